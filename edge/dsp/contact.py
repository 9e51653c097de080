"""Maps a failing electrode out, and back in when it recovers."""

import numpy as np

from edge.dsp.frame import Artifact, Contact, Frame
from edge.dsp.grid import Grid

CONTACT_TIME_S = 3.0
MAP_OUT_SHARE = 0.7  # of recent windows with a fault; 4 s of nothing but faults reaches it
MAP_IN_SHARE = 0.3
QUALITY_TIME_S = 2.0

_CAUSES = (  # the first that applies names the fault
    (Artifact.MISSING, Contact.MISSING),
    (Artifact.RAILED, Contact.RAILED),
    (Artifact.FLAT, Contact.DEAD),
    (Artifact.NOISE, Contact.NOISY),
    (Artifact.SHOCK | Artifact.SHIFT, Contact.LOOSE),
)
_ELECTRODE_FAULTS = sum(int(flags) for flags, _ in _CAUSES)
_SPOILING = _ELECTRODE_FAULTS | int(Artifact.VIBRATION)
_CONTACT_BY_FAULTS = np.array(
    [
        next((contact for flags, contact in _CAUSES if faults & flags), Contact.GOOD)
        for faults in range(_ELECTRODE_FAULTS + 1)
    ],
    np.int32,
)


class ContactMap:
    """Each electrode's contact, from a moving average of its faults, with hysteresis."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self._fault_share = np.full(channels, MAP_IN_SHARE, np.float32)
        self._last_fault = np.full(channels, Contact.MISSING, np.int32)
        self._smoothing = grid.hop_s / CONTACT_TIME_S
        self._quality_smoothing = grid.hop_s / QUALITY_TIME_S

    def update(self, frame: Frame) -> None:
        """Set the frame's contact, channel masks and quality from its artifact flags."""
        faults = frame.artifacts & _ELECTRODE_FAULTS
        faulty = faults != 0
        self._fault_share += self._smoothing * (faulty - self._fault_share)
        self._fault_share += 1e-9  # never decays into denormals
        np.copyto(self._last_fault, _CONTACT_BY_FAULTS[faults], where=faulty)
        frame.good[:] = self._fault_share < np.where(frame.good, MAP_OUT_SHARE, MAP_IN_SHARE)
        np.multiply(self._last_fault, ~frame.good, out=frame.contact)
        np.logical_and(frame.good, (frame.artifacts & _SPOILING) == 0, out=frame.intact)
        np.logical_and(frame.good, frame.artifacts == 0, out=frame.clean)
        frame.recount()
        intact_share = frame.intact_count / frame.channel_count
        frame.quality += self._quality_smoothing * (intact_share - frame.quality)
