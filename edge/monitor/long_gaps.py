"""Lets a replay jump over the rest of a long gap, in which nothing changes any more."""

from collections.abc import Iterator
from dataclasses import replace

from edge.dsp.frame import Frame
from hal.stream import Block

PLAYED_S = 900.0  # of a gap; every window and timer of the monitor has run out by then
BUDGET_S = 3600.0  # once this much of all gaps has been played,
BRIEFLY_S = 30.0  # only this much of each further one is


class GapSkipper:
    """Takes whole updates out of long gaps, and adds them to the frame's count to keep `t` true.

    It goes by sample indices alone, so it does not matter how the blocks divide a gap.
    """

    def __init__(self, frame: Frame, rate_hz: float) -> None:
        self._frame, self._rate_hz, self._hop = frame, rate_hz, frame.grid.input_hop
        self._signal_end = self._played = 0  # samples
        self._skipped_to = 0
        self.skipped_updates = 0

    def shorten(self, block: Block) -> Iterator[Block]:
        """The blocks for the front end. Each must be used up before the next is asked for."""
        played_s = PLAYED_S if self._played < BUDGET_S * self._rate_hz else BRIEFLY_S
        first = -(-(self._signal_end + round(played_s * self._rate_hz)) // self._hop)
        first, last = max(first, self._skipped_to), block.start // self._hop
        if last >= first:
            start = (first - self.skipped_updates) * self._hop
            yield Block(start, block.counts[:, :0])
            self.skipped_updates += last - first
            self._frame.count += last - first
            self._skipped_to = last
            if not block.length:
                return
        if block.length:
            self._played += min(block.start - self._signal_end, round(played_s * self._rate_hz))
            self._signal_end = block.end
        yield replace(block, start=block.start - self.skipped_updates * self._hop)
