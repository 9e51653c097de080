"""Band-limited covariance, and the energy of a data matrix along its singular vectors."""

import numpy as np
from numpy.typing import NDArray

from edge.dsp.frame import WINDOW_HOPS
from edge.dsp.grid import Grid
from edge.dsp.spectra import fourier_basis
from hal.stream import Floats

Doubles = NDArray[np.float64]


def band_basis(grid: Grid, low_hz: int, high_hz: int) -> Floats:
    """With Z = window @ basis, Z Zᵀ is the covariance of the window filtered to this band, in µV².

    Both ends count. Filtering a window at a time lets a blink cost one second, and no more.
    """
    frequencies_hz = np.arange(low_hz, high_hz + 1, dtype=np.float32)
    return fourier_basis(WINDOW_HOPS * grid.hop, grid.rate_hz, frequencies_hz)


def oriented_energy(gram: Floats | Doubles) -> Doubles:
    """The squared singular values of A, largest first, from (..., rows, rows) stacks of A Aᵀ."""
    return np.maximum(np.linalg.eigvalsh(gram.astype(np.float64))[..., ::-1], 0.0)


def truncated_energy_percent(energy: Doubles, rank: int) -> Doubles:
    """What the `rank` largest singular values leave out (Almahasneh et al., equation 6)."""
    total = np.maximum(energy.sum(axis=-1), np.finfo(np.float64).tiny)
    return np.asarray(100 * energy[..., rank:].sum(axis=-1) / total)
