"""Finds lost samples from timestamps that jitter, come in bursts or step back.

A sample can be stamped late but not early. So a long step between two timestamps is a gap only
if the samples after it never catch up with those before it.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from hal.recordings.limits import check_duration
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.columns import Batch
from hal.recordings.timing.rates import Clock, Times

_COMPARED_S = 2.0  # on each side of a step; a Cyton's bursts are half a second apart
_SHORTEST_GAP_S = (0.1, 0.25)  # that jittery timestamps can show, from mild jitter to bursts


def position_batches(batches: Iterator[Batch], clock: Clock) -> Iterator[tuple[Batch, Positions]]:
    """Each batch with its samples' indices in the stream. Batches should last several seconds."""
    finder = _GapFinder(clock)
    end = 0
    for batch, following in pairwise(chain(batches, [None])):
        assert batch is not None
        steps = np.ones(batch.length, np.int64)
        if clock.unit_s and batch.times is not None:
            steps += finder.lost_before(batch.times, following.times if following else None)
        positions = end - 1 + np.cumsum(steps)
        end = int(positions[-1]) + 1
        check_duration(end / clock.rate_hz)
        yield batch, positions


class _GapFinder:
    """Works on lateness: a timestamp less the time at which the sample was due."""

    def __init__(self, clock: Clock) -> None:
        self._rate_hz, self._unit_s = clock.rate_hz, clock.unit_s or 1.0
        self._span = round(_COMPARED_S * clock.rate_hz)
        self._due_s = 0.0  # of the next sample
        self._past: Times = np.empty(0)

    def lost_before(self, times: Times, following: Times | None) -> Positions:
        lost = np.zeros(len(times), np.int64)
        ahead = times if following is None else np.concatenate([times, following])
        due_s = self._due_s + np.arange(len(ahead)) / self._rate_hz
        lateness = _fill_unknown(np.concatenate([self._past, ahead * self._unit_s - due_s]))
        first, end = len(self._past), len(self._past) + len(times)
        jitter_s = self._jitter(lateness)
        is_exact = jitter_s < 0.5 / self._rate_hz
        shortest_s = 0.75 / self._rate_hz if is_exact else np.clip(2 * jitter_s, *_SHORTEST_GAP_S)
        steps_s = np.diff(lateness[:end], prepend=lateness[0])
        for at in first + np.flatnonzero(steps_s[first:] > shortest_s):
            gap_s = self._lasting_part(lateness, int(at), steps_s[at], jitter_s)
            if is_exact and gap_s > steps_s[at] / 2:
                gap_s = steps_s[at]  # the better measure, since it holds no drift
            if gap_s > shortest_s:
                check_duration(gap_s)
                lost[at - first] = round(gap_s * self._rate_hz)
                lateness[at:] -= lost[at - first] / self._rate_hz
        self._due_s += (len(times) + int(lost.sum())) / self._rate_hz
        self._past = lateness[:end][-self._span :]
        return lost

    def _jitter(self, lateness: Times) -> float:
        """The largest step of a typical second."""
        steps = np.diff(lateness, prepend=lateness[0])
        # Exact timestamps with a lost packet in every second are not jittery.
        if (
            np.mean(np.abs(steps) * self._rate_hz < 0.5) > 0.9
            and steps.min() * self._rate_hz > -0.5
        ):
            return 0.0
        seconds = np.array_split(np.abs(steps), max(1, int(len(steps) / self._rate_hz)))
        return float(np.median([second.max() for second in seconds]))

    def _lasting_part(self, lateness: Times, at: int, step_s: float, jitter_s: float) -> float:
        before = lateness[max(0, at - self._span) : at]
        floor = max(before.min(), np.median(before) - jitter_s)  # a stray early stamp is no floor
        after = lateness[at : at + max(self._span, round(min(3 * step_s, 60) * self._rate_hz))]
        if len(after) < self._span:  # the file may end inside a burst
            floor += jitter_s
        return float(min(step_s, after.min() - floor))


def _fill_unknown(lateness: Times) -> Times:
    """A sample with no timestamp is as late as the one before it."""
    known = np.isfinite(lateness)
    if not known.any():
        return np.zeros_like(lateness)
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    filled: Times = lateness[last_known]
    return filled
