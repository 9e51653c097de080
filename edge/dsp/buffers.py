"""Fixed-size buffers: one update's samples, a ring buffer, and recent values."""

from collections.abc import Iterator

import numpy as np

from hal.stream import Block, Floats, StreamInfo

_IMPOSSIBLE_UV = 1e7  # 10 V: no amplifier gives it, and its square would overflow later


class HopBuffer:
    """One update's raw samples. Whatever is missing, railed or off the skin is NaN.

    It regroups blocks of any size, so that chunking never changes a result.
    """

    def __init__(self, info: StreamInfo, length: int) -> None:
        self.microvolts = np.zeros((info.rows, length), np.float32)
        self.railed = np.zeros((info.rows, length), np.bool_)
        self.motion = np.zeros((6, length), np.float32)  # the gyroscope, then the accelerometer
        self.gyro_dps, self._accel_g = np.split(self.motion, 2)
        self._length = length
        self._position = 0  # in the stream

    def fill(self, block: Block) -> Iterator[None]:
        """Take in the block and the gap before it, pausing each time the buffer is full."""
        while self._position < block.end:
            offset = self._position % self._length
            in_gap = self._position < block.start
            count = min(
                self._length - offset, (block.start if in_gap else block.end) - self._position
            )
            target = slice(offset, offset + count)
            if in_gap:
                self.microvolts[:, target] = self.motion[:, target] = np.nan
                self.railed[:, target] = False
            else:
                first = self._position - block.start
                self._copy(block, slice(first, first + count), target)
            self._position += count
            if offset + count == self._length:
                yield

    def _copy(self, block: Block, origin: slice, target: slice) -> None:
        counts, values = block.counts[:, origin], self.microvolts[:, target]
        railed = self.railed[:, target]
        values[:] = counts
        if block.rails is None:
            railed[:] = False
        else:
            np.logical_or(values <= block.rails[0], values >= block.rails[1], out=railed)
        with np.errstate(over="ignore", invalid="ignore"):
            values *= block.scale_uv
            values += block.offset_uv
        values[railed | (np.abs(values) > _IMPOSSIBLE_UV)] = np.nan
        if block.off_skin is not None:
            values[: len(block.off_skin)][block.off_skin] = np.nan
        self.gyro_dps[:, target] = np.nan if block.gyro_dps is None else block.gyro_dps[:, origin]
        self._accel_g[:, target] = np.nan if block.accel_g is None else block.accel_g[:, origin]


class Ring:
    """The newest columns of a (rows, time) series. Each is stored twice, so reads never copy."""

    def __init__(self, rows: int, capacity: int, fill: float = 0.0) -> None:
        self.capacity = capacity
        self._store = np.full((rows, 2 * capacity), fill, np.float32)
        self._next = 0

    def push(self, columns: Floats) -> None:
        """Append (rows, n) values, n at most the capacity."""
        start, capacity = self._next, self.capacity
        fitting = min(columns.shape[1], capacity - start)
        head = columns[:, :fitting]
        self._store[:, start : start + fitting] = head
        self._store[:, start + capacity : start + capacity + fitting] = head
        self._next = (start + fitting) % capacity
        if fitting < columns.shape[1]:
            self.push(columns[:, fitting:])

    def last(self, count: int) -> Floats:
        """A view of the newest columns, oldest first, valid until the next push."""
        end = self._next + self.capacity
        return self._store[:, end - count : end]


class Recent:
    """The last `capacity` vectors, each forgotten once it is `max_age_s` old."""

    def __init__(self, capacity: int, width: int, max_age_s: float) -> None:
        self._values = np.zeros((capacity, width), np.float32)
        self._times_s = np.full(capacity, -np.inf)
        self._max_age_s = max_age_s
        self._next = 0

    def add(self, t: float, values: Floats | float) -> None:
        self._values[self._next] = values
        self._times_s[self._next] = t
        self._next = (self._next + 1) % len(self._values)

    def at(self, t: float) -> Floats:
        """(count, width), in no particular order."""
        fresh: Floats = self._values[self._times_s > t - self._max_age_s]
        return fresh
