from functools import partial

import numpy as np
import pytest

from edge.detectors.rissa.ica import TOLERANCE, Infomax, whitener
from edge.lab.bench import ica
from edge.lab.bench.ica import amari_index, likelihood_gain
from tests.methods.ica_reference import mixture, mne_infomax, plain_infomax, sphered
from tests.methods.planted_head import Head

solve = partial(ica.solve, max_passes=300)


def centred(samples):
    return (samples - samples.mean(axis=1, keepdims=True)).astype(np.float32)


@pytest.mark.parametrize(("seed", "channels"), [(0, 4), (1, 8), (2, 14)])
def test_separates_sub_and_super_gaussian_sources_as_well_as_mne(seed, channels):
    samples, mixing = mixture(seed, channels)
    ours = amari_index(solve(samples)[0] @ mixing)
    assert ours < 0.025
    assert ours <= 1.05 * amari_index(mne_infomax(samples) @ mixing)


def test_reaches_the_same_filters_as_the_plain_learning_rule():
    samples, _ = mixture(3, channels=6)
    assert amari_index(solve(samples)[0] @ np.linalg.inv(plain_infomax(samples))) < 0.002


def test_a_warm_start_gives_the_same_quality_in_half_the_passes():
    samples, mixing = mixture(4, samples=7680)
    earlier, later = centred(samples[:, :3840]), centred(samples[:, 3840:])
    cold, cold_passes = solve(later)
    warm, warm_passes = solve(later, solve(earlier)[0])
    assert warm_passes <= cold_passes / 2
    assert amari_index(warm @ mixing) == pytest.approx(amari_index(cold @ mixing), rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_refit_ends_within_the_tolerance_and_as_likely_as_a_cold_fit(seed):
    samples = Head(seed, seconds=40).surroundings()
    earlier, later = centred(samples[:, :3840]), centred(samples[:, -3840:])
    warm = solve(later, solve(earlier)[0])[0]
    y = warm.astype(float) @ later
    signs = np.where(y.std(axis=1) < 1, 1, -1)  # the two kinds settle at 0.8 and at 1.4
    gradient = (y + signs[:, None] * np.tanh(y)) @ y.T / y.shape[1] - np.eye(len(y))
    assert np.abs(gradient).max() < 1.1 * TOLERANCE
    cold_gain = likelihood_gain(solve(later)[0], later)
    assert likelihood_gain(warm, later) == pytest.approx(cold_gain, rel=0.01)
    assert likelihood_gain(sphered(later)[1], later) < 0.9 * cold_gain


@pytest.mark.parametrize("earlier_rank", [1, 5, 9])
def test_a_warm_start_may_be_of_another_rank_or_useless(earlier_rank):
    samples, mixing = mixture(5, channels=6)
    filters, _ = solve(samples, np.ones((earlier_rank, 6), np.float32))
    assert amari_index(filters @ mixing) < 0.025


@pytest.mark.parametrize("seed", range(4))
def test_no_step_raises_the_loss_on_eeg_with_nearly_gaussian_sources(seed):
    white = sphered(centred(Head(seed, seconds=30).surroundings()))[0]
    solver = Infomax(*white.shape)
    solver.load(*white.shape)[:] = white
    solver.begin()

    def loss(unmixing, signs):
        y = unmixing @ white
        densities = y**2 / 2 + signs[:, None] * np.logaddexp(y, -y)
        return densities.mean(axis=1).sum() - np.linalg.slogdet(unmixing.astype(float))[1]

    for _ in range(150):
        if solver.converged:
            break
        before, signs = solver.unmixing, solver.signs.copy()
        solver.step()
        assert loss(solver.unmixing, signs) < loss(before, signs) + 1e-3
    assert solver.converged


def test_an_average_reference_a_copy_and_a_silent_channel_each_cost_one_component():
    samples, _ = mixture(6, channels=8)
    samples -= samples.mean(axis=0)
    samples = np.vstack([samples, samples[:1], 0 * samples[:1]])
    whitening = whitener(samples @ samples.T / samples.shape[1], max_components=10)
    np.testing.assert_allclose(np.cov(whitening @ samples, bias=True), np.eye(7), atol=2e-3)


def test_silence_has_no_components():
    assert whitener(np.zeros((4, 4), np.float32), max_components=4).shape == (0, 4)
