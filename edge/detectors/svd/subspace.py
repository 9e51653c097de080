"""The energy of a data matrix along its singular vectors."""

import numpy as np

from hal.stream import Doubles, Floats


def oriented_energy(gram: Floats | Doubles) -> Doubles:
    """The squared singular values of A, largest first, from (..., rows, rows) stacks of A Aᵀ."""
    return np.maximum(np.linalg.eigvalsh(gram.astype(np.float64))[..., ::-1], 0.0)


def truncated_energy_percent(energy: Doubles, rank: int) -> Doubles:
    """What the `rank` largest singular values leave out (Almahasneh et al., equation 6)."""
    total = np.maximum(energy.sum(axis=-1), np.finfo(np.float64).tiny)
    return np.asarray(100 * energy[..., rank:].sum(axis=-1) / total)
