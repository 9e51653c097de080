"""Turns timestamped samples into runs: it finds gaps, adds motion and lowers a fast rate.

It is pure: no I/O and no clock.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hal.headsets.decoder import MOTION_HOLD_S, Run, Scale
from hal.recordings.timing.decimate import Decimator, decimation_factor
from hal.stream import Block, Doubles, Floats

Counts = NDArray[np.int64]

_MICROVOLTS = Scale(1.0)
_MEMORY_S = 5.0  # of timestamps, in which their jitter is measured
_SETTLE_S = 0.5  # before that, it is unknown
_JITTERY_GAP_S = (0.1, 1.0)  # the shortest gap that is believed, from mild jitter to bursts
_LARGEST_UV = 1e9  # beyond any amplifier, and far below float32's limit


class GapFinder:
    """Counts lost samples from timestamps, causally.

    Exact timestamps show each lost sample. Those taken on arrival fall behind and catch up again,
    so there a step is a gap only if it is twice as long as any that was caught up lately.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last_s: float | None = None
        self._past: Doubles = np.empty(0)

    def lost_before(self, stamps_s: Doubles) -> Counts:
        before_s = stamps_s[0] - 1 / self._rate_hz if self._last_s is None else self._last_s
        with np.errstate(invalid="ignore", over="ignore"):
            excess_s = np.diff(stamps_s, prepend=before_s) - 1 / self._rate_hz
        excess_s = np.where(np.isfinite(excess_s), excess_s, 0.0).clip(-1e6, 1e6)
        self._last_s = float(stamps_s[-1])
        steps_s = np.concatenate([self._past, excess_s])
        self._past = steps_s[-round(_MEMORY_S * self._rate_hz) :]
        is_gap = excess_s > self._shortest_gap_s(steps_s)
        return np.where(is_gap, np.rint(excess_s * self._rate_hz), 0).astype(np.int64)

    def _shortest_gap_s(self, steps_s: Doubles) -> float:
        if len(steps_s) < _SETTLE_S * self._rate_hz:
            return _JITTERY_GAP_S[1]
        if steps_s.min() > -0.25 / self._rate_hz:
            return 0.75 / self._rate_hz
        lateness_s = np.cumsum(steps_s)
        caught_up_s = (np.maximum.accumulate(lateness_s) - lateness_s).max()
        return float(np.clip(2 * caught_up_s, *_JITTERY_GAP_S))


class MotionHold:
    """A three-axis sensor's newest reading at each of the EEG's timestamps."""

    def __init__(self) -> None:
        self._stamps_s: Doubles = np.array([-np.inf])
        self._readings: Doubles = np.full((3, 1), np.nan)

    def push(self, readings: Doubles, stamps_s: Doubles) -> None:
        if not len(stamps_s):
            return
        # Earlier readings stay while the EEG may lag behind them, unless the clock has gone back.
        is_kept = (self._stamps_s > stamps_s[0] - 2 * MOTION_HOLD_S) & (
            self._stamps_s < stamps_s[0]
        )
        self._stamps_s = np.concatenate([self._stamps_s[is_kept], stamps_s])
        self._readings = np.concatenate([self._readings[:, is_kept], readings], axis=1)

    def at(self, stamps_s: Doubles) -> Floats:
        newest = (np.searchsorted(self._stamps_s, stamps_s, "right") - 1).clip(0)
        with np.errstate(invalid="ignore", over="ignore"):
            is_fresh = np.abs(stamps_s - self._stamps_s[newest]) < MOTION_HOLD_S
            return np.where(is_fresh, self._readings[:, newest], np.nan).astype(np.float32)


class RunBuilder:
    """One connection's samples as runs, at a rate that the monitor takes."""

    def __init__(self, rate_hz: float, counter_span: int | None = None) -> None:
        factor = decimation_factor(rate_hz)
        self._decimator = Decimator(factor) if factor > 1 else None
        self._counter_span = counter_span
        self._end = self._given_end = 0  # at the device's rate, and at the monitor's

    def runs(self, microvolts: Doubles, lost: Counts, motion: Sequence[Floats | None]) -> list[Run]:
        """`microvolts` is (channels, n), and `motion` the gyroscope and the accelerometer."""
        values = np.where(np.abs(microvolts) < _LARGEST_UV, microvolts, np.nan).astype(np.float32)
        runs = []
        for first, end in itertools.pairwise(sorted({0, *np.flatnonzero(lost), len(lost)})):
            gyro, accel = (None if part is None else part[:, first:end] for part in motion)
            start = self._end + int(lost[first])
            block = Block(start, values[:, first:end], gyro_dps=gyro, accel_g=accel)
            self._end = block.end
            if self._decimator:
                block = self._decimator.push(block)
            if block.length:
                missing, self._given_end = block.start - self._given_end, block.end
                parts = block.counts, _MICROVOLTS, block.gyro_dps, block.accel_g
                runs.append(Run(missing, self._counter_span, *parts))
        return runs
