"""Estimates one missing sample from those on both sides, without a click in mains hum."""

from collections.abc import Sequence

import numpy as np

REACH = 20  # samples on each side; with fewer, the hum's harmonics cannot be told from the EEG
_MAINS_HZ = (50, 60)
_MAINS_SPREAD = 0.015  # of the grid's frequency and the headset's clock together
# Expected power in µV², in all: EEG, the amplifier's noise, each hum, and its second harmonic.
_EEG, _NOISE, _HUM, _HARMONIC = 400.0, 1.0, 1e5, 100.0
_EEG_CORNER_HZ = 8.0


class Interpolator:
    """The least-squares (Wiener) interpolator for EEG with an offset and with either mains.

    A straight line would miss 60 Hz hum at 200 Hz by 1.3 times its amplitude.
    """

    def __init__(self, rate_hz: float) -> None:
        hz = np.linspace(0, rate_hz / 2, 2001)
        shapes = [(_EEG, (1 + (hz / _EEG_CORNER_HZ) ** 2) ** -1.5), (_NOISE, np.ones_like(hz))]
        for mains_hz in _MAINS_HZ:
            for power, line_hz in ((_HUM, mains_hz), (_HARMONIC, 2 * mains_hz)):
                alias_hz = min(line_hz, rate_hz - line_hz)
                is_near = abs(hz - alias_hz) <= _MAINS_SPREAD * line_hz
                shapes.append((power, is_near.astype(np.float64)))
        spectrum = sum(power * shape / shape.sum() for power, shape in shapes)
        lags = np.arange(1, REACH + 1)
        # A symmetric filter misses each frequency by 1 - 2 Σ w cos. With the weights' sum held
        # at 1, an offset passes exactly, and the last weight follows from the others.
        pairs = 2 * np.cos(2 * np.pi * np.outer(hz, lags) / rate_hz)
        scale = np.sqrt(spectrum)
        basis, target = pairs[:, :-1] - pairs[:, -1:], 1 - pairs[:, -1] / 2
        free = np.linalg.lstsq(basis * scale[:, None], target * scale, rcond=None)[0]
        side = np.append(free, 0.5 - free.sum())
        self._weights = np.concatenate([side[::-1], side])

    def middle(self, neighbours: Sequence[Sequence[int]]) -> list[int]:
        """From the REACH samples before the hole and the REACH after it, in order."""
        return [round(count) for count in self._weights @ np.array(neighbours)]
