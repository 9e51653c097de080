"""Measures the sample rate that timestamps show, through jitter, bursts, loss and clock steps.

A sample can be stamped late but not early, so the least late stamps of each half second lie on
a line whose slope is the period. A gap or a step of the clock shifts that line but does not tilt
it. Where the stamps are regular apart from lost samples, their usual step is the period instead.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hal.recordings.timing.line import fit_line, rough_period
from hal.stream import Doubles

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
_FASTEST_HEADSET_HZ = 2048
_FEWEST_STAMPS = 4
_LONGEST_BURST_S = 1.5  # timestamps in whole seconds step by 1
_STRETCH_S = 0.5  # that gives one least late stamp
_BREAKS_S = (0.017, 0.2)  # the least shift of the line: a tick of Windows' clock, and a burst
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
    times: Doubles,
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
    rough = rough_period(times, at)
    if not rough > 0:
        return None
    units_s = [unit_s] if unit_s else _guess_units(times, rough, stated_hz)
    measured = None
    for unit in units_s:
        measured = _measure_in(times - times[0], at, rough, unit)
        if measured and measured.rate_hz < _EEG_RATES_HZ[1]:
            break
    is_usual = measured and measured.nearest(r for r in COMMON_RATES_HZ if r <= _FASTEST_HEADSET_HZ)
    if not (unit_s or is_usual or unix_unit(times[-1])) and (paused := _unit_between_pauses(times)):
        return _measure_in(times - times[0], at, rough, paused)
    return measured


def _unit_between_pauses(times: Doubles) -> float | None:
    """Several long pauses stretch the rough period, and so mislead the guess at the unit."""
    steps = np.diff(times)
    is_pause = np.abs(steps) > 1000 * np.median(np.abs(steps[steps != 0]))
    step = float(np.mean(steps[~is_pause])) if 0 < is_pause.mean() < 0.005 else 0.0
    for unit_s in _UNITS_S:
        if any(abs(step * unit_s * rate - 1) < CRYSTAL_ERROR for rate in COMMON_RATES_HZ):
            return unit_s
    return None


def _measure_in(times: Doubles, at: Doubles, rough: float, unit_s: float) -> Measured | None:
    seconds, rough_s = times * unit_s, rough * unit_s
    steps_s = np.diff(seconds)
    is_gap = np.abs(steps_s) > _LONGEST_BURST_S
    if is_gap.any():  # several long gaps stretch the rough period
        closed_s = rough_period(np.cumsum(np.where(is_gap, 0, steps_s)), at[1:])
        rough_s = closed_s if closed_s > 1 / _EEG_RATES_HZ[1] else rough_s
    if not 1e-9 < rough_s < 1e6:
        return None
    line = _best_line(seconds, at, rough_s, unit_s)
    if line is None:
        return None
    period_s = 1 / line.rate_hz
    step_s = _regular_step(steps_s[np.diff(at) == 1])
    if step_s is None or not 1 - _MOST_LOST < step_s / period_s < 1.002:
        return line
    steps = Measured(1 / step_s, unit_s, 0.0, True, len(times))
    is_nominal = line.is_steady and line.nearest(COMMON_RATES_HZ)
    if step_s / period_s < 0.75 and is_nominal:  # bursts that the computer took time to stamp
        return line
    is_lossy = not line.is_steady and step_s / period_s < 0.9
    return steps if steps.nearest(COMMON_RATES_HZ) or is_lossy else line


def _best_line(seconds: Doubles, at: Doubles, rough_s: float, unit_s: float) -> Measured | None:
    def fitted(stretch_s: float, least_break_s: float) -> Measured | None:
        period_s, stray_s, span_s = fit_line(seconds, at, rough_s, stretch_s, least_break_s)
        if not period_s > 1e-9:
            return None
        error = min(3 * stray_s / span_s, 0.05)
        return Measured(1 / period_s, unit_s, error, stray_s < _STEADY_S, len(at))

    line = fitted(_STRETCH_S, _BREAKS_S[0])
    if line is None:
        return None
    if not line.is_steady:  # longer stretches hold a less late stamp
        longer = fitted(5 * _STRETCH_S, _BREAKS_S[0])
        if longer and longer.error < line.error / 2:
            return replace(line, rate_hz=longer.rate_hz)
    # Bursts under coarse stamps fill some seconds more than others, which looks like loss.
    loose = fitted(_STRETCH_S, _BREAKS_S[1])
    if loose and (loose.rate_hz > line.rate_hz * 1.005 or not line.nearest(COMMON_RATES_HZ)):
        return loose
    return line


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


def _guess_units(times: Doubles, period: float, stated_hz: float | None) -> list[float]:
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
    if stated_hz:  # the rate then tells a device's ticks, such as an Explore's 100 µs
        unit_s = 10.0 ** round(-math.log10(period * stated_hz))
        if abs(period * unit_s * stated_hz - 1) < 0.05:
            return [unit_s]
    fitting = (unit_s for unit_s in _UNITS_S if period * unit_s <= 1 / _EEG_RATES_HZ[0])
    unit_s = next(fitting, _UNITS_S[-1])
    return [unit_s, *(larger for larger in _UNITS_S[::-1] if larger > unit_s)]


def _regular_step(steps_s: Doubles) -> float | None:
    """The mean of the usual steps, if most are alike."""
    usual = float(np.median(steps_s)) if len(steps_s) >= _FEWEST_STAMPS else 0.0
    if usual <= 0:
        return None
    in_digits = {d: steps_s / d for d in (1.0, 0.1, 0.01, 1e-3, 1e-4) if d < 1.1 * usual}
    whole = (d for d, n in in_digits.items() if np.mean(np.abs(n - np.rint(n)) < 0.01) > 0.98)
    last_digit = next(whole, 0.0)
    spread = np.abs(steps_s - usual)
    regular = spread <= max(0.1 * usual, 1.01 * last_digit)
    if np.mean(steps_s < 0.4 * usual) < 0.002:  # mild jitter, and no catching up
        regular |= spread < 0.6 * usual
    # BrainFlow spreads a packet's stamps over the time since the last one, so no step is true.
    is_spread = np.mean(~regular & (steps_s > usual) & (steps_s < 1.6 * usual)) > 0.06
    return float(steps_s[regular].mean()) if regular.mean() > 0.5 and not is_spread else None
