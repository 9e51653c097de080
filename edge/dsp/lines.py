"""Takes steady interference lines out of the spectrum.

Mains that saturates an amplifier folds to low frequencies, such as 7 Hz, and would read as a
rhythm. A line keeps its phase advance from one second to the next, and a brain rhythm does not.
"""

import numpy as np

from edge.dsp.grid import Grid
from hal.stream import Floats

LOCKING_TIME_S = 5.0
LINE_LOCKING = 0.85  # the phase-locking value of a line; strong alpha stays under 0.8
_TINY = 1e-12


class LineCanceller:
    """Predicts each bin of a line from the window before, and keeps the prediction's error."""

    def __init__(self, channels: int, bins: int, grid: Grid, window_hops: int) -> None:
        self._earlier = np.zeros((window_hops, channels, bins), np.complex64)
        self._now = np.zeros((channels, bins), np.complex64)
        self._locking = np.zeros((channels, bins), np.complex64)
        self._follow = grid.hop_s / LOCKING_TIME_S

    def apply(self, count: int, fourier: Floats, power: Floats) -> None:
        """Lowers `power` at the lines. `fourier` holds the window's cosine, then sine parts."""
        now, before = self._now, self._earlier[count % len(self._earlier)]
        now.real, now.imag = fourier[:, : now.shape[1]], fourier[:, now.shape[1] :]
        locking = np.abs(self._locking)
        is_line = locking > LINE_LOCKING
        if np.count_nonzero(is_line):
            error = np.abs(now - before * self._locking / (locking + _TINY))
            np.minimum(power, error**2 / 2, out=power, where=is_line)
        advance = now * before.conj()
        advance /= np.abs(advance) + _TINY
        self._locking += self._follow * (advance - self._locking) + _TINY  # never denormal
        before[:] = now
