"""How the service's states and times read in a terminal or a log."""

from hal.status import Level, State


def as_duration(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def describe(state: State, level: Level) -> str:
    words = {State.NO_SIGNAL: "not monitoring", State.LEARNING: "learning the driver's baseline"}
    return words.get(state, state.value) + (f", {level.name.lower()}" if level else "")


def describe_service(state: State) -> str:
    """For the journal and `systemctl status`, which others can read: nothing about the driver."""
    is_monitoring = state not in (State.NO_SIGNAL, State.LEARNING)
    return "monitoring" if is_monitoring else describe(state, Level.NONE)
