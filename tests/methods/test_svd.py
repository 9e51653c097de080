from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sklearn.svm import SVC

from edge.detectors.base import DetectorOff
from edge.detectors.model_file import Model, ModelError, load_model, save_model, shipped_path
from edge.detectors.svd.classifier import Classifier, Svm
from edge.detectors.svd.detector import Svd, SvdFit, SvdSettings
from edge.detectors.svd.features import Layout, Segments
from edge.detectors.svd.gratton import EogRegression
from edge.detectors.svd.subspace import oriented_energy, truncated_energy_percent
from edge.lab.methods.svd.training import Examples, fit_svm
from edge.monitor.runner import HeldReading
from hal.recordings import open_recording
from tests.lab.simulated import CAP, MUSE, RATE_HZ, background, band_noise, frames, readings, stream


def mean_energy(info, layout, microvolts, after_s=0, **options):
    segments = Segments(info, layout, **options)
    found = [(f.t, segments.update(f, True)) for f in frames(info, microvolts)]
    return np.mean([energy[0] for t, energy in found if energy and t > after_s], axis=0)


def test_oriented_and_truncated_energy_equal_those_of_the_svd():
    matrix = np.random.default_rng(0).normal(size=(16, 500)) * np.arange(1, 17)[:, None]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    energy = oriented_energy(matrix @ matrix.T)
    np.testing.assert_allclose(energy, values**2)
    residual = matrix - (left[:, :8] * values[:8]) @ right[:8]
    expected = 100 * np.sum(residual**2) / np.sum(matrix**2)
    assert truncated_energy_percent(energy, 8) == pytest.approx(expected)


def test_singular_values_match_those_of_the_filtered_data_matrix():
    generator = np.random.default_rng(0)
    mixing = np.linalg.qr(generator.normal(size=(4, 4)))[0] * [16, 8, 4, 2]
    microvolts = mixing @ band_noise(generator, 4, 120, 1, 60, slope=0.5)
    taps = signal.firwin(257, [12.5, 30.5], pass_zero=False, fs=RATE_HZ)
    beta = signal.lfilter(taps, 1, microvolts)
    expected = np.linalg.svd(beta, compute_uv=False) ** 2 / beta.shape[1]
    found = mean_energy(stream(CAP[:4]), Layout((CAP[:4],), ("beta",), 8), microvolts)
    np.testing.assert_allclose(found[0], expected, rtol=0.12)


def test_gratton_factors_equal_least_squares_for_blinks_and_saccades_apart():
    generator, regression = np.random.default_rng(0), EogRegression(3, 2)
    for blink in (False, True):
        assert regression.factors(blink) is None
        eog = 50 * generator.normal(size=(20, 2, 128))
        eog -= eog.mean(axis=2, keepdims=True)
        eeg = generator.uniform(size=(3, 2)) @ eog + 5 * generator.normal(size=(20, 3, 128))
        for window in np.concatenate([eeg, eog], axis=1):
            regression.learn(window.astype(np.float32), blink)
        expected = np.linalg.lstsq(np.hstack(eog).T, np.hstack(eeg).T)[0].T
        np.testing.assert_allclose(regression.factors(blink), expected, atol=1e-3)


@pytest.mark.parametrize("as_electrode", [False, True])
def test_eye_movements_are_taken_out_of_the_singular_values(as_electrode):
    names, brain = CAP[:4], background(CAP[:4], 90)
    eyes = 40 * band_noise(np.random.default_rng(5), 1, 90, 1, 40, slope=1.5)
    recorded = np.vstack([brain + np.array([[0.6], [0.6], [0.3], [0.3]]) * eyes, eyes])
    layout = Layout((names,), ("delta",), 1)
    info = stream((*names, "Fpz")) if as_electrode else stream(names, ["VEOG"])
    options = {"eog_channel": "Fpz"} if as_electrode else {}
    true = mean_energy(stream(names), layout, brain, 30)[0, 0]
    assert mean_energy(stream(names), layout, recorded[:4], 30)[0, 0] > 4 * true
    assert mean_energy(info, layout, recorded, 30, **options)[0, 0] == pytest.approx(true, rel=0.15)


def test_the_numpy_svm_equals_scikit_learn():
    generator = np.random.default_rng(0)
    features = generator.normal(size=(200, 5))
    reference = SVC(gamma=0.09).fit(features, features[:, 0] * features[:, 1] > 0)
    arrays = {
        "centre": np.zeros(5),
        "gain": np.full(5, 0.3),
        "support_vectors": 0.3 * reference.support_vectors_,
        "dual_weights": reference.dual_coef_[0],
    }
    svm = Svm(Model("svd", (), arrays, {"intercept": reference.intercept_[0]}), 5)
    points = generator.normal(size=(30, 5)).astype(np.float32)
    found = [svm.decide(svm.scaled(point)) for point in points]
    np.testing.assert_allclose(found, reference.decision_function(points), atol=1e-4)


def test_only_a_change_in_the_direction_and_of_the_size_of_distraction_counts():
    generator, layout = np.random.default_rng(0), Layout((CAP[:3],), ("theta",), 3)
    distracted = np.arange(400) >= 200
    features = generator.normal(size=(400, 3)) * np.where(distracted, 1, 0.3)[:, None]
    model = fit_svm(Examples(features + 2 * distracted[:, None], distracted), layout, SvdFit())
    changes = np.array([[2, 2, 2], [0, 0, 0], [-2, -2, -2], [6, -6, 0], [50, 50, 50]], np.float32)
    *found, wild = map(Classifier(model, 3).reading, changes)
    assert [reading.evidence >= 50 for reading in found] == [True, False, False, False]
    assert wild is None


@pytest.fixture
def svm_only(tmp_path):
    """Settings with a model as `wakeline train svd` writes it: no discriminant of shape."""
    model = load_model(shipped_path("svd"), "svd")
    values = {key: value for key, value in model.values.items() if "shape" not in key}
    save_model(replace(model, values=values), tmp_path / "own.json")
    return SvdSettings(model=tmp_path / "own.json")


def test_it_is_off_with_too_few_electrodes_and_says_what_to_do(svm_only):
    with pytest.raises(DetectorOff, match=r"needs 4 electrodes.*wakeline train svd"):
        Svd(stream(["O1", "O2"]), SvdSettings())
    with pytest.raises(DetectorOff, match=r"needs Fp1.*wakeline train svd"):
        Svd(stream(MUSE), svm_only)


def test_an_eog_electrode_that_the_model_uses_is_refused():
    with pytest.raises(DetectorOff, match="eog_channel 'Fp2'"):
        Svd(stream(CAP), SvdSettings(eog_channel="FP2"))


def test_a_model_whose_regions_are_not_its_channels_is_refused(tmp_path):
    model = load_model(shipped_path("svd"), "svd")
    save_model(replace(model, values={**model.values, "rear": ["O1"]}), tmp_path / "svd.json")
    with pytest.raises(ModelError, match="regions"):
        Svd(stream(CAP), SvdSettings(model=tmp_path / "svd.json"))


def test_the_svm_goes_on_without_one_electrode_but_not_without_two_of_a_region(svm_only):
    microvolts = background(CAP, 260)
    microvolts[2, 100 * RATE_HZ :] = np.nan
    microvolts[3, 220 * RATE_HZ :] = np.nan
    found = readings(Svd(stream(CAP), svm_only), stream(CAP), microvolts)
    assert [found[t] is not None for t in (95, 120, 215, 235, 260)] == [1, 0, 1, 0, 0]
    assert max(reading.evidence for reading in found.values() if reading) < 50


def test_a_change_that_never_ends_is_learnt_in_the_end(data):
    recording = open_recording(data / "workload" / "sub-00_eeg.edf")
    microvolts = np.hstack([block.microvolts() for block in recording.blocks()])
    task = microvolts[:, 180 * 125 :]
    microvolts = np.hstack([microvolts, task[:, ::-1], task, task[:, ::-1]])
    detector, distracted = Svd(recording.info, SvdSettings(relearn_s=60)), {}
    held = HeldReading()
    for frame in frames(recording.info, microvolts):
        reading = held.update(detector, frame, not any(list(distracted.values())[-20:]))
        distracted[frame.t] = reading is not None and reading.evidence >= 50
    assert np.mean([value for t, value in distracted.items() if 200 < t < 240]) > 0.9
    assert reading is not None
    assert not any(value for t, value in distracted.items() if t > 300)


@pytest.mark.parametrize("change", ["gain", "task first"])
def test_a_change_that_is_not_distraction_is_seldom_taken_for_it(data, change):
    distracted = []
    for path in sorted((data / "workload").glob("*.edf"))[:6]:
        recording = open_recording(path)
        microvolts = np.hstack([block.microvolts() for block in recording.blocks()])
        rest, task = np.split(microvolts, [180 * 125], axis=1)
        if change == "gain":
            parts = [rest[:, : 120 * 125], 2 * rest[:, 120 * 125 :]]
        else:
            parts = [task, task[:, ::-1], rest[:, : 60 * 125]]
        detector = Svd(recording.info, SvdSettings())
        found = readings(detector, recording.info, np.hstack(parts), learn=lambda t: t < 130)
        distracted += [reading.evidence >= 50 for t, reading in found.items() if t > 130]
    assert np.mean(distracted) < 0.2
