"""Plays a recording by the clock, as a headset would deliver it."""

import time
from collections.abc import Iterator
from dataclasses import replace

from hal.stream import Block, Source

_STEP_S = 0.1  # of signal: an acknowledgement is then heard at once


class Paced:
    """A Source. Gaps take their time too."""

    def __init__(self, source: Source, speed: float) -> None:
        self.info, self.close = source.info, source.close
        self._source, self._speed = source, speed

    def blocks(self) -> Iterator[Block]:
        step = round(_STEP_S * self.info.rate_hz)
        started, position = time.monotonic(), 0
        for block in self._source.blocks():
            while position < block.end:
                end = min(position + step, block.end)
                due = started + end / self.info.rate_hz / self._speed
                time.sleep(max(0.0, due - time.monotonic()))
                yield _part(block, position, end)
                position = end


def _part(block: Block, start: int, end: int) -> Block:
    """Empty where the span lies in the gap before the block."""
    span = slice(max(0, start - block.start), max(0, end - block.start))
    return replace(
        block,
        start=min(max(start, block.start), end),
        counts=block.counts[:, span],
        gyro_dps=None if block.gyro_dps is None else block.gyro_dps[:, span],
        accel_g=None if block.accel_g is None else block.accel_g[:, span],
    )
