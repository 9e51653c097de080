"""Adds several values to running moments at once, since numpy's cost is mostly for each call."""

import numpy as np

from edge.detectors.baseline import Moments
from hal.stream import Floats


def add_batch(moments: Moments, values: Floats, known: Floats, memory: float) -> None:
    """As `moments.add` for each value in turn, but that they all count as equally old.

    `known` is 1 or 0, and broadcasts over `values`. `memory` is that of the moments.
    """
    added = np.add.reduce(known)
    np.minimum(moments.count + added, memory, out=moments.count)
    total = np.maximum(moments.count, 1)
    deviations = (values - moments.mean) * known
    shift = np.add.reduce(deviations) / total
    moments.mean += shift
    squares = np.add.reduce(deviations * deviations) - added * moments.variance
    np.maximum(moments.variance + squares / total - shift * shift, 0, out=moments.variance)
