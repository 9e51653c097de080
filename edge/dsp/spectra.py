"""Power spectra on whole hertz, so that every sampling rate gives the same bins."""

from collections.abc import Iterable

import numpy as np

from hal.stream import Floats

FREQUENCIES_HZ = np.arange(1.0, 46.0, dtype=np.float32)
POWER_FLOOR = 1e-6  # µV²/Hz; added before a logarithm, far below any amplifier's noise


def band_matrix(bands_hz: Iterable[tuple[float, float]]) -> Floats:
    """(frequencies, bands): `power @ matrix` sums each band."""
    inside = [(low <= FREQUENCIES_HZ) & (high > FREQUENCIES_HZ) for low, high in bands_hz]
    return np.ascontiguousarray(np.array(inside, np.float32).T)


def fourier_basis(length: int, rate_hz: float, frequencies_hz: Floats = FREQUENCIES_HZ) -> Floats:
    """(length, 2 × frequencies): cosines then sines, with mean removal and a Hann window."""
    window = np.hanning(length + 1)[:-1]
    phase = 2 * np.pi * np.outer(np.arange(length) / rate_hz, frequencies_hz)
    basis = np.hstack([np.cos(phase), np.sin(phase)]) * window[:, None]
    basis -= basis.mean(axis=0)
    basis *= np.sqrt(2 / (rate_hz * np.sum(window**2)))
    return basis.astype(np.float32)


def band_basis(length: int, rate_hz: float, low_hz: int, high_hz: int) -> Floats:
    """With Z = window @ basis, Z Zᵀ is the covariance of the window filtered to this band, in µV².

    Filtering a window at a time lets a blink cost one second, and no more.
    """
    frequencies_hz = np.arange(low_hz, high_hz, dtype=np.float32)
    return fourier_basis(length, rate_hz, frequencies_hz)


def periodogram(samples: Floats, basis: Floats) -> Floats:
    """One-sided power density in µV²/Hz along the last axis."""
    parts = samples @ basis
    np.square(parts, out=parts)
    half = basis.shape[1] // 2
    power: Floats = parts[..., :half] + parts[..., half:]
    return power
