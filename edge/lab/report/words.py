"""How states, lengths of time, counts and shares read on the page."""

from hal.status import State

STATE_WORDS = {
    State.LEARNING: "learning",
    State.ALERT: "alert",
    State.DROWSY: "drowsy",
    State.ASLEEP: "asleep or eyes shut",
    State.DISTRACTED: "distracted",
    State.NO_SIGNAL: "no signal",
}


def in_words(seconds: float) -> str:
    if round(seconds) < 60:
        return f"{seconds:.0f} s"
    if round(seconds) < 600:
        minutes, rest = divmod(round(seconds), 60)
        return f"{minutes} min" + (f" {rest} s" if rest else "")
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    """Never rounds something to nothing, nor a part to the whole."""
    if 0 < share < 0.01:
        return "<1%"
    return "99%" if 0.99 < share < 0.9995 else f"{share:.0%}"
