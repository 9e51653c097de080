"""What is wrong with a part of the system, in a form that code can act on and a user can read."""

from dataclasses import dataclass
from enum import StrEnum

from hal.errors import WakelineError

# The parts whose fault means that a sleeper would not be woken
CANNOT_WARN = "warning"
CANNOT_SOUND = "alarm"


class FaultKind(StrEnum):
    """How a part is failing."""

    CONNECTING = "connecting"  # the first attempt has not ended yet
    FAILED = "failed"  # missing, refused or raised an error: the part does nothing
    HUNG = "hung"  # a call into it does not return
    SILENT = "silent"  # connected, but nothing arrives
    DEGRADED = "degraded"  # it works in part, and connecting anew would not mend it


@dataclass(frozen=True)
class Fault:
    """Code tests `part` and `kind`. `cause` and `cure` are sentences for the user."""

    part: str  # a config table's name, such as "headset" or "sound", or "detectors.NAME"
    kind: FaultKind
    cause: str
    cure: str = ""

    @classmethod
    def from_error(
        cls, part: str, error: WakelineError, kind: FaultKind = FaultKind.FAILED
    ) -> "Fault":
        return cls(part, kind, error.cause, error.cure)

    def __str__(self) -> str:
        return self.message

    @property
    def message(self) -> str:
        return f"{self.cause} {self.cure}".strip()
