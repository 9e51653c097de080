"""Whether there is any usable EEG."""

from itertools import compress

import numpy as np

from edge.dsp.frame import Artifact, Frame
from edge.dsp.grid import Grid

LOST_AFTER_S = 3.5  # with no intact channel
ABSENT_AFTER_S = 1.5  # when no samples come at all, there is nothing to wait for
REGAIN_S = 2.0  # so that a flickering contact stays "no signal"
# Low bands over high. White noise reaches it in one window of ten, and EEG in most.
EEG_WINDOW_TILT_DB = 4.5

_ABSENT, _NOISE = int(Artifact.MISSING), int(Artifact.NOISE)


class SignalPresence:
    """Debounces signal loss, so that a pothole does not report `no_signal`."""

    def __init__(self, grid: Grid) -> None:
        self.has_signal = True
        self.looks_like_eeg = False
        self._integrator = 1.0  # the debounce integrator: 0 is no signal, and 1 is signal
        self._hop_s = grid.hop_s

    def update(self, frame: Frame) -> None:
        self.looks_like_eeg = _has_eeg_tilt(frame)
        if frame.count == 1 and not frame.samples().any():
            self._integrator = 0.0  # no headset from the start
        elif self._is_usable(frame):
            self._integrator = min(1.0, self._integrator + self._hop_s / REGAIN_S)
        else:
            limit_s = ABSENT_AFTER_S if np.all(frame.artifacts & _ABSENT) else LOST_AFTER_S
            self._integrator = max(0.0, self._integrator - self._hop_s / limit_s)
        self.has_signal = self._integrator > (0.01 if self.has_signal else 0.99)

    def _is_usable(self, frame: Frame) -> bool:
        """Once one channel is known to be noise, the others must show that they are not."""
        return self.looks_like_eeg if frame.any_artifacts & _NOISE else frame.intact_count > 0


def _has_eeg_tilt(frame: Frame) -> bool:
    """Whether this window's spectrum falls as EEG does.

    Noise takes seconds to be mapped out, and until then it reads as a wide-awake driver.
    """
    total_db, rows = 0.0, frame.levels_db.tolist()
    for delta, theta, alpha, sigma, emg in compress(rows, frame.intact.tolist()):
        total_db += max(delta, theta, alpha) - (sigma if sigma < emg else emg)
    return frame.intact_count > 0 and total_db >= EEG_WINDOW_TILT_DB * frame.intact_count
