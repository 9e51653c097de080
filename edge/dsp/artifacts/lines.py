"""Takes steady interference lines out of the spectrum.

Mains that saturates an amplifier folds to low frequencies, such as 7 Hz, and would read as a
rhythm. A line keeps its phase advance from one second to the next, and a brain rhythm does not.
"""

import numpy as np
from numpy.typing import NDArray

from edge.dsp.grid import Grid
from edge.dsp.scalars import scalar
from hal.stream import Floats

LOCKING_TIME_S = 5.0
LINE_LOCKING = 0.85  # the phase-locking value of a line; strong alpha stays under 0.8
_TINY = scalar(1e-12)


class LineCanceller:
    """Predicts each bin of a line from the window before, and keeps the prediction's error."""

    def __init__(self, channels: int, bins: int, grid: Grid, window_hops: int) -> None:
        shape = (channels, bins)
        self._earlier = [np.zeros(shape, np.complex64) for _ in range(window_hops)]  # conjugated
        self._locking = np.zeros(shape, np.complex64)
        self._strength = np.zeros(shape, np.float32)  # the size of `_locking`
        self._weights = np.zeros(shape, np.complex64)  # real, but numpy is slow to mix the types
        self._real_weights = self._weights.reshape(-1).real
        follow = grid.hop_s / LOCKING_TIME_S
        self._follow, self._keep = scalar(follow), np.array(1 - follow, np.complex64)
        self._floor = _TINY.astype(np.complex64)
        self.has_lines = False  # whether the next `apply` will lower anything

    def apply(self, count: int, fourier: NDArray[np.complex64], power: Floats) -> None:
        """Lowers `power` at the lines. `fourier` is that of the same window."""
        before = self._earlier[count % len(self._earlier)]
        locking, strength = self._locking, self._strength
        if self.has_lines:
            error = np.abs(fourier * strength - before.conj() * locking) / (strength + _TINY)
            np.minimum(power, error * error / 2, out=power, where=strength > LINE_LOCKING)
        advance = fourier * before
        np.conjugate(fourier, before)
        np.divide(self._follow, np.abs(advance).ravel() + _TINY, self._real_weights)
        advance *= self._weights
        locking *= self._keep
        locking += advance
        locking += self._floor  # never denormal
        np.abs(locking, strength)
        self.has_lines = strength.item(strength.argmax()) > LINE_LOCKING
