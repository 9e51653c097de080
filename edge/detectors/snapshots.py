"""Checks the numbers in a stored snapshot, which may be damaged."""

import numpy as np

from hal.stream import Floats

_LARGEST = 1e12  # beyond any learnt value, and its square still fits float32


def floats_from(saved: object, shape: tuple[int, ...], lowest: float = -_LARGEST) -> Floats:
    """Raises TypeError or ValueError unless `saved` is nested lists of numbers of this shape."""
    values = np.array(saved)
    if values.shape != shape or values.dtype.kind not in "fi":
        raise ValueError(f"the snapshot lacks an array of {shape} numbers")
    if not np.all((values >= lowest) & (values <= _LARGEST)):
        raise ValueError("the snapshot holds a number out of range")
    return values.astype(np.float32)
