"""Whether the monitor can see the driver at all."""

import numpy as np

from edge.dsp.frame import Artifact, Frame
from edge.dsp.grid import Grid

# Sight drains while no channel is intact and refills while one is. A pothole passes unremarked.
BLIND_AFTER_S = 3.5
ABSENT_AFTER_S = 1.5  # when no samples come at all, there is nothing to wait for
REGAIN_S = 2.0  # so that a flickering contact stays "no signal"

_ABSENT = int(Artifact.MISSING)


class Sight:
    def __init__(self, grid: Grid) -> None:
        self.has_signal = True
        self._reserve = 1.0
        self._hop_s = grid.hop_s

    def update(self, frame: Frame) -> None:
        if np.count_nonzero(frame.intact):
            self._reserve = min(1.0, self._reserve + self._hop_s / REGAIN_S)
        else:
            limit_s = ABSENT_AFTER_S if np.all(frame.artifacts & _ABSENT) else BLIND_AFTER_S
            self._reserve = max(0.0, self._reserve - self._hop_s / limit_s)
        self.has_signal = self._reserve > (0.01 if self.has_signal else 0.99)
