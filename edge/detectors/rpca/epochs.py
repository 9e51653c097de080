"""The epochs, band powers and lapse index of Wei, Lin and Jung (sections 2.2 and 2.3)."""

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.bands import RPCA_BANDS_HZ
from hal.stream import Doubles, Floats

EPOCH_S = 3.0
EPOCH_POINTS = 192  # 64 Hz holds all of 2-30 Hz, in a quarter of the paper's matrix
ALERT_PERCENTILE = 5  # of a drive's reaction times

_FLOOR_UV2 = 1e-6


class EpochShaper:
    """Band-passes and resamples an epoch with one product, by way of its cosine transform."""

    def __init__(self, length: int, rate_hz: float) -> None:
        orders = np.arange(EPOCH_POINTS)
        frequencies_hz = orders * rate_hz / (2 * length)
        inside = np.array(
            [
                (low <= frequencies_hz) & (frequencies_hz < high)
                for low, high in RPCA_BANDS_HZ.values()
            ]
        )
        passed = inside.any(axis=0)
        short = _cosines(EPOCH_POINTS, orders[passed])
        self._shape = (2 / length * _cosines(length, orders[passed]) @ short.T).astype(np.float32)
        self._amplitudes = (2 / EPOCH_POINTS * short).astype(np.float32)
        self._bands = (inside[:, passed].T / 2).astype(np.float32)

    def shape(self, samples: Floats) -> Floats:
        """(..., length) to (..., EPOCH_POINTS), in µV."""
        return samples @ self._shape

    def band_db(self, epochs: Floats) -> Floats:
        """The logarithm of each band's variance: (..., EPOCH_POINTS) to (..., bands)."""
        variance = np.square(epochs @ self._amplitudes) @ self._bands
        decibels: Floats = 10 * np.log10(variance + _FLOOR_UV2)
        return decibels


def lapse_index(reaction_s: ArrayLike, alert_s: float | None = None) -> Doubles:
    """Equation 1, which is a hyperbolic tangent: 0 when alert, near 1 from 4 s on."""
    times_s = np.asarray(reaction_s, np.float64)
    if alert_s is None:
        alert_s = float(np.percentile(times_s, ALERT_PERCENTILE))
    return np.maximum(np.tanh((times_s - alert_s) / 2), 0.0)


def _cosines(length: int, orders: ArrayLike) -> Doubles:
    return np.cos(np.pi * np.outer(np.arange(length) + 0.5, np.asarray(orders)) / length)
