"""Places each sample in time, by a counter and by stamps that jitter, bunch or step back.

A sample can be stamped late but not early. So a long step between two timestamps is a gap only
if the samples after it never catch up with those before it.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from hal.recordings.limits import check_duration
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.columns import Batch
from hal.recordings.timing.counter import Counter
from hal.recordings.timing.rates import Clock
from hal.stream import Doubles, Mask

_COMPARED_S = 2.0  # on each side of a step; a Cyton's bursts are half a second apart
_SHORTEST_GAP_S = (0.1, 0.25)  # that jittery timestamps can show, from mild jitter to bursts
_CLOCK_STEP_S = 1.0  # a longer jump that is no gap means that the clock was set
_NEAR = 16  # samples on each side of a step back, which tell it from a stray stamp
_DRIFT = 5e-5  # between the device's crystal and the computer's, across a gap


class Positioner:
    """One pass over a file. It works on lateness: a timestamp less the time that it was due.

    With `follow`, every lasting rise in lateness is lost time, however small.
    """

    def __init__(self, clock: Clock, counter: Counter | None, *, follow: bool = False) -> None:
        self._rate_hz, self._unit_s = clock.rate_hz, clock.unit_s
        self._counter, self._follow = counter, follow
        self._packet = counter.packet if counter else 1
        self._span = round(_COMPARED_S * clock.rate_hz)
        self._end, self._set_back_s = 0, 0.0
        self._past: Doubles = np.empty(0)
        self._floor = self._last_count = np.nan
        self.unaccounted_s = 0.0  # time that the timestamps show and the positions do not
        self.lost_in_small_gaps = 0  # samples, by the counter or by following the stamps
        self.clock_steps_s = 0.0  # jumps of the timestamps across which the counter ran on

    def place(self, batches: Iterator[Batch]) -> Iterator[tuple[Batch, Positions]]:
        """Each batch with its samples' indices in the stream. Batches should last seconds."""
        for current, following in pairwise(chain(self._with_counted(batches), [None])):
            assert current is not None
            batch, steps = current
            if self._unit_s and batch.times is not None:
                times, ahead = batch.times, steps
                if following and following[0].times is not None:
                    times = np.concatenate([times, following[0].times])
                    ahead = np.concatenate([steps, following[1]])
                due_s = (self._end - 1 + np.cumsum(ahead)) / self._rate_hz
                lateness = times * self._unit_s - due_s + self._set_back_s
                steps = steps + self._lost_before(lateness, batch.length, self._ran_on(batch))
            positions = self._end - 1 + np.cumsum(steps)
            self._end = int(positions[-1]) + 1
            check_duration(self._end / self._rate_hz)
            yield batch, positions

    def _with_counted(self, batches: Iterator[Batch]) -> Iterator[tuple[Batch, Positions]]:
        """Each batch with the steps from one sample's index to the next, by the counter."""
        last_count = last_time = np.nan
        for batch in batches:
            steps = np.ones(batch.length, np.int64)
            if self._counter and batch.counts is not None:
                allowed = None
                if self._unit_s and batch.times is not None:
                    seconds = np.append(last_time, batch.times) * self._unit_s
                    allowed, last_time = (
                        self._counter.most_lost(seconds, self._rate_hz),
                        batch.times[-1],
                    )
                steps += self._counter.lost_before(np.append(last_count, batch.counts), allowed)
                last_count = batch.counts[-1]
                self.lost_in_small_gaps += int((steps[steps < self._rate_hz] - 1).sum())
            yield batch, steps

    def _ran_on(self, batch: Batch) -> Mask:
        """The rows at which a counter that wraps, and so is the device's own, lost nothing."""
        counter = self._counter
        if counter is None or not counter.modulus or batch.counts is None:
            return np.zeros(batch.length, np.bool_)
        steps = np.diff(batch.counts, prepend=self._last_count) % counter.modulus
        self._last_count = batch.counts[-1]
        return steps <= counter.step

    def _lost_before(self, ahead: Doubles, length: int, ran_on: Mask) -> Positions:
        lost = np.zeros(length, np.int64)
        lateness = _fill_unknown(np.concatenate([self._past, ahead]))
        first, end = len(self._past), len(self._past) + length
        jitter_s = self._jitter(lateness)
        self._undo_steps_back(lateness, first, end, jitter_s)
        is_exact = jitter_s < 0.5 / self._rate_hz
        shortest_s = 0.75 / self._rate_hz if is_exact else np.clip(2 * jitter_s, *_SHORTEST_GAP_S)
        shortest_s = max(shortest_s, 0.75 * self._packet / self._rate_hz)
        steps_s = np.diff(lateness[:end], prepend=lateness[0])
        for at in first + np.flatnonzero(steps_s[first:] > shortest_s):
            gap_s = self._lasting_part(lateness, int(at), steps_s[at], jitter_s)
            if is_exact and gap_s > steps_s[at] / 2:
                gap_s = steps_s[at]  # the better measure, since it holds no drift
            if gap_s > shortest_s:
                check_duration(gap_s)
                lost[at - first] = self._samples_in(gap_s, jitter_s, ran_on=ran_on[at - first])
                lateness[at:] -= lost[at - first] / self._rate_hz
        if self._follow:
            creep = self._creep(lateness[first:], length)
            lateness[first:end] -= np.cumsum(creep) / self._rate_hz
            lost += creep
            self.lost_in_small_gaps += int(creep.sum())
        self._past = lateness[:end][-self._span :]
        rises_s = np.diff(lateness[max(first - 1, 0) : end])
        self.unaccounted_s += float(rises_s[rises_s < _CLOCK_STEP_S].sum())
        return lost

    def _samples_in(self, gap_s: float, jitter_s: float, *, ran_on: bool) -> int:
        """A counter misses whole turns alone, so it corrects a gap or shows that it is none."""
        samples = round(gap_s * self._rate_hz)
        if not (self._counter and (turn := self._counter.turn)):
            return samples
        turns = round(samples / turn) * turn
        if abs(turns - samples) <= (min(jitter_s, 0.5) + 0.02 + _DRIFT * gap_s) * self._rate_hz:
            return turns if gap_s < 60 else samples
        if ran_on and gap_s > _CLOCK_STEP_S:
            self.clock_steps_s += gap_s
        return 0 if ran_on else samples

    def _undo_steps_back(self, lateness: Doubles, first: int, end: int, jitter_s: float) -> None:
        """Otherwise a clock that was set back would hide the gaps near it."""
        steps_s, least_s = np.diff(lateness, prepend=lateness[0]), _SHORTEST_GAP_S[1] + 2 * jitter_s
        for at in (first + np.flatnonzero(steps_s[first:] < -least_s)).tolist():
            near = max(_NEAR, 3 * self._packet)
            before, after = lateness[max(0, at - near) : at], lateness[at : at + near]
            if np.median(before) - np.median(after) > least_s / 2:
                lateness[at:] -= steps_s[at]
                self._set_back_s -= steps_s[at] * (at < end)

    def _creep(self, lateness: Doubles, length: int) -> Positions:
        """The samples to put in before each one, so that the least lateness ahead stays level."""
        floors = _least_ahead(lateness, self._span)[:length]
        if np.isnan(self._floor):
            self._floor = floors[0]
        behind = np.maximum.accumulate(floors - self._floor) * self._rate_hz
        return np.diff(behind.clip(0, 1e12) // 1, prepend=0).astype(np.int64)

    def _jitter(self, lateness: Doubles) -> float:
        """The largest step of a typical second."""
        steps = np.diff(lateness, prepend=lateness[0]) * self._rate_hz
        # Exact timestamps are not jittery for having lost samples in every second.
        is_whole = np.abs(steps - np.rint(steps)) < 0.3
        is_orderly = np.count_nonzero(steps <= -0.5) <= 2  # the clock may be set back
        if is_orderly and (np.mean(np.abs(steps) < 0.5) > 0.9 or is_whole.mean() > 0.99):
            return 0.0
        seconds = np.array_split(np.abs(steps), max(1, int(len(steps) / self._rate_hz)))
        return float(np.median([second.max() for second in seconds])) / self._rate_hz

    def _lasting_part(self, lateness: Doubles, at: int, step_s: float, jitter_s: float) -> float:
        before = lateness[max(0, at - self._span) : at]
        floor = max(before.min(), np.median(before) - jitter_s)  # a stray early stamp is no floor
        after = lateness[at : at + max(self._span, round(min(3 * step_s, 60) * self._rate_hz))]
        if len(after) < self._span:  # the file may end inside a burst
            floor += jitter_s
        return float(min(step_s, after.min() - floor))


def _least_ahead(values: Doubles, span: int) -> Doubles:
    """The minimum of each value and the `span` or so after it."""
    least, reach = values.copy(), 1
    while reach < min(span, len(values)):
        least[:-reach] = np.minimum(least[:-reach], least[reach:])
        reach *= 2
    return least


def _fill_unknown(lateness: Doubles) -> Doubles:
    """A sample with no timestamp is as late as the one before it."""
    known = np.isfinite(lateness)
    if not known.any():
        return np.zeros_like(lateness)
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    filled: Doubles = lateness[last_known]
    return filled
