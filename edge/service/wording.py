"""How the service's states and times read in a terminal or a log."""

from collections.abc import Container

from hal.faults import CANNOT_SOUND, CANNOT_WARN
from hal.status import Level, State


def as_duration(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def describe(state: State, level: Level) -> str:
    words = {State.NO_SIGNAL: "not monitoring", State.LEARNING: "learning the driver's baseline"}
    return words.get(state, state.value) + (f", {level.name.lower()}" if level else "")


def describe_service(state: State, faulty_parts: Container[str] = ()) -> str:
    """For the journal and `systemctl status`, which others can read: nothing about the driver."""
    words = "monitoring" if state.is_monitoring else describe(state, Level.NONE)
    return words + describe_inability(faulty_parts)


def describe_inability(faulty_parts: Container[str]) -> str:
    """What follows a state, if a sleeper would not be woken."""
    if CANNOT_WARN in faulty_parts:
        return "; cannot warn of sleep"
    return "; the alarm cannot sound" if CANNOT_SOUND in faulty_parts else ""
