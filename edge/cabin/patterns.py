"""What each state and level looks and sounds like.

Light patterns and tones differ in rhythm as well as in colour or pitch, so that they stay distinct
on a lamp of one colour, to a colour-blind driver and on a buzzer of one pitch.
"""

import math
from enum import Enum, auto

from hal.outputs.base import DARK, VIOLET, Colour, Cue, LightPattern, LightStep, Note, Tone
from hal.status import Level, State, Status

FAINT_GREEN: Colour = (0, 20, 2)  # lit, so that a dead system never passes for an alert driver
SOFT_WHITE: Colour = (60, 60, 60)
FAINT_WHITE: Colour = (20, 20, 20)
DAYLIGHT_BLUE: Colour = (40, 110, 255)
ORANGE: Colour = (255, 70, 0)
DIM_ORANGE: Colour = (50, 14, 0)
RED: Colour = (255, 0, 0)


class Condition(Enum):
    """How well the system works, apart from the signal."""

    WELL = auto()
    FAULTY = auto()  # something is wrong, and a sleeper would still be woken
    UNABLE = auto()  # it cannot warn of sleep, or the alarm cannot sound


_LEARNING = LightPattern(Level.NONE, (LightStep(SOFT_WHITE, 2.0), LightStep(FAINT_WHITE, 2.0)))
# The alarm flashes at 2 Hz; above 3 Hz a light can set off a seizure.
_STEPS = {
    Level.NONE: (LightStep(FAINT_GREEN, 1.0),),
    Level.NUDGE: (LightStep(DAYLIGHT_BLUE, 1.0),),
    Level.WARNING: (LightStep(ORANGE, 0.5), LightStep(DIM_ORANGE, 0.5)),
    Level.ALARM: (LightStep(RED, 0.25), LightStep(DARK, 0.25)),
}
# A warning that outlasts the signal keeps its colour, and takes turns with violet.
_STEPS_WITHOUT_SIGNAL = {
    Level.NONE: (LightStep(VIOLET, 0.5), LightStep(DARK, 1.5)),
    Level.NUDGE: (LightStep(DAYLIGHT_BLUE, 1.5), LightStep(VIOLET, 0.5)),
    Level.WARNING: (*_STEPS[Level.WARNING], LightStep(ORANGE, 0.5), LightStep(VIOLET, 0.5)),
    Level.ALARM: (*_STEPS[Level.ALARM], LightStep(RED, 0.25), LightStep(VIOLET, 0.25)),
}
_UNABLE_STEPS = (
    LightStep(VIOLET, 1.0),
    LightStep(DARK, 0.25),
    LightStep(VIOLET, 0.5),
    LightStep(DARK, 0.25),
)
_FAULTY_STEPS = (LightStep(FAINT_GREEN, 4.5), LightStep(VIOLET, 0.5))


def _notes(pitches_hz: tuple[int, ...], each_s: float, rest_s: float) -> tuple[Note, ...]:
    return tuple(note for hz in pitches_hz for note in (Note(hz, each_s), Note(0, rest_s)))


# Sleep gets the fastest rhythm, near the pitch that the ear hears best.
_NOTES_BY_CAUSE = {
    State.DROWSY: _notes((660, 880), 0.35, 0.1),
    State.DISTRACTED: _notes((1320, 1320, 1320), 0.08, 0.12),
    State.ASLEEP: _notes((2000, 2600) * 3, 0.11, 0.04),
}
_WARNING_PAUSE_S, _WARNING_GAINS = 3.0, (0.3, 0.6)  # a soft start: a startled driver swerves
_ALARM_PAUSE_S, _ALARM_GAINS = 0.25, (0.6, 1.0)
_REMINDER_S = 60.0  # the light says "not monitoring" all the time; the tone only reminds
_FLAPPING_S = 8.0  # rate limit for a loose electrode; each loss is still announced within 10 s

CHIME = Tone("chime", _notes((523, 659, 784, 1047), 0.12, 0.02), math.inf, 0.4, 0.4, math.inf)
SIGNAL_LOST = Tone(
    "no_signal",
    (*_notes((587, 494), 0.15, 0.05), *_notes((392,), 0.5, 0.1)),
    _REMINDER_S,
    0.5,
    0.5,
    _FLAPPING_S,
)
SIGNAL_LOST_ONCE = SIGNAL_LOST._replace(pause_s=math.inf)

_NOT_MONITORING = LightPattern(Level.NONE, _STEPS_WITHOUT_SIGNAL[Level.NONE])
STARTING = Cue(None, _NOT_MONITORING, (CHIME,))
STALLED = Cue(None, _NOT_MONITORING, (SIGNAL_LOST,))


def cause_of(status: Status, earlier: State | None) -> State | None:
    """What the warning is about: a held warning keeps its cause when the state moves on."""
    if status.level == Level.ALARM and status.state is State.DISTRACTED and earlier:
        return earlier  # no alarm is for distraction
    if status.state in _NOTES_BY_CAUSE:
        return status.state
    return earlier if status.level > Level.NONE else None


def cue_for(
    status: Status,
    cause: State | None,
    condition: Condition = Condition.WELL,
    reminder: tuple[Tone, ...] | None = None,
) -> Cue:
    """`reminder` is the tone for "not monitoring". By default it comes with `no_signal`."""
    if reminder is None:
        reminder = (SIGNAL_LOST,) if status.state is State.NO_SIGNAL else ()
    light = _pattern(status, condition)
    if status.level >= Level.WARNING:
        return Cue(status, light, (_warning_tone(status.level, cause), *reminder))
    return Cue(status, light, reminder if condition is Condition.UNABLE else (CHIME, *reminder))


def _pattern(status: Status, condition: Condition) -> LightPattern:
    if condition is Condition.UNABLE and status.level == Level.NONE:
        return LightPattern(Level.NONE, _UNABLE_STEPS)
    if status.state is State.NO_SIGNAL or condition is Condition.UNABLE:
        return LightPattern(status.level, _STEPS_WITHOUT_SIGNAL[status.level])
    if status.state is State.LEARNING and status.level == Level.NONE:
        return _LEARNING
    if condition is Condition.FAULTY and status.level == Level.NONE:
        return LightPattern(Level.NONE, _FAULTY_STEPS)
    return LightPattern(status.level, _STEPS[status.level])


def _warning_tone(level: Level, cause: State | None) -> Tone:
    if level == Level.ALARM:
        cause = cause or State.ASLEEP
        return Tone(cause.value, _NOTES_BY_CAUSE[cause], _ALARM_PAUSE_S, *_ALARM_GAINS)
    cause = cause or State.DROWSY
    return Tone(cause.value, _NOTES_BY_CAUSE[cause], _WARNING_PAUSE_S, *_WARNING_GAINS)
