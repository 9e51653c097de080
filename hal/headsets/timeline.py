"""Places samples in time, from a device's counter and the monotonic clock. It reads no clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hal.headsets.decoder import Run

MAX_DRIFT = 0.03  # a Cyton has no crystal, and is up to 2.5% off in a hot or cold cabin
LATE_S = 1.0  # samples may arrive this late, so silence is not counted as loss any sooner


class SampleClock:
    """Follows when each sample was taken, though the true rate is not the nominal one.

    A sample is often delayed and never early, so the fit is the lower envelope of the arrivals:
    it drops to any earlier one, and may creep later by MAX_DRIFT.
    """

    def __init__(self, rate_hz: float, now_s: float) -> None:
        self._rate_hz = rate_hz
        self._origin_s = self._observed_s = now_s
        self._last_time_s = -np.inf

    def anchor(self, index: int, now_s: float) -> None:
        self._origin_s, self._observed_s = now_s - index / self._rate_hz, now_s

    def observe(self, index: int, now_s: float) -> None:
        """All samples before `index` had arrived by `now_s`."""
        latest_s = self._origin_s + MAX_DRIFT * (now_s - self._observed_s)
        self._origin_s, self._observed_s = min(latest_s, now_s - index / self._rate_hz), now_s

    def index_at(self, now_s: float) -> int:
        return round((now_s - self._origin_s) * self._rate_hz)

    def times(self, start: int, length: int) -> NDArray[np.float64]:
        """Monotonic times of the next samples; they increase even when the fit steps back."""
        steps = np.arange(1, length + 1, dtype=np.float64)
        fitted = self._origin_s + (start + steps) / self._rate_hz
        times: NDArray[np.float64] = np.maximum(fitted, self._last_time_s + steps * 1e-6)
        self._last_time_s = times[-1]
        return times


@dataclass(frozen=True)
class Arrival:
    """What one read brought."""

    runs: Sequence[Run]
    now_s: float
    follows_break: bool = False  # a silence so long that the counter may have wrapped around
    is_first: bool = False  # of a connection, whose counter starts anywhere


class Timeline:
    """Gives each run the index of its first sample, lost samples included."""

    def __init__(self, rate_hz: float, now_s: float) -> None:
        self.clock = SampleClock(rate_hz, now_s)
        self.position = 0  # no later block starts before this
        self._rate_hz = rate_hz
        self._end = 0  # of the last run
        self._timed_until = 0

    def pass_time(self, now_s: float) -> None:
        """Counts a silence as it goes on."""
        self.position = max(self.position, self.clock.index_at(now_s - LATE_S))

    def place(self, arrival: Arrival) -> list[int]:
        starts = []
        elapsed = self.clock.index_at(arrival.now_s) - self._end
        # A counter that claims more than the time allows has been reset, and is not believed.
        most_lost = elapsed + 2 * LATE_S * self._rate_hz
        runs = [run if run.lost <= most_lost else replace(run, lost=1) for run in arrival.runs]
        unexplained = max(0, elapsed - sum(run.lost + run.length for run in runs))
        for number, run in enumerate(runs):
            if number == 0 and arrival.is_first:
                lost = max(1, unexplained) if self.position else 0
            else:
                after_break = number == 0 and arrival.follows_break
                lost = self._lost_before(run, unexplained, after_break)
            unexplained = max(0, unexplained - (lost - run.lost))
            starts.append(max(self._end + lost, self.position))
            self._end = self.position = starts[-1] + run.length
        if arrival.is_first or arrival.follows_break:
            self.clock.anchor(self._end, arrival.now_s)
        else:
            self.clock.observe(self._end, arrival.now_s)
        return starts

    def _lost_before(self, run: Run, unexplained: int, after_break: bool) -> int:
        """The counter gives the loss modulo its span, and the clock the number of wraps."""
        if run.counter_span is not None:
            turns = round(unexplained / run.counter_span) if run.lost or after_break else 0
            return run.lost + turns * run.counter_span
        if after_break:
            # With no counter, the device's next tally would report part of this loss again.
            self._timed_until = self._end + unexplained + run.lost + round(self._rate_hz)
            return run.lost + unexplained
        return 0 if self._end <= self._timed_until else run.lost
