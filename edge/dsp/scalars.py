"""Constants for the loop's array arithmetic."""

import numpy as np

from hal.stream import Floats


def scalar(value: float) -> Floats:
    """A float32 array with no axes, which numpy takes twice as fast as a Python number."""
    return np.array(value, np.float32)
