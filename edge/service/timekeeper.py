"""Keeps the sample count running when a live source stops it."""

from dataclasses import replace

from hal.stream import Block

LATE_S = 1.0  # samples may arrive this late
START_S = 6.0  # a headset may take 5 s to connect before it counts as lost
_SLOWEST_PACE = 0.5  # of real time; no headset's clock is that slow
_LONGEST_STEP_S = 0.5  # a longer pause between blocks was this process's own, not the source's


class Timekeeper:
    """Turns time in which a source hangs, or only trickles, into a gap in its samples.

    The sample count is the policy's clock. While it stood still, no warning would become an alarm,
    no press would be answered, and the state would stay what it was.
    """

    def __init__(self, rate_hz: float, now: float, grace_s: float = START_S) -> None:
        self._rate_hz, self._now = rate_hz, now
        self._behind_s = LATE_S - grace_s
        self._position = 0  # the end of the last block
        self._shift = 0  # samples by which the source's own count is behind

    def place(self, block: Block, now: float) -> Block:
        """The block, moved later if need be."""
        step_s, self._now = min(now - self._now, _LONGEST_STEP_S), now
        if block.length:
            self._shift = max(self._shift, self._position - block.start)
        start = max(block.start + self._shift, self._position)
        advanced_s = (start + block.length - self._position) / self._rate_hz
        self._behind_s += step_s
        if advanced_s and not block.length:  # the source says that it is silent: nothing is late
            self._behind_s = LATE_S
        elif advanced_s:
            self._behind_s = max(0.0, self._behind_s - advanced_s / _SLOWEST_PACE)
        if self._behind_s > LATE_S:
            start += round((self._behind_s - LATE_S) * self._rate_hz)
            self._behind_s = LATE_S
        self._position = start + block.length
        return block if start == block.start else replace(block, start=start)
