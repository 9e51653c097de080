import numpy as np
import pytest

from hal.montage import electrode, position


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("EEG Fp1-Ref", "Fp1"),
        ("FP1-LE", "Fp1"),
        ("t3", "T7"),
        ("EEG T6", "P8"),
        ("Fcz.", "FCz"),
        ("C3-A2", "C3"),
        ("Pz-Oz", "Pz-Oz"),
        ("EEG Fpz-Cz", "Fpz-Cz"),
        ("RAW_TP10", "TP10"),
        ("EEG.AF3", "AF3"),
        ("O1 (µV)", "O1"),
        *((label, None) for label in ("", "ECG", "EOG1", "CQ_AF3", "Alpha_TP9", "A1", "COUNTER")),
    ],
)
def test_spellings(label, name):
    assert electrode(label) == name


def test_positions_agree_with_mnes_spherical_layout():
    import mne

    layout = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    for name, point in layout.items():
        cosine = position(name) @ point / np.linalg.norm(point)
        assert np.degrees(np.arccos(min(cosine, 1))) < 11, name  # half the spacing
