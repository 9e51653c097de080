"""What every source of EEG delivers, be it a headset, a recording or a simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hal.faults import Fault

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int32]
Mask = NDArray[np.bool_]

MAX_CHANNELS = 64
MIN_RATE_HZ = 100.0
MAX_RATE_HZ = 1000.0


@dataclass(frozen=True)
class StreamInfo:
    """Fixed for the life of a source, and known before a headset connects."""

    rate_hz: float
    channels: tuple[str, ...]  # EEG, as hal.montage.electrode spells the names that it knows
    eog_channels: tuple[str, ...] = ()  # in a block, their rows follow the EEG rows
    has_motion: bool = False
    device: str = "recording"  # baselines are kept apart by it: scales differ between devices

    @property
    def rows(self) -> int:
        return len(self.channels) + len(self.eog_channels)


@dataclass(frozen=True)
class Block:
    """Consecutive samples.

    A `start` beyond the end of the previous block is a gap. A block may be empty: that is how a
    silent headset lets time pass. Motion is held to one reading an EEG sample, NaN where unknown.
    """

    start: int  # index of the first sample since the stream began, lost samples included
    counts: Ints | Floats  # (rows, n); NaN marks a missing value
    scale_uv: float | Floats = 1.0  # µV a count; one value, or (rows, 1)
    offset_uv: float | Floats = 0.0  # µV at count 0; one value, or (rows, 1)
    rails: tuple[float | Floats, float | Floats] | None = None  # counts at or past these clip
    gyro_dps: Floats | None = None  # (3, n)
    accel_g: Floats | None = None  # (3, n)
    off_skin: Mask | None = None  # (EEG channels,): lead-off as the device reports it

    @property
    def length(self) -> int:
        return int(self.counts.shape[1])

    @property
    def end(self) -> int:
        return self.start + self.length

    def microvolts(self) -> Floats:
        values = self.counts.astype(np.float32)
        values *= self.scale_uv
        values += self.offset_uv
        return values


class Source(Protocol):
    """Anything that delivers blocks of EEG."""

    @property
    def info(self) -> StreamInfo: ...

    def blocks(self) -> Iterator[Block]:
        """Blocks in order, never overlapping.

        A live source goes on until it is closed, and yields at least four times a second.
        """

    def close(self) -> None: ...


class LiveSource(Source, Protocol):
    """A Source that is a device."""

    @property
    def fault(self) -> Fault | None:
        """Why no samples arrive and what to do about it; None while they do."""

    @property
    def battery_percent(self) -> float | None: ...
