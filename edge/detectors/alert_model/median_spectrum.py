"""The median-filtered log spectrum of the alert-model paper (section 3.2)."""

import numpy as np

from edge.dsp.grid import Grid
from edge.dsp.scalars import scalar
from edge.dsp.spectra import POWER_FLOOR, fourier_basis
from hal.stream import Floats

EPOCH_HOPS = 4  # 2 s
_SUB_WINDOWS = 16  # each one hop long, so 0.1 s apart
_FLOOR, _DECIBELS = scalar(POWER_FLOOR), scalar(10)


class MedianSpectrum:
    """The median of an epoch's overlapping periodograms, which resists brief artifacts."""

    def __init__(self, grid: Grid, frequencies_hz: Floats, epoch_taper: bool) -> None:
        length = EPOCH_HOPS * grid.hop
        starts = np.rint(np.linspace(0, length - grid.hop, _SUB_WINDOWS)).astype(np.intp)
        self._sub_windows = starts[:, None] + np.arange(grid.hop)
        self._taper = np.hanning(length + 1)[:-1].astype(np.float32) if epoch_taper else None
        self._basis = fourier_basis(grid.hop, grid.rate_hz, frequencies_hz)
        # Sums each frequency's cosine and sine
        self._pairs = np.tile(np.eye(len(frequencies_hz), dtype=np.float32), (2, 1))
        self._middle = np.zeros(_SUB_WINDOWS, np.float32)  # takes the median of sorted values
        self._middle[_SUB_WINDOWS // 2 - 1 : _SUB_WINDOWS // 2 + 1] = 0.5

    def decibels(self, epoch: Floats) -> Floats:
        """(channels, frequencies) from (channels, EPOCH_HOPS × hop)."""
        if self._taper is not None:
            epoch = epoch * self._taper
        parts = epoch.take(self._sub_windows, axis=1).reshape(-1, len(self._basis)).dot(self._basis)
        power = (parts * parts).dot(self._pairs).reshape(len(epoch), _SUB_WINDOWS, -1)
        power.sort(axis=1)
        level: Floats = np.log10(self._middle @ power + _FLOOR) * _DECIBELS
        return level
