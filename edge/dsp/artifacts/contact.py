"""Maps a failing electrode out, and back in when it recovers."""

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
_CONTACT_BY_FAULTS = [
    int(next((contact for flags, contact in _CAUSES if faults & flags), Contact.GOOD))
    for faults in range(_ELECTRODE_FAULTS + 1)
]
_GOOD = int(Contact.GOOD)


class ContactMap:
    """Each electrode's contact, from a moving average of its faults, with hysteresis."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self._fault_shares = [MAP_IN_SHARE] * channels
        self._contacts = [int(Contact.MISSING)] * channels
        self._shown: tuple[list[int], list[int]] = ([], [])  # the flags and contacts in the frame
        self._smoothing = grid.hop_s / CONTACT_TIME_S
        self._quality_smoothing = grid.hop_s / QUALITY_TIME_S

    def update(self, frame: Frame, artifacts: list[int]) -> None:
        """Sets the frame's artifact flags, and from them its contact, masks and quality."""
        shares, contacts, smoothing = self._fault_shares, self._contacts, self._smoothing
        for row, flags in enumerate(artifacts):
            if faults := flags & _ELECTRODE_FAULTS:
                shares[row] += smoothing * (1 - shares[row])
                if contacts[row] != _GOOD or shares[row] >= MAP_OUT_SHARE:
                    contacts[row] = _CONTACT_BY_FAULTS[faults]
            else:
                shares[row] += 1e-9 - smoothing * shares[row]  # never decays into denormals
                if shares[row] < MAP_IN_SHARE:
                    contacts[row] = _GOOD
        if (artifacts, contacts) != self._shown:
            self._show(frame, artifacts)
        intact_share = frame.intact_count / frame.channel_count
        frame.quality += self._quality_smoothing * (intact_share - frame.quality)

    def _show(self, frame: Frame, artifacts: list[int]) -> None:
        if self._contacts != self._shown[1]:
            frame.contact[:] = self._contacts
            frame.good[:] = frame.contact == _GOOD
        self._shown = (artifacts, self._contacts.copy())
        pairs = list(zip(*self._shown, strict=True))
        frame.artifacts[:] = artifacts
        frame.intact[:] = [contact == _GOOD and not flags & _SPOILING for flags, contact in pairs]
        frame.clean[:] = [contact == _GOOD and not flags for flags, contact in pairs]
        frame.recount()
