"""Regroups blocks of any size into updates, so that chunking never changes a result."""

from collections.abc import Iterator

import numpy as np

from hal.stream import Block, StreamInfo

_IMPOSSIBLE_UV = 1e7  # 10 V: no amplifier gives it, and its square would overflow later


class HopBuffer:
    """One update's raw samples. Whatever is missing, railed or off the skin is NaN."""

    def __init__(self, info: StreamInfo, length: int) -> None:
        self.microvolts = np.zeros((info.rows, length), np.float32)
        self.railed = np.zeros((info.rows, length), np.bool_)
        self.gyro_dps = np.zeros((3, length), np.float32)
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
                self.microvolts[:, target] = self.gyro_dps[:, target] = np.nan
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
