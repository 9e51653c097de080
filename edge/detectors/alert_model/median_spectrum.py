"""The median-filtered log spectrum of the alert-model paper (section 3.2)."""

import numpy as np

from edge.dsp.grid import Grid
from edge.dsp.spectra import POWER_FLOOR, fourier_basis, periodogram
from hal.stream import Floats

EPOCH_HOPS = 4  # 2 s
_SUB_WINDOWS = 16  # each one hop long, so 0.1 s apart


class MedianSpectrum:
    """The median of an epoch's overlapping periodograms, which resists brief artifacts."""

    def __init__(self, grid: Grid, frequencies_hz: Floats, epoch_taper: bool) -> None:
        length = EPOCH_HOPS * grid.hop
        starts = np.rint(np.linspace(0, length - grid.hop, _SUB_WINDOWS)).astype(np.intp)
        self._sub_windows = starts[:, None] + np.arange(grid.hop)
        taper = np.hanning(length + 1)[:-1] if epoch_taper else np.ones(length)
        self._taper = taper.astype(np.float32)
        self._basis = fourier_basis(grid.hop, grid.rate_hz, frequencies_hz)

    def decibels(self, epoch: Floats) -> Floats:
        """(channels, frequencies) from (channels, EPOCH_HOPS × hop)."""
        power = periodogram((epoch * self._taper).take(self._sub_windows, axis=1), self._basis)
        power.sort(axis=1)
        median = (power[:, _SUB_WINDOWS // 2 - 1] + power[:, _SUB_WINDOWS // 2]) / 2
        level: Floats = 10 * np.log10(median + POWER_FLOOR)
        return level
