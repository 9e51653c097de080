"""The steps of a calibration, and what the live monitor makes of each. Its clock is the samples."""

import math
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import NamedTuple

from edge.cabin.messages import GOOD_NEWS, length_s
from edge.detectors.svd.driver_calibration import DistractionCalibration
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from hal.outputs.base import Note
from hal.outputs.phrases import Phrases
from hal.status import State

REST_S = ARITHMETIC_S = 60.0
BLINKS, BLINK_EVERY_S = 8, 2.5
SHORT_S = 5.0  # about the shortest that `eyes` looks for
LONG_S = 45.0  # its longest window, and a margin
OPEN_S, RECOVERY_S = 5.0, 30.0
SETTLE_S = 90.0  # at most, for the last closure's fatigue to fall before warnings return
LATE_S = 1.5  # the tone, the wearer and the filter all lag: a warning this late still counts

_BEEP = (Note(880, 0.12),)
_LOW = (Note(330, 0.5),)
_HIGH = (Note(1175, 0.2), Note(0, 0.05), Note(1175, 0.2))


class Task(StrEnum):
    """What the wearer is doing in a step."""

    LISTEN = auto()
    REST = auto()
    ARITHMETIC = auto()
    BLINK = auto()
    SHORT = auto()
    LONG = auto()
    OPEN = auto()
    SETTLE = auto()


class Step(NamedTuple):
    """It begins with its words, or else its notes."""

    task: Task
    seconds: float
    words: str = ""
    notes: tuple[Note, ...] = ()


def spoken(words: str) -> Step:
    return Step(Task.LISTEN, math.ceil(length_s(words)), words, GOOD_NEWS)


def steps_of(phrases: Phrases) -> list[Step]:
    """Arithmetic follows rest directly, so that little but the task differs between them.

    The closures lie over half a minute apart, since fatigue takes that long to fall after one.
    """
    short = Step(Task.SHORT, SHORT_S, notes=_LOW)
    reopen = Step(Task.OPEN, OPEN_S, notes=_HIGH)
    return [
        spoken(phrases.rest),
        Step(Task.REST, REST_S),
        spoken(phrases.arithmetic),
        Step(Task.ARITHMETIC, ARITHMETIC_S),
        *(spoken(phrases.short_closure), short, reopen),
        spoken(phrases.blink),
        *[Step(Task.BLINK, BLINK_EVERY_S, notes=_BEEP)] * BLINKS,
        *(spoken(phrases.second_closure), short, reopen._replace(seconds=RECOVERY_S)),
        *(spoken(phrases.long_closure), Step(Task.LONG, LONG_S, notes=_LOW), reopen),
    ]


@dataclass
class Closure:
    """One time that the wearer was told to shut the eyes."""

    task: Task
    from_s: float
    seconds: float
    was_warning: bool  # already, with the eyes open
    delay_s: float | None = None  # from the tone to the warning
    unmonitored_s: float = 0.0


@dataclass
class Findings:
    """What the monitor made of the wearer."""

    distraction: DistractionCalibration
    blinks: list[bool] = field(default_factory=list)  # whether one was found, for each beep
    closures: list[Closure] = field(default_factory=list)


class Routine:
    """Give it each update of `monitor`. Baselines learn only until the rest is over."""

    def __init__(self, monitor: Monitor, phrases: Phrases, now: float) -> None:
        self._monitor, self._steps = monitor, steps_of(phrases)
        self._index, self.step_began_s = 0, now
        self.has_rested = False
        self.findings = Findings(DistractionCalibration(monitor.info))

    @property
    def step(self) -> Step | None:
        """None once all are over."""
        return self._steps[self._index] if self._index < len(self._steps) else None

    def conclude(self, verdict: list[str]) -> None:
        """Adds the last steps."""
        self._steps += [*map(spoken, verdict), Step(Task.SETTLE, SETTLE_S)]

    def advance(self, update: Update) -> bool:
        """True if the step has ended."""
        step = self.step
        assert step is not None
        self._observe(step, update)
        is_learning = step.task is Task.REST and update.status.state is State.LEARNING
        lasted_s = update.t - self.step_began_s + self._monitor.frame.grid.hop_s / 2
        has_ended = lasted_s >= step.seconds * (2 if is_learning else 1)
        has_ended |= step.task is Task.SETTLE and update.status.state is State.ALERT
        self.has_rested |= has_ended and step.task is Task.REST
        if self.has_rested:
            self._monitor.pause_learning()
        if has_ended:
            self._index, self.step_began_s = self._index + 1, update.t
            self._begin(self.step, update.t)
        return has_ended

    def _begin(self, step: Step | None, now: float) -> None:
        if step and step.task is Task.BLINK:
            self.findings.blinks.append(False)
        elif step and step.task in (Task.SHORT, Task.LONG):
            closure = Closure(step.task, now, step.seconds, self._monitor.is_at_warning)
            self.findings.closures.append(closure)

    def _observe(self, step: Step, update: Update) -> None:
        frame, findings = self._monitor.frame, self.findings
        if step.task in (Task.REST, Task.ARITHMETIC):
            findings.distraction.add(frame, distracted=step.task is Task.ARITHMETIC)
        elif step.task is Task.BLINK:
            findings.blinks[-1] |= frame.blinks.count > 0
        elif findings.closures and (closure := findings.closures[-1]).delay_s is None:
            if update.t - closure.from_s > closure.seconds + LATE_S:
                return
            if self._monitor.is_at_warning:
                closure.delay_s = update.t - closure.from_s
            elif not update.status.state.is_monitoring:
                closure.unmonitored_s += frame.grid.hop_s
