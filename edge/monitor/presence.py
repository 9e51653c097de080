"""Whether the monitor can see the driver at all."""

import numpy as np

from edge.dsp.frame import Artifact, Frame
from edge.dsp.grid import Grid

# Sight drains while no channel is intact and refills while one is. A pothole passes unremarked.
BLIND_AFTER_S = 3.5
ABSENT_AFTER_S = 1.5  # when no samples come at all, there is nothing to wait for
REGAIN_S = 2.0  # so that a flickering contact stays "no signal"
CONVINCING_TILT_DB = 4.5  # white noise gets there in one window of ten, and EEG in most

_ABSENT, _NOISE = int(Artifact.MISSING), int(Artifact.NOISE)


class SignalPresence:
    def __init__(self, grid: Grid) -> None:
        self.has_signal = True
        self.is_convincing = False
        self._reserve = 1.0
        self._hop_s = grid.hop_s

    def update(self, frame: Frame) -> None:
        self.is_convincing = _looks_like_eeg(frame)
        if frame.count == 1 and not frame.samples().any():
            self._reserve = 0.0  # no headset from the start
        elif self._sees(frame):
            self._reserve = min(1.0, self._reserve + self._hop_s / REGAIN_S)
        else:
            limit_s = ABSENT_AFTER_S if np.all(frame.artifacts & _ABSENT) else BLIND_AFTER_S
            self._reserve = max(0.0, self._reserve - self._hop_s / limit_s)
        self.has_signal = self._reserve > (0.01 if self.has_signal else 0.99)

    def _sees(self, frame: Frame) -> bool:
        """Once one channel is known to be noise, the others must show that they are not."""
        if np.count_nonzero(frame.artifacts & _NOISE):
            return self.is_convincing
        return bool(np.count_nonzero(frame.intact))


def _looks_like_eeg(frame: Frame) -> bool:
    """This window by itself looks like EEG. Noise takes seconds to be mapped out, and until then
    it reads as a wide-awake driver."""
    levels_db = frame.levels_db[frame.intact]
    if not len(levels_db):
        return False
    tilts_db = levels_db[:, :3].max(axis=1) - levels_db[:, 3:].min(axis=1)
    return bool(tilts_db.mean() >= CONVINCING_TILT_DB)
