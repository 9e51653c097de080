import numpy as np
import pytest
from scipy import signal, stats
from sklearn.decomposition import PCA

from edge.detectors.model_file import Model, save_model
from edge.detectors.ppca.detector import Ppca, PpcaSettings, Trials
from edge.detectors.ppca.two_stage import TwoStagePpca
from edge.dsp.bands import PPCA_BANDS_HZ
from tests.lab.simulated import MUSE, RATE_HZ, background, frames, readings, stream, with_rhythm


def centred(generator, mixing, length):
    samples = generator.normal(size=(length, len(mixing))) @ mixing
    return samples - samples.mean(axis=0)


@pytest.fixture
def classes():
    generator = np.random.default_rng(0)
    return [centred(generator, generator.normal(size=(12, 12)), 2000) for _ in range(2)]


def test_both_stages_equal_scikit_learns_probabilistic_pca(classes):
    stages = TwoStagePpca.fit(np.array([np.cov(c.T) for c in classes]), energy=0.9, latent=3)
    first = PCA(0.9, whiten=True, svd_solver="full").fit(np.vstack(classes))
    assert len(stages.sphere) == first.n_components_ > 3
    trial = classes[0][:640]
    # The paper spheres the sum of the two covariances, which is twice that of the pooled data.
    expected = [
        PCA(3).fit(first.transform(c) / np.sqrt(2)).score(first.transform(trial) / np.sqrt(2))
        for c in classes
    ]
    np.testing.assert_allclose(stages.log_likelihoods(trial.T @ trial / 640), expected, atol=5e-3)


def test_the_sphered_classes_add_up_to_the_identity(classes):
    covariances = np.array([np.cov(c.T) for c in classes])
    sphere = TwoStagePpca.fit(covariances, 0.9, 3).sphere
    total = (sphere @ covariances @ sphere.T).sum(axis=0)
    np.testing.assert_allclose(total, np.eye(len(sphere)), atol=1e-9)


def test_one_channel_gives_the_likelihoods_of_two_normals():
    samples = np.random.default_rng(0).normal(size=500)
    stages = TwoStagePpca.fit(np.array([[[1.0]], [[3.0]]]), 0.9, 3)
    expected = [stats.norm(0, np.sqrt(v / 4)).logpdf(samples / 2).mean() for v in (1, 3)]
    np.testing.assert_allclose(stages.log_likelihoods(np.array([[np.mean(samples**2)]])), expected)


@pytest.mark.parametrize("band", PPCA_BANDS_HZ)
def test_trials_come_at_half_overlap_with_the_covariance_of_the_fir_filtered_band(band):
    mixing = np.array([[1, 0.5], [0.2, 1]])
    microvolts, info = mixing @ background("ab", 150), stream(["O1", "O2"])
    trials = Trials(info, np.arange(2), band)
    found = {f.t: trial.covariance for f in frames(info, microvolts) if (trial := trials.update(f))}
    assert set(np.diff(list(found))) == {2.5}
    low_hz, high_hz = PPCA_BANDS_HZ[band]
    taps = signal.firwin(1025, [low_hz - 0.5, high_hz - 0.5], pass_zero=False, fs=RATE_HZ)
    expected = np.cov(signal.fftconvolve(microvolts, [taps], "same"))
    np.testing.assert_allclose(np.mean(list(found.values()), axis=0), expected, rtol=0.15)


@pytest.fixture
def own_model(tmp_path):
    values = {"band": "alpha", "energy": 0.9, "latent": 3, "threshold": 0, "slope": 3}
    arrays = {"covariances": [8 * np.eye(4), 200 * np.eye(4)]}
    save_model(Model("ppca", MUSE, arrays, values), tmp_path / "ppca.json")
    return tmp_path / "ppca.json"


def test_a_drivers_own_model_needs_no_baseline_and_outlives_lost_channels(own_model):
    microvolts = with_rhythm(background(MUSE, 120), 60, 120)
    microvolts[:3, 40 * RATE_HZ : 100 * RATE_HZ] = np.nan
    detector = Ppca(stream(MUSE), PpcaSettings(model=own_model, score="posterior"))
    found = readings(detector, stream(MUSE), microvolts, learn=lambda t: False)
    assert all(found[t].evidence < 10 and found[t].score > 0.99 for t in (20, 55))
    assert all(found[t].evidence > 90 and found[t].score < 0.01 for t in (90, 120))


def test_the_score_is_the_papers_ratio_of_log_likelihoods(own_model):
    info, microvolts = stream(MUSE), background(MUSE, 20)
    trials = Trials(info, np.arange(4), "alpha")
    last = [trials.update(frame) for frame in frames(info, microvolts)][-1].covariance / 208
    f1, f2 = (-2 * np.log(2 * np.pi * v) - np.trace(last) / (2 * v) for v in (8 / 208, 200 / 208))
    found = readings(Ppca(info, PpcaSettings(model=own_model)), info, microvolts)
    assert found[20].score == pytest.approx(f1 / (f1 + f2), rel=1e-4)


def test_the_shipped_model_sees_the_fall_of_fast_activity_on_any_montage():
    microvolts = background(["Cz"], 160)
    slow = signal.sosfilt(signal.butter(6, 12, fs=RATE_HZ, output="sos"), microvolts)
    microvolts[:, 100 * RATE_HZ :] = (slow + 0.1 * microvolts)[:, 100 * RATE_HZ :]
    info = stream(["Cz"])
    found = readings(Ppca(info, PpcaSettings()), info, microvolts, learn=lambda t: t < 100)
    assert found[50] is None
    assert found[95].evidence < 20 < 50 < found[130].evidence
