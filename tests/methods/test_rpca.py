import numpy as np
import pytest
from scipy import signal

from edge.detectors.rpca.detector import ITERATIONS, Rpca, RpcaSettings, rearmost
from edge.detectors.rpca.epochs import EpochShaper, lapse_index
from edge.detectors.rpca.low_rank import SlidingDecomposition, decompose
from edge.dsp.bands import RPCA_BANDS_HZ
from tests.lab.simulated import MUSE, RATE_HZ, background, readings, stream, with_rhythm

SHAPER = EpochShaper(3 * RATE_HZ, RATE_HZ)


def cost(matrix, low_rank):
    return (
        np.linalg.norm(low_rank, "nuc") + np.abs(matrix - low_rank).sum() / max(matrix.shape) ** 0.5
    )


def douglas_rachford(matrix, rounds=1500):
    """Another algorithm for the same problem, with full SVDs and a fixed step."""
    step, point = 4 * np.abs(matrix).mean(), np.zeros_like(matrix)
    for _ in range(rounds):
        left, values, right = np.linalg.svd(point, full_matrices=False)
        low_rank = (left * np.maximum(values - step, 0)) @ right
        rest = matrix - (2 * low_rank - point)
        sparse = np.sign(rest) * np.maximum(np.abs(rest) - step / max(matrix.shape) ** 0.5, 0)
        point += matrix - sparse - low_rank
    return low_rank


def eeg_epochs(count):
    samples = background("ab", 3 * count).reshape(2, count, -1).transpose(1, 0, 2)
    return SHAPER.shape(samples.astype(np.float32))


@pytest.mark.parametrize("shape", [(120, 60), (60, 120)])
def test_planted_parts_are_recovered_exactly(shape):
    generator = np.random.default_rng(0)
    low_rank = generator.normal(size=(shape[0], 3)) @ generator.normal(size=(3, shape[1]))
    sparse = generator.normal(scale=10, size=shape) * (generator.random(shape) < 0.05)
    found = decompose(low_rank + sparse)
    np.testing.assert_allclose(found, [low_rank, sparse], atol=1e-3)


def test_on_eeg_it_reaches_the_optimum_that_another_solver_finds():
    matrix = eeg_epochs(12).reshape(12, -1).T.astype(float)
    low_rank, sparse = decompose(matrix)
    reference = douglas_rachford(matrix)
    np.testing.assert_allclose(low_rank + sparse, matrix, atol=1e-3)
    assert cost(matrix, low_rank) == pytest.approx(cost(matrix, reference), rel=1e-4)
    assert np.linalg.norm(low_rank - reference) < 0.05 * np.linalg.norm(reference)


def test_a_matrix_of_zeros_has_parts_of_zeros():
    assert not np.any(decompose(np.zeros((5, 3))))


@pytest.mark.parametrize("at_once", [1, 4])
@pytest.mark.parametrize(("iterations", "within_db"), [(ITERATIONS, 0.25), (100, 0.06)])
def test_the_sliding_form_follows_the_whole_solution_of_its_window(iterations, within_db, at_once):
    epochs, sliding = eeg_epochs(20), SlidingDecomposition(12, 2 * 192)
    for batch in epochs.reshape(-1, at_once, 2 * 192):
        sliding.add(batch)
        sliding.iterate(iterations)
    whole = decompose(epochs[-12:].reshape(12, -1).astype(float))[1][-at_once:]
    found, expected = (SHAPER.band_db(s.reshape(-1, 192)) for s in (sliding.newest_sparse, whole))
    assert np.abs(found - expected).mean() < within_db


def test_band_power_is_the_log_variance_of_the_fir_filtered_band():
    microvolts = background("ab", 180)
    found = 10 * np.log10((10 ** (SHAPER.band_db(eeg_epochs(60)) / 10)).mean(axis=0))
    for index, band_hz in enumerate(RPCA_BANDS_HZ.values()):
        taps = signal.firwin(1025, band_hz, pass_zero=False, fs=RATE_HZ)
        expected = 10 * np.log10(signal.fftconvolve(microvolts, [taps], "same").var(axis=1))
        np.testing.assert_allclose(found[:, index], expected, atol=0.6)


def test_the_lapse_index_is_equation_1():
    times_s = np.array([0.3, 0.6, 1.0, 4.0, 10.0])
    decay = np.exp(-(times_s - 0.6))
    np.testing.assert_allclose(lapse_index(times_s, 0.6), np.maximum(0, (1 - decay) / (1 + decay)))
    drive = np.linspace(0.5, 2.5, 101)
    np.testing.assert_allclose(lapse_index(drive), lapse_index(drive, 0.6), atol=1e-12)


def test_the_rearmost_channels_are_chosen():
    assert rearmost(MUSE).tolist() == [0, 3]
    assert rearmost(["Fz", "Oz", "EXG1"]).tolist() == [1, 2]


def test_a_rise_of_alpha_raises_the_lapse_index_with_one_channel_lost():
    microvolts = with_rhythm(background(MUSE, 160), 100, 160)
    microvolts[0, 90 * RATE_HZ :] = np.nan
    info = stream(MUSE)
    found = readings(Rpca(info, RpcaSettings()), info, microvolts, learn=lambda t: t < 100)
    assert found[55] is None
    assert found[98].evidence < 20 < 50 < found[150].evidence
    assert 0 < found[98].score < found[150].score < 1
