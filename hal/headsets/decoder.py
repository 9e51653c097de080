"""What every wire decoder shares: it is fed bytes, and gives runs of consecutive samples."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.stream import Floats, Mask

MOTION_HOLD_S = 0.5  # several readings of the slowest sensor; an older one is stale
_MOTION_BACKLOG = 12  # readings; a radio delivers a few packets at once
_UNKNOWN = (math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Scale:
    """How a converter's counts become microvolts, and the counts at which it clips."""

    uv: float  # a count
    offset_uv: float = 0.0  # at count 0
    rails: tuple[float, float] | None = None


@dataclass(frozen=True)
class Run:
    """Consecutive samples of all the device's inputs, as `Link.read` returns them."""

    lost: int  # samples missing just before these, by the device's counter
    counter_span: int | None  # samples after which that counter wraps; None with no counter
    counts: NDArray[np.int32] | Floats  # (inputs, n)
    scale: Scale
    gyro_dps: Floats | None = None
    accel_g: Floats | None = None
    off_skin: Mask | None = None

    @property
    def length(self) -> int:
        return int(self.counts.shape[1])


class Counter:
    """A wrapping packet counter."""

    def __init__(self, span: int) -> None:
        self._span = span
        self.expected: int | None = None

    def missed_before(self, value: int) -> int:
        missed = 0 if self.expected is None else (value - self.expected) % self._span
        self.expected = (value + 1) % self._span
        return missed


class HeldMotion:
    """Upsamples a slow motion sensor to the EEG rate, by sample and hold."""

    def __init__(self, eeg_rate_hz: float, rate_hz: float) -> None:
        self._spacing = int(eeg_rate_hz / rate_hz)  # rounded down, so that no backlog builds
        self._hold = int(eeg_rate_hz * MOTION_HOLD_S)
        self._waiting: deque[Sequence[float]] = deque(maxlen=_MOTION_BACKLOG)
        self._reading: Sequence[float] = _UNKNOWN
        self._age = self._hold

    def push(self, readings: Iterable[Sequence[float]]) -> None:
        self._waiting.extend(readings)

    def hold(self, reading: Sequence[float]) -> None:
        """For a sensor whose readings come one at a time, in step with the EEG."""
        self._reading, self._age = reading, 0

    def step(self) -> Sequence[float]:
        self._age += 1
        if self._waiting and self._age >= self._spacing:
            self._reading, self._age = self._waiting.popleft(), 0
        return self._reading if self._age < self._hold else _UNKNOWN


class Decoder(ABC):
    """Pure: no I/O and no clock. No input makes it raise, or hold more than a few packets."""

    def __init__(
        self,
        scale: Scale,
        counter_span: int | None,
        dtype: type[np.int32 | np.float32] = np.int32,
    ) -> None:
        self.battery_percent: float | None = None
        self._scale, self._counter_span, self._dtype = scale, counter_span, dtype
        self._gyro: HeldMotion | None = None
        self._accel: HeldMotion | None = None
        self._off_skin: tuple[bool, ...] | None = None
        self._lost = 0
        self._samples: list[Sequence[float]] = []
        self._runs: list[Run] = []
        self._gyros: list[Sequence[float]] = []
        self._accels: list[Sequence[float]] = []

    @abstractmethod
    def feed(self, data: bytes, channel: str = "") -> None:
        """Takes any piece of a byte stream, or one message and the channel that it came on."""

    def take(self) -> list[Run]:
        """What has been decoded since the last call."""
        self._end_run()
        runs, self._runs = self._runs, []
        return runs

    def _add(self, sample: Sequence[float]) -> None:
        self._samples.append(sample)
        if self._gyro:
            self._gyros.append(self._gyro.step())
        if self._accel:
            self._accels.append(self._accel.step())

    def _skip(self, samples: int) -> None:
        if samples:
            self._end_run()
            self._lost += samples

    def _set_off_skin(self, off_skin: tuple[bool, ...]) -> None:
        if off_skin != self._off_skin:
            self._end_run()
            self._off_skin = off_skin

    def _counts(self, samples: list[Sequence[float]]) -> NDArray[np.int32] | Floats:
        """(inputs, n), from what `_add` was given."""
        return np.array(samples, self._dtype).T  # type: ignore[return-value]

    def _end_run(self) -> None:
        if not self._samples:
            return
        counts = self._counts(self._samples)
        off_skin = None if self._off_skin is None else np.array(self._off_skin)
        gyro, accel = _motion(self._gyros), _motion(self._accels)
        self._runs.append(
            Run(self._lost, self._counter_span, counts, self._scale, gyro, accel, off_skin)
        )
        self._lost, self._samples, self._gyros, self._accels = 0, [], [], []


def _motion(readings: list[Sequence[float]]) -> Floats | None:
    if all(reading is _UNKNOWN for reading in readings):
        return None
    return np.array(readings, np.float32).T


def int24s(data: bytes | bytearray) -> NDArray[np.int32]:
    """Big-endian signed 24-bit numbers."""
    # Each is read as 32 bits, with the byte after it, which the shift then drops.
    padded = np.ndarray(len(data) // 3, ">i4", data + b"\0", strides=3)
    counts: NDArray[np.int32] = padded >> 8
    return counts


def bit_fields(data: bytes, bits: int, count: int) -> list[int]:
    """Unsigned fields packed from the first byte's top bit."""
    packed, top, mask = int.from_bytes(data), 8 * len(data), (1 << bits) - 1
    return [(packed >> (top - bits * place)) & mask for place in range(1, count + 1)]
