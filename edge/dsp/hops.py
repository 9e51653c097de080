"""Regroups blocks of any size into updates, so that chunking never changes a result."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hal.stream import Block, Floats, Mask, StreamInfo

AXES = 6  # of motion: the gyroscope's three, then the accelerometer's

_IMPOSSIBLE_UV = 1e7  # 10 V: no amplifier gives it, and its square would overflow later
_BUFFER_VALUES = 8192  # a long block is converted this many values at a time


class Hop(NamedTuple):
    """One update's raw samples. Whatever is missing, railed or off the skin is NaN."""

    microvolts: Floats
    earlier_uv: Floats  # the same, one sample earlier
    railed: Mask
    motion: Floats
    earlier_motion: Floats


class HopBuffer:
    """Holds the raw samples of a few updates."""

    def __init__(self, info: StreamInfo, length: int) -> None:
        self.has_motion = False  # whether any block has brought some
        self._length = length
        self._capacity = length * max(1, _BUFFER_VALUES // (info.rows * length))
        # The motion's rows come last. The first column holds the sample before the others.
        self._store = np.full((info.rows + AXES, 1 + self._capacity), np.nan, np.float32)
        self._microvolts, self._motion = np.split(self._store[:, 1:], [info.rows])
        earlier_uv, earlier_motion = np.split(self._store, [info.rows])
        self._railed = np.zeros((info.rows, self._capacity), np.bool_)
        arrays = (self._microvolts, earlier_uv, self._railed, self._motion, earlier_motion)
        self._hops = [
            Hop._make(array[:, start : start + length] for array in arrays)
            for start in range(0, self._capacity, length)
        ]
        self._position = 0  # in the stream
        self._given = 0  # hops

    def fill(self, block: Block) -> Iterator[Hop]:
        """Takes in the block and the gap before it. Each hop is valid until the next."""
        end, hops = block.end, self._hops
        while True:
            while self._given < self._position // self._length:
                self._given += 1
                yield hops[(self._given - 1) % len(hops)]
            if self._position >= end:
                return
            self._take(block, end)

    def _take(self, block: Block, end: int) -> None:
        """As much as fits, of the gap or else of the block."""
        offset, first = self._position % self._capacity, self._position - block.start
        if offset == 0:
            self._store[:, 0] = self._store[:, -1]
        count = min(self._capacity - offset, -first if first < 0 else end - self._position)
        target = slice(offset, offset + count)
        if first < 0:
            self._microvolts[:, target] = self._motion[:, target] = np.nan
            self._railed[:, target] = False
        else:
            self._copy(block, slice(first, first + count), target)
        self._position += count

    @np.errstate(over="ignore", invalid="ignore")
    def _copy(self, block: Block, origin: slice, target: slice) -> None:
        values = block.counts[:, origin].astype(np.float32)
        railed: Mask | bool = False
        if block.rails is not None:
            railed = (values <= block.rails[0]) | (values >= block.rails[1])
        values *= block.scale_uv
        values += block.offset_uv
        values[railed | (np.abs(values) > _IMPOSSIBLE_UV)] = np.nan
        if block.off_skin is not None:
            values[: len(block.off_skin)][block.off_skin] = np.nan
        self._microvolts[:, target], self._railed[:, target] = values, railed
        gyro_dps, accel_g = block.gyro_dps, block.accel_g
        self.has_motion |= gyro_dps is not None or accel_g is not None
        if self.has_motion:
            self._motion[:3, target] = np.nan if gyro_dps is None else gyro_dps[:, origin]
            self._motion[3:, target] = np.nan if accel_g is None else accel_g[:, origin]
