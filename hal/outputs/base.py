"""The interface of an output: what it is asked to show, and what it provides."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hal.errors import WakelineError
from hal.motion.sensor import MotionBuffer
from hal.section import Section
from hal.status import Level, Status
from hal.vehicle.acknowledge import Acknowledgements
from hal.vehicle.new_driver import NewDriverRequests
from hal.vehicle.report import Report, report_of
from hal.vehicle.standstill import Standstill

Colour = tuple[int, int, int]  # red, green, blue: 0-255, linear in light output
DARK: Colour = (0, 0, 0)
VIOLET: Colour = (110, 0, 140)  # not monitoring: like none of the warnings


class LightStep(NamedTuple):
    """One colour of a light pattern, and how long it shows."""

    colour: Colour
    seconds: float


class LightPattern(NamedTuple):
    """A cycle of colours. One of a higher level interrupts the current one at once."""

    level: Level
    steps: tuple[LightStep, ...]


class Note(NamedTuple):
    """One note of a tone."""

    hz: int  # 0 is a rest
    seconds: float


class Tone(NamedTuple):
    """A sequence of notes, repeated for as long as it is in the cue."""

    name: str  # its key in [sound.files]
    notes: tuple[Note, ...]
    pause_s: float  # between repeats
    first_gain: float  # 0-1; the volume ramps from this to `last_gain`
    last_gain: float
    rearm_s: float = 0.0  # the least time between two starts, if it leaves the cue and returns
    words: str = ""  # spoken in place of the notes, where that is possible


@dataclass(frozen=True)
class Cue:
    """What the outputs should show now."""

    # None while the loop is not running: never show that as "all is well". A warning that was
    # sounding then stays here, with the state `no_signal`, until it is answered.
    status: Status | None
    light: LightPattern
    tones: tuple[Tone, ...]  # where several are due, the first plays first


@dataclass(frozen=True)
class OutputContext:
    """The state that the outputs share. It outlives their reconnections."""

    faulty_parts: Callable[[], Iterable[str]]
    speaker_works: Callable[[], bool]
    standstill: Standstill
    acknowledgements: Acknowledgements = field(default_factory=Acknowledgements)
    motion: MotionBuffer = field(default_factory=MotionBuffer)
    # Set only when the user stops the monitor. An output is also closed to be reconnected, and
    # after an error: it must not say "switched off" then.
    stop_requested: threading.Event = field(default_factory=threading.Event)
    new_driver: NewDriverRequests = field(default_factory=NewDriverRequests)
    voice: str = "en"  # espeak-ng's

    def observe_button(self, source: str, pressed: bool, now: float, *, counts: bool) -> None:
        """A press acknowledges, and a long one asks for a new driver."""
        self.acknowledgements.observe(source, pressed, now, counts=counts)
        self.new_driver.observe_button(source, pressed, now, counts=counts)

    def report(self, status: Status, now: float) -> Report:
        """The status as the vehicle gets it."""
        return report_of(status, self.faulty_parts(), parked=self.standstill.is_parked(now))


class Output(ABC):
    """A connected output, used from a thread of its own.

    If `drive` raises, or takes over 2 s, the fault is reported and the output is connected again.
    Set `problem` while there is a fault that reconnecting would not mend.
    """

    problem: WakelineError | None = None

    @abstractmethod
    def drive(self, cue: Cue, now: float) -> float:
        """Show the cue, read any input, and return the seconds until the next call is due.

        `now` is `time.monotonic()`. The next call comes within 0.5 s in any case, and at once
        when the state or the level changes.
        """

    def close(self) -> None:  # noqa: B027 (not every output holds a device open)
        """Switch off and release the device."""


@dataclass(frozen=True)
class OutputSpec:
    """Describes an output. The registry, or a `wakeline.outputs` entry point, points at one.

    The entry's name is the name of the output's config table.
    """

    settings: type[Section]  # the model of that table
    connect: Callable[[Any, OutputContext], Output]  # is given the validated table
    check: Callable[[Any], None] | None = None  # for `doctor`: raises a fault, and sends nothing
    cure: str = "Check the device and its table in the config."  # for errors that bring no cure
