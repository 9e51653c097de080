"""Checks that a file's EEG has a size that a scalp can give."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hal.recordings.limits import MAX_VALUE
from hal.recordings.recording import Hints
from hal.recordings.signals.units import UNIT_CURE
from hal.stream import Doubles

_SMALLEST_UV = 0.2  # RMS; an amplifier's own noise is more
_LARGEST_UV = 150.0  # RMS of the quietest channel, without drift and mains; deep sleep has 60
_LARGEST_OFFSET_UV = 4.6e6  # the range of an ADS1299 with no gain
_VOLTS_BELOW_UV = 1e-3
_ODD_SIZE = "which no scalp gives"


def checked_scales(
    scales: Sequence[float],
    stretches: Sequence[NDArray[np.floating]],
    rate_hz: float,
    hints: Hints,
    notices: list[str],
) -> list[float]:
    """The scales to microvolts, mended if they give volts. Any other odd size gets a notice."""
    stretches = [stretch * np.array(scales)[:, None] for stretch in stretches]
    sizes_uv = amplitudes(stretches, rate_hz)
    if not len(sizes_uv):
        return list(scales)
    largest, smallest = float(sizes_uv.max()), float(sizes_uv.min())
    offset = float(np.nanmedian(np.abs(np.hstack(stretches))))
    fits_volts = offset * 1e6 <= _LARGEST_OFFSET_UV  # else it is only a smooth drift
    if _SMALLEST_UV * 1e-6 < largest < _VOLTS_BELOW_UV and fits_volts and hints.unit is None:
        notices.append(
            f"The EEG's size would be {largest:.1g} µV, so it is taken to be in volts. "
            "If it is in another unit, give --unit."
        )
        return [scale * 1e6 for scale in scales]
    if len(sizes_uv) < len(scales) / 2:  # most are flat or railed, so contact is the cause
        smallest = offset = 0.0
    if largest < _SMALLEST_UV or smallest > _LARGEST_UV or offset > _LARGEST_OFFSET_UV:
        size = largest if largest < _SMALLEST_UV else smallest if smallest > _LARGEST_UV else offset
        notices.append(
            f"The EEG's size is about {size:.3g} µV, {_ODD_SIZE}. If the headset was worn, the "
            f"values are counts or in another unit: give {UNIT_CURE}."
        )
    return list(scales)


def doubts_unit(notices: Sequence[str]) -> bool:
    """Whether a recording's notices put its unit in doubt, so that contact cannot be judged."""
    return any(_ODD_SIZE in notice for notice in notices)


def amplitudes(stretches: Sequence[NDArray[np.floating]], rate_hz: float) -> Doubles:
    """The RMS of a typical half second, without drift and mains, of each row that is not flat."""
    length = min(max(round(rate_hz / 2), 16), max(some.shape[1] for some in stretches))
    if length < 16:
        return np.empty(0)
    t = np.arange(length) / rate_hz
    mains = [wave(2 * np.pi * hz * t) for hz in (50, 60, 100, 120) for wave in (np.sin, np.cos)]
    ramp = np.linspace(-1, 1, length)
    basis = np.linalg.qr(np.array([ramp**0, ramp, ramp**2, *mains]).T)[0]
    values = np.hstack([some[:, : some.shape[1] // length * length] for some in stretches])
    sizes = []
    for row in values:
        pieces = row.reshape(-1, length).astype(np.float64)
        pieces = pieces[(np.abs(pieces) < MAX_VALUE).all(axis=1)]
        finite, pieces = len(pieces), pieces[np.ptp(pieces, axis=1) > 0]
        if len(pieces) > finite / 4:
            with np.errstate(invalid="ignore"):  # some BLAS kernels raise it on finite numbers
                sizes.append(np.median((pieces - pieces @ basis @ basis.T).std(axis=1)))
    return np.array(sizes)
