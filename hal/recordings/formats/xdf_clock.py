"""Moves an XDF stream's timestamps to the recorder's clock, through drift and resets."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hal.stream import Doubles

_RESET_S = 1.0  # a larger change between two offsets is no drift
_FASTEST_DRIFT = 1e-3
_NOISE_S = 1e-4  # of an offset measured over a quiet network
_MEASURED_EVERY_S = 5.0


@dataclass(frozen=True)
class _Run:
    """The offset between two resets, as a line over the stream's own time."""

    first_s: float
    last_s: float
    offset_s: float  # at first_s
    drift: float


class ClockOffsets:
    """`measured` holds pairs of the stream's time and its offset, in the file's order."""

    def __init__(self, measured: Sequence[tuple[float, float]]) -> None:
        pairs = np.array(measured, np.float64).reshape(-1, 2)
        times, offsets = pairs[(np.abs(pairs) < 1e12).all(axis=1)].T
        if len(times) > 2:  # one stray measurement is no reset
            sides = np.abs(offsets[2:] - offsets[:-2]) < _RESET_S
            stray = sides & (np.abs(offsets[1:-1] - offsets[:-2]) > _RESET_S)
            kept = np.concatenate([[True], ~stray, [True]])
            times, offsets = times[kept], offsets[kept]
        steps = np.diff(times)
        resets = (steps < 0) | (np.abs(np.diff(offsets)) > _RESET_S + _FASTEST_DRIFT * steps)
        edges = [0, *(np.flatnonzero(resets) + 1), len(times)]
        self.runs = [_fit(times[a:b], offsets[a:b]) for a, b in pairwise(edges) if a < b]


class Synchroniser:
    """One pass over a stream's timestamps."""

    def __init__(self, offsets: ClockOffsets) -> None:
        self._runs, self._at = offsets.runs, 0
        self._last_s = np.nan

    def apply(self, stamps: Doubles) -> Doubles:
        moved, done = stamps.copy(), 0
        while self._runs and done < len(stamps):
            run, end = self._runs[self._at], done + self._in_this_run(stamps[done:])
            moved[done:end] += run.offset_s + run.drift * (stamps[done:end] - run.first_s)
            if end < len(stamps):
                self._at, self._last_s = self._at + 1, np.nan
            else:
                self._last_s = stamps[-1]
            done = end
        return moved

    def _in_this_run(self, stamps: Doubles) -> int:
        if self._at + 1 == len(self._runs):
            return len(stamps)
        run, following = self._runs[self._at : self._at + 2]
        is_later = np.abs(stamps - following.first_s) <= np.abs(stamps - run.last_s)
        if following.first_s < run.last_s:  # the two runs may cover the same stamps
            fell = np.diff(stamps, prepend=self._last_s) < -_RESET_S
            is_later = fell | (is_later & (stamps < run.first_s - 6 * _MEASURED_EVERY_S))
        return int(is_later.argmax()) if is_later.any() else len(stamps)


def _fit(times: Doubles, offsets: Doubles) -> _Run:
    """Huber's regression, since a busy network delays some measurements."""
    x, level = times - times[0], float(np.median(offsets))
    y, weights, start, drift = offsets - level, np.ones(len(times)), 0.0, 0.0
    for _ in range(30 if np.ptp(x) > 0 else 0):
        centre = np.average(x, weights=weights)
        drift = float(np.sum(weights * (x - centre) * y) / np.sum(weights * (x - centre) ** 2))
        start = float(np.average(y, weights=weights) - drift * centre)
        weights = 1 / np.maximum(np.abs(y - start - drift * x), _NOISE_S)
    return _Run(float(times[0]), float(times[-1]), level + start, drift)
