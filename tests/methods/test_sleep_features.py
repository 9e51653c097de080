"""The loop's incremental sleep features and folded network, against a plain computation."""

import numpy as np

from edge.detectors.model_file import load_model, shipped_path
from edge.detectors.sleep import network
from edge.detectors.sleep.features import LEVELS, SleepFeatures
from edge.dsp.frontend import FrontEnd
from hal.stream import Block, StreamInfo
from tests.loop.support import simulated_eeg

RATE_HZ, WINDOW, SPAN = 128, 20, 8
BASELINE_DB = np.tile(np.linspace(12, -4, LEVELS, dtype=np.float32), (2, 1))


def played():
    """Each frame with its features. The second channel has a short gap and a long one."""
    samples = simulated_eeg(70, 2, RATE_HZ)
    samples[1, 15 * RATE_HZ : 16 * RATE_HZ] = samples[1, 30 * RATE_HZ : 42 * RATE_HZ] = np.nan
    front_end = FrontEnd(StreamInfo(RATE_HZ, ("C3", "C4")))
    features = SleepFeatures(2, front_end.frame.grid)
    for frame in front_end.push(Block(0, samples)):
        features.update(frame)
        yield frame, features


def test_the_features_equal_a_plain_computation_across_gaps():
    history, known, recent_db, medians_db = [], [], np.zeros(LEVELS), []
    kernel, baseline_db = np.repeat([1, -1], SPAN) / SPAN, BASELINE_DB[1]
    for frame, features in played():
        samples, levels_db = frame.samples()[1].astype(float), features.levels_db[1].copy()
        views = np.array([samples, np.convolve(samples, kernel)[: len(samples)]])[:, -64:]
        edges_db = 10 * np.log10(np.sort(views[1] ** 2)[[-1, 32]] + 1e-6)
        np.testing.assert_allclose(levels_db[-2:], edges_db, atol=0.01)
        history.append((levels_db, views) if frame.intact[1] else None)
        recent_db += frame.intact[1] * (levels_db - recent_db) / 4
        window = [update for update in history[-WINDOW:] if update]
        known.append(len(window) >= 9)
        assert features.known[1] == known[-1]
        if not known[-1]:
            medians_db = []
            continue
        ranks = [len(window) * percent // 100 for percent in (20, 50, 85)]
        percentiles_db = np.sort([levels for levels, _ in window], axis=0)[ranks]
        medians_db.append(percentiles_db[1])
        if len(medians_db) <= 30:
            trend_db = np.mean(medians_db, axis=0)
        else:
            trend_db += (medians_db[-1] - trend_db) / 30
        second, third, fourth = (
            np.mean(np.hstack([views for _, views in window]) ** n, axis=1) for n in (2, 3, 4)
        )
        relative_db = np.vstack([percentiles_db, trend_db, baseline_db, recent_db]) - baseline_db
        relative_db[4] = baseline_db - baseline_db[2:6].mean()
        shape = np.abs(third) / second**1.5, np.log(fourth / second**2 / 3 + 1e-3)
        expected = np.concatenate([relative_db.ravel() / 5, *shape])
        np.testing.assert_allclose(features.relative_to(BASELINE_DB)[1], expected, atol=1e-3)
    assert np.count_nonzero(np.diff(known)) == 3


def test_the_network_gives_what_its_layers_make_of_the_features():
    layers = network.layers_of(load_model(shipped_path(network.KIND), network.KIND))
    *_, (_, features) = played()
    values = features.relative_to(BASELINE_DB)
    for weights, biases in layers:
        outputs = values @ weights + biases
        values = np.maximum(outputs, 0)
    log_odds = network.Network(layers, 2).log_odds(features.statistics(BASELINE_DB))
    np.testing.assert_allclose(log_odds, outputs[:, 0], atol=1e-4)
