"""Measures the sample rate that timestamps show, through jitter, bursts, loss and clock steps.

A sample can be stamped late but not early, so the least late stamps of each half second lie on
a line whose slope is the period. A gap or a step of the clock shifts that line but does not tilt
it. Where the stamps are regular apart from lost samples, their usual step is the period instead.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]

COMMON_RATES_HZ = (
    100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 800, 1000, 1024, 1200, 1600,
    2000, 2048, 2400, 4000, 4096, 4800, 5000, 8000, 8192, 10000, 16000, 16384,
)  # fmt: skip
CRYSTAL_ERROR = 0.01  # an EPOC+ that calls itself 128 Hz runs at 127
WINDOW_SAMPLES = 8192  # measured at once
_EEG_RATES_HZ = (20.0, 20000.0)  # a thousand apart, as the units of time are
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
# The sizes of today's date in .NET's ticks, and in the days of spreadsheets and of MATLAB.
_RARE_UNITS_S = {1e-7: (6.3e17, 6.6e17), 86400.0: (36e3, 77e4)}
_FEWEST_STAMPS = 4
_LONGEST_BURST_S = 1.5  # timestamps in whole seconds step by 1
_STRETCH_S = 0.5  # that gives one least late stamp
_STEADY_S = 0.02  # how far those stray from their line when no samples are lost
_MOST_LOST = 0.65  # with more, the short steps are those inside a burst


@dataclass(frozen=True)
class Measured:
    """What a run of timestamps shows."""

    rate_hz: float
    unit_s: float
    error: float  # how far off the rate may be, as a share of it
    is_steady: bool  # False where unseen losses may have lowered the rate
    samples: int

    def nearest(self, rates_hz: Iterable[float]) -> float | None:
        """The nearest of these rates, if the stamps allow it."""
        nearest = min(rates_hz, key=lambda rate: abs(rate - self.rate_hz), default=math.inf)
        fits = abs(self.rate_hz / nearest - 1) <= max(CRYSTAL_ERROR, self.error)
        return float(nearest) if fits else None


def measure(
    times: Times,
    index: NDArray[np.int64] | None = None,
    unit_s: float | None = None,
    stated_hz: float | None = None,
) -> Measured | None:
    """`index` numbers the samples, with those that a counter shows to be lost."""
    known = np.abs(times) < 1e19
    if known.sum() < _FEWEST_STAMPS:
        return None
    at = (np.arange(len(times)) if index is None else index)[known].astype(np.float64)
    times = times[known]
    rough = _rough_period(times, at)
    if not rough > 0:
        return None
    units_s = [unit_s] if unit_s else _guess_units(times, rough, stated_hz)
    for unit in units_s:
        measured = _measure_in(times - times[0], at, rough, unit)
        if measured and (measured.rate_hz < _EEG_RATES_HZ[1] or unit == units_s[-1]):
            return measured
    return None


def _measure_in(times: Times, at: Times, rough: float, unit_s: float) -> Measured | None:
    seconds, rough_s = times * unit_s, rough * unit_s
    steps_s = np.diff(seconds)
    is_gap = np.abs(steps_s) > _LONGEST_BURST_S
    if is_gap.any():  # several long gaps stretch the rough period
        closed_s = _rough_period(np.cumsum(np.where(is_gap, 0, steps_s)), at[1:])
        rough_s = closed_s if closed_s > 1 / _EEG_RATES_HZ[1] else rough_s
    if not 1e-9 < rough_s < 1e6:
        return None
    period_s, stray_s, span_s = _fit_line(seconds, at, rough_s, _STRETCH_S)
    if not period_s > 1e-9:
        return None
    error = min(3 * stray_s / span_s, 0.05)
    if stray_s > _STEADY_S:  # longer stretches hold a less late stamp
        other_s, other_stray_s, other_span_s = _fit_line(seconds, at, period_s, 5 * _STRETCH_S)
        if other_s > 1e-9 and other_stray_s < stray_s / 2 and other_span_s > span_s / 2:
            period_s = other_s
    line = Measured(1 / period_s, unit_s, error, stray_s < _STEADY_S, len(times))
    step_s = _regular_step(steps_s[np.diff(at) == 1])
    if step_s is None or not 1 - _MOST_LOST < step_s / period_s < 1.002:
        return line
    steps = Measured(1 / step_s, unit_s, 0.0, True, len(times))
    is_nominal = line.is_steady and line.nearest(COMMON_RATES_HZ)
    if step_s / period_s < 0.75 and is_nominal:  # bursts that the computer took time to stamp
        return line
    return steps if steps.nearest(COMMON_RATES_HZ) or not line.is_steady else line


def combine(windows: Sequence[Measured]) -> Measured:
    """The rate over a whole file: the mean of the windows that agree with the median one."""
    ordered = sorted(windows, key=lambda window: window.rate_hz)
    weights = np.cumsum([window.samples for window in ordered])
    middle = ordered[int(np.searchsorted(weights, weights[-1] / 2))]
    near = [window for window in ordered if middle.nearest([window.rate_hz])]
    samples = sum(window.samples for window in near)
    rate_hz = samples / sum(window.samples / window.rate_hz for window in near)
    error = middle.error / math.sqrt(samples / middle.samples)
    return Measured(rate_hz, middle.unit_s, error, middle.is_steady, samples)


def unix_unit(stamp: float) -> float | None:
    """The unit in which this number is a Unix time of this century."""
    return next((unit_s for unit_s in _UNITS_S if 1e9 < stamp * unit_s < 4e9), None)


def _rough_period(times: Times, at: Times) -> float:
    """In the stamps' own unit, and right within a factor of about two."""
    moved = np.flatnonzero(np.diff(times))
    if len(moved) < 2:
        return 0.0
    times, at = times[moved], at[moved]
    lag = max(1, len(times) // 6)
    return float(np.quantile(_slopes(times, at, lag), 0.4, method="higher"))


def _slopes(times: Times, at: Times, lag: int) -> Times:
    return (times[lag:] - times[:-lag]) / np.maximum(at[lag:] - at[:-lag], 1)


def _guess_units(times: Times, period: float, stated_hz: float | None) -> list[float]:
    """The units that the stamps may be in, the likeliest first."""
    steps = np.diff(times)
    unix_s = unix_unit(float(np.median(times)))
    # A device's microseconds can be as large as Unix time, but they step faster.
    if unix_s and min(period, np.median(np.abs(steps[steps != 0]))) * unix_s < 1.1:
        return [unix_s]
    if np.median(steps) == 1 and np.all(steps == np.round(steps)):
        # A count of samples, unless it is known that a sample lasts a millisecond.
        return [1 / stated_hz] if stated_hz else []
    for unit_s, (low, high) in _RARE_UNITS_S.items():
        if low < times[0] < high and _EEG_RATES_HZ[0] < 1 / (period * unit_s) < _EEG_RATES_HZ[1]:
            return [unit_s]
    fitting = (unit_s for unit_s in _UNITS_S if period * unit_s <= 1 / _EEG_RATES_HZ[0])
    unit_s = next(fitting, _UNITS_S[-1])
    return [unit_s, *(larger for larger in _UNITS_S[::-1] if larger > unit_s)]


def _fit_line(
    times: Times, at: Times, period_s: float, stretch_s: float
) -> tuple[float, float, float]:
    """The period, how far the least late stamps stray from their line, and the line's length."""
    ends = np.flatnonzero(np.diff(times) > period_s / 4)  # the last sample of each burst
    if len(ends) < 2:
        return period_s, 0.0, 1.0
    times, at = times[ends], at[ends]
    for _ in range(3):
        stretch = at // max(1.0, min(stretch_s / period_s, (at[-1] - at[0]) / 6))
        order = np.lexsort((times - at * period_s, stretch))
        least = order[np.flatnonzero(np.diff(stretch[order], prepend=-1))]
        if len(least) < 2:
            return period_s, 0.0, 1.0
        period_s, stray_s, span_s = _fit_between_breaks(times[least], at[least])
        if not period_s > 1e-9:
            break
    return period_s, stray_s, span_s


def _fit_between_breaks(times: Times, at: Times) -> tuple[float, float, float]:
    """Least squares, with one slope for all and an offset for each run between two breaks."""
    slopes, lengths = _slopes(times, at, 1), np.diff(at)
    order = np.argsort(slopes)
    weights = np.cumsum(np.minimum(lengths, np.median(lengths))[order])
    period_s = float(slopes[order[np.searchsorted(weights, weights[-1] / 2)]])
    stray_s = span_s = 0.0
    for _ in range(2):
        shifts = np.abs(np.diff(times) - lengths * period_s)
        is_break = shifts > max(6 * np.quantile(shifts, 0.5, method="lower"), 2.5 * period_s, 0.017)
        run = np.concatenate([[0], np.cumsum(is_break)])
        sizes = np.bincount(run)
        x, y = (values - (np.bincount(run, values) / sizes)[run] for values in (at, times))
        if not x.any():
            break
        period_s = float(x @ y / (x @ x))
        stray_s = math.sqrt(np.sum((y - period_s * x) ** 2) / max(1, len(x) - len(sizes) - 1))
        span_s = float(np.abs(np.diff(times))[~is_break].sum())
    return period_s, stray_s, max(span_s, 1e-9)


def _regular_step(steps_s: Times) -> float | None:
    """The mean of the usual steps, if most are alike."""
    usual = float(np.median(steps_s)) if len(steps_s) >= _FEWEST_STAMPS else 0.0
    if usual <= 0:
        return None
    digits = (10.0**-n for n in range(5))
    last_digit = next(
        (d for d in digits if np.abs(steps_s / d - np.rint(steps_s / d)).max() < 0.01), 0
    )
    spread = np.abs(steps_s - usual)
    regular = spread <= max(0.1 * usual, 1.01 * last_digit)
    if np.mean(steps_s < 0.4 * usual) < 0.002:  # mild jitter, and no catching up
        regular |= spread < 0.6 * usual
    return float(steps_s[regular].mean()) if regular.mean() > 0.5 else None
