"""What an output is asked to show."""

from dataclasses import dataclass
from typing import NamedTuple

from hal.status import Level, Status

Colour = tuple[int, int, int]  # red, green, blue: 0-255, linear in light output
DARK: Colour = (0, 0, 0)


class Glow(NamedTuple):
    colour: Colour
    seconds: float


class Look(NamedTuple):
    """A cycle of colours."""

    level: Level
    glows: tuple[Glow, ...]


class Note(NamedTuple):
    hz: int  # 0 is a rest
    seconds: float


class Tone(NamedTuple):
    """A phrase, repeated for as long as it is wanted."""

    name: str  # its key in [sound.files]
    notes: tuple[Note, ...]
    pause_s: float  # between repeats
    first_gain: float
    last_gain: float
    rearm_s: float = 0.0  # wanted anew, it waits until this long after it last began


@dataclass(frozen=True)
class Cue:
    status: Status | None  # None while the loop is not running
    look: Look
    tones: tuple[Tone, ...]  # where several are due, the first plays first
