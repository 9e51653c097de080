"""What a sleep model makes of made-up sleepers, to find one that could never warn."""

from collections.abc import Sequence

import numpy as np

from edge.detectors.base import Reading
from edge.detectors.calibration import percent
from edge.detectors.sleep import features
from edge.detectors.sleep.network import DEEP_LOG_ODDS, Layer, Network
from hal.stream import Floats

# From light to very deep sleep: slow waves rise and EMG falls by these many dB. A model that reads
# sleep at all knows one of them, whichever headset it was fitted to.
_CHANGES_DB = np.array([(slow, emg) for slow in (5, 10, 20) for emg in (0, 5, 10)], np.float32)

# The median levels of awake Muse wearers, then the share that each takes of those two changes.
_NETWORK_DB = np.array(
    [
        (13.5, 9.5, 6.0, 3.5, 1.0, 0.0, -1.0, 26.5, 14.5),
        (1.0, 1.0, 0.8, 0.4, 0.4, 0.0, 0.0, 0.5, 0.8),
        (0.0, 0.0, 0.0, 0.0, 0.0, -0.5, -1.0, 0.0, 0.0),
    ],
    np.float32,
)
_LINEAR_DB = np.array(
    [(13.0, 6.5, 3.0, 0.5, -1.0), (1.0, 0.8, 0.4, 0.2, 0.0), (0.0, 0.0, 0.0, 0.0, -1.0)], np.float32
)


def surest_of_network(layers: Sequence[Layer]) -> float:
    """Its highest log odds."""
    awake_db, rises_db = _NETWORK_DB[0], _CHANGES_DB @ _NETWORK_DB[1:]
    statistics = features.steady_statistics(awake_db + rises_db, awake_db)
    return float(Network(layers, len(rises_db)).log_odds(statistics).max())


def surest_of_linear(weights: Floats, biases: Floats) -> float:
    """The highest log odds on which the level model and the change model agree."""
    awake_db, rises_db = _LINEAR_DB[0], _CHANGES_DB @ _LINEAR_DB[1:]
    by_level, by_change = (awake_db + rises_db) @ weights[0], rises_db @ weights[1]
    return float(np.minimum(by_level + biases[0], by_change + biases[1]).max())


def reading_at(log_odds: float) -> Reading:
    return Reading(log_odds, percent(log_odds), log_odds >= DEEP_LOG_ODDS)
