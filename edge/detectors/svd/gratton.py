"""Gratton's correction of eye movements, learnt as the drive goes on.

The eyes reach each electrode by a propagation factor that regression on the EOG finds. Blinks
and other eye movements spread differently, so each kind has factors of its own.
"""

from typing import Any

import numpy as np

from edge.detectors.snapshots import floats_from
from hal.stream import Floats

MEMORY_WINDOWS = 600  # of each kind: 5 minutes of eye movement, or some 300 blinks
MIN_WINDOWS = 6  # three blinks, each seen in two windows
_RIDGE_UV2 = 0.1  # below any live EOG's variance: a flat one then corrects nothing


class EogRegression:
    """Learns how much of the EOG reaches each EEG channel, so that it can be subtracted."""

    def __init__(self, channels: int, eog_channels: int) -> None:
        self._channels = channels
        # For other windows and for blinks: the mean products of [EEG, EOG] with the EOG.
        self._products = np.zeros((2, channels + eog_channels, eog_channels), np.float32)
        self._windows = np.zeros(2, np.float32)
        self._ridge = _RIDGE_UV2 * np.eye(eog_channels)

    def learn(self, samples: Floats, blink: bool) -> None:
        """`samples` is (EEG rows then EOG rows, time)."""
        kind = int(blink)
        eog = samples[self._channels :]
        products = samples @ (eog - eog.mean(axis=1, keepdims=True)).T / eog.shape[1]
        self._windows[kind] = min(self._windows[kind] + 1, MEMORY_WINDOWS)
        self._products[kind] += (products - self._products[kind]) / self._windows[kind]

    def factors(self, blink: bool) -> Floats | None:
        """(EEG, EOG): subtract `factors @ eog`. None until enough windows were seen."""
        if self._windows[int(blink)] < MIN_WINDOWS:
            return None
        cross, auto = np.split(self._products[int(blink)], [self._channels])
        # The pseudo-inverse, because two EOG rows may hold the same signal.
        inverse = np.linalg.pinv(auto + self._ridge, rcond=1e-5, hermitian=True)
        factors: Floats = (cross @ inverse).astype(np.float32)
        return factors

    def snapshot(self) -> dict[str, Any]:
        return {"products": self._products.tolist(), "windows": self._windows.tolist()}

    def restored(self, stored: dict[str, Any]) -> "EogRegression":
        regression = EogRegression(self._channels, len(self._ridge))
        regression._products = floats_from(stored["products"], self._products.shape)
        regression._windows = floats_from(stored["windows"], self._windows.shape, lowest=0)
        return regression
