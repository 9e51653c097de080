"""What the monitor tells the driver and the vehicle."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum


class State(StrEnum):
    """The driver's state, or why it is not known."""

    LEARNING = "learning"
    ALERT = "alert"
    DROWSY = "drowsy"
    ASLEEP = "asleep"  # also eyes shut and microsleep
    DISTRACTED = "distracted"
    NO_SIGNAL = "no_signal"

    @property
    def is_monitoring(self) -> bool:
        """False where the state says nothing about the driver."""
        return self not in (State.LEARNING, State.NO_SIGNAL)


class Level(IntEnum):
    """How urgent the warning is."""

    NONE = 0
    NUDGE = 1  # light
    WARNING = 2  # sound
    ALARM = 3  # until acknowledged


@dataclass(frozen=True)
class Status:
    """Any state can come with any level: a warning outlasts the loss of the signal."""

    state: State
    level: Level
    fatigue: float | None  # 0-100
    distraction: float | None  # 0-100
    quality: float  # 0-1
