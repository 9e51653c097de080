"""The spectrum of the last second, and its sums by band."""

import numpy as np

from edge.dsp.bands import BANDS_HZ, LEVEL_BANDS_HZ
from edge.dsp.frame import WINDOW_HOPS, Frame
from edge.dsp.scalars import scalar
from edge.dsp.spectra import POWER_FLOOR, band_matrix, fourier_basis


class BandPowers:
    """Sets a frame's `power`, `band_power` and `levels_db`, a step at a time.

    The steps are apart so that interference can be taken out of `power` before it is summed.
    """

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        channels, bins = frame.power.shape
        self._length = WINDOW_HOPS * frame.grid.hop
        basis = fourier_basis(self._length, frame.grid.rate_hz)
        # Each cosine beside its sine, so that the product is an array of complex numbers.
        self._basis = np.stack(np.hsplit(basis, 2), axis=2).reshape(basis.shape)
        self.fourier = np.zeros((channels, bins), np.complex64)
        self._parts = self.fourier.view(np.float32)
        self._bands = band_matrix(BANDS_HZ.values())
        level_sums = band_matrix(LEVEL_BANDS_HZ.values())
        self._level_means = level_sums / level_sums.sum(axis=0)
        self._floor, self._ten = scalar(POWER_FLOOR), scalar(10)

    def take_spectrum(self) -> None:
        frame = self._frame
        frame.history.last(self._length)[: frame.channel_count].dot(self._basis, self._parts)
        np.square(np.abs(self.fourier, frame.power), frame.power)

    def sum_bands(self) -> None:
        self._frame.power.dot(self._bands, self._frame.band_power)

    def take_levels(self) -> None:
        levels = self._frame.power.dot(self._level_means, self._frame.levels_db)
        levels += self._floor
        np.log10(levels, levels)
        levels *= self._ten
