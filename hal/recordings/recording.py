"""A file as a source of EEG, and what the user may tell about one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hal.stream import Block, StreamInfo

CUT_SHORT = "The file is cut short: it plays up to the cut."


@dataclass(frozen=True)
class Hints:
    """What a file may fail to say. Each one overrides the file."""

    rate_hz: float | None = None
    channels: Sequence[str] | None = None
    unit: str | None = None
    stream: str | int | None = None  # of an XDF file: its name, type or number


@dataclass(frozen=True, slots=True)
class Event:
    """A label or an annotation."""

    onset_s: float  # since the first sample
    duration_s: float
    label: str
    values: Mapping[str, float] = field(default_factory=dict)  # such as response_time


@dataclass(frozen=True)
class Recording:
    """An opened file. Each call of `blocks` plays it from its start."""

    format: str  # in words, for people
    info: StreamInfo  # of the blocks: a file above the loop's fastest rate is decimated
    stored_rate_hz: float
    samples: int  # as stored, gaps not filled
    duration_s: float  # gaps included
    read: Callable[[], Iterator[Block]]
    notices: Sequence[str] = ()  # what was assumed or left out
    annotations: Sequence[Event] = ()

    def blocks(self) -> Iterator[Block]:
        return self.read()

    def close(self) -> None:
        """Nothing to do: the file is open only while its blocks are being read."""
