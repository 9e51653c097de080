"""Users' files that were once misread or refused, against their true values."""

import csv

import numpy as np
import pytest
import pyxdf
from scipy.signal import butter, sosfiltfilt

from hal.errors import RecordingError
from hal.recordings import open_recording
from tests.recordings.files import gaps_of, play

CAUSES = {
    "bdf_first_byte_lost.bdf": "BDF header is damaged",
    "brainflow_rows.csv": "Transpose",
    "eegedu_epoch_rows.csv": "whole epoch",
    "plain.mat": "MATLAB file",
    "brainbit.npz": "NumPy file",
}


def rms_of(recording):
    """From 1 to 40 Hz, in the median channel."""
    values = np.hstack([block.microvolts() for block in recording.blocks()]).astype(float)
    band = butter(4, [1, 40], "bandpass", fs=recording.info.rate_hz, output="sos")
    return np.median(sosfiltfilt(band, values).std(axis=1))


def test_each_file_gives_its_true_values_or_its_cause(data):
    with (data / "misread/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) == 25
    for row in rows:
        path = data / "misread" / row["file"]
        if row["rate_hz"] == "refuse":
            with pytest.raises(RecordingError, match=CAUSES[row["file"]]):
                open_recording(path)
            continue
        channels = row["flags"].split()[1].split(",") if row["flags"] else None
        recording = open_recording(path, channels=channels)
        found = recording.info.rate_hz, len(recording.info.channels), recording.samples
        assert found == (float(row["rate_hz"]), int(row["eeg_channels"]), int(row["samples"])), row
        seconds = float(row["seconds"] or recording.samples / recording.info.rate_hz)
        assert recording.duration_s == pytest.approx(seconds, abs=0.05), row
        if row["rms_uv"]:
            assert rms_of(recording) == pytest.approx(float(row["rms_uv"]), rel=0.1), row


def test_clock_resets_agree_with_pyxdf(data):
    path = data / "misread/clock_resets.xdf"
    markers, eeg = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    stamps, recording = eeg["time_stamps"], open_recording(path)
    np.testing.assert_allclose(
        np.flatnonzero(~np.isnan(play(recording)[0])) / 100, stamps - stamps[0], atol=0.15
    )
    assert max(length for _, length in gaps_of(recording)) == pytest.approx(274, abs=0.5)
    onsets = [event.onset_s for event in recording.annotations]
    np.testing.assert_allclose(onsets, markers["time_stamps"] - stamps[0], atol=0.15)


def test_flags_that_once_made_a_file_play_still_do(data):
    for name, channels in {
        "muse_player.csv": "-,TP9,AF7,AF8,TP10",
        "brainflow_brainbit.csv": "-,T3,T4,O1,O2,-,-,-,-,-,-",
        "brainflow_crown.csv": "-,CP3,C3,F5,PO3,PO4,F6,C4,CP4,-,-",
        "gui_other_title.txt": "-,Fp1,Fp2,C3,C4,P7,P8,O1,O2,-,-,-,-,-",
    }.items():
        path = data / "misread" / name
        named = open_recording(path, channels=channels.split(","))
        np.testing.assert_array_equal(play(named), play(open_recording(path)))
