"""Tells sway from brain waves by what the electrodes share.

Sway moves each electrode by itself, while electrodes with one reference share the waves of sleep
and the alpha rhythm. Sway that moves the reference is not found this way.
"""

from collections.abc import Sequence

import numpy as np

from edge.dsp.frame import Frame

HOPS = 8
LEAST_CHANNELS = 3  # of two, one loose electrode would be enough to hold a warning back
# Between the two most alike channels of a Muse: 0.2 is usual under sway, and 0.5 without.
SWAYING, STILL = 0.3, 0.5


def stillness(frame: Frame, rows: Sequence[int]) -> float:
    """From 0, where these channels share nothing, to 1. It is 1 if they are too few to tell."""
    if len(rows) < LEAST_CHANNELS:
        return 1.0
    samples = frame.samples(HOPS).take(rows, 0)
    products = samples.dot(samples.T)
    sizes = np.sqrt(products.diagonal()) + 1e-6
    np.fill_diagonal(products, 0.0)
    correlation = float(np.abs(products / np.outer(sizes, sizes)).max())
    return min(max((correlation - SWAYING) / (STILL - SWAYING), 0.0), 1.0)
