"""Infers a file's sample rate, and whether its timestamps can be trusted to show gaps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings.limits import check_rate
from hal.recordings.recording import Hints
from hal.recordings.signals.columns import Dialect
from hal.stream import MIN_RATE_HZ

Times = NDArray[np.float64]

_COMMON_RATES_HZ = (
    100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048,
)  # fmt: skip
_CRYSTAL_ERROR = 0.01  # an EPOC+ that calls itself 128 Hz runs at 127
_DEVICE_ERROR = 0.15  # lost packets slow the apparent rate of a known device
_DISAGREEMENT = 0.25  # timestamps further than this from the rate count something else
_FEWEST_STAMPS = 4
_LONGEST_BURST = 1.5  # s; timestamps in whole seconds step by 1
_BURST_QUANTILE = 0.998  # of the steps: a burst holds up to 500 samples


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    unit_s: float | None = None  # of the timestamps; None where they are absent or no use


def infer_clock(dialect: Dialect, times: Times | None, hints: Hints, notices: list[str]) -> Clock:
    """`times` are the file's first timestamps."""
    stated = hints.rate_hz or dialect.rate_hz
    measured = None if times is None else _measure(times, dialect.time_unit_s, stated)
    if measured and measured.rate_hz < MIN_RATE_HZ and dialect.slow_cure:
        count = f"{measured.rate_hz:.2g}"
        raise RecordingError(
            f"it holds {count} sample{'s' * (count != '1')} a second, which is no usable EEG. "
            + dialect.slow_cure
        )
    if stated:
        check_rate(stated)
        if measured and abs(measured.rate_hz / stated - 1) > _DISAGREEMENT:
            notices.append(
                f"The timestamps suggest {measured.rate_hz:.4g} Hz and not {stated:g} Hz, so they "
                "are ignored and gaps go unseen. If they are right, give that rate with --rate."
            )
            measured = None
        return Clock(stated, measured.unit_s if measured else None)
    if measured is None:
        raise RecordingError(
            "it states no sample rate, and has no timestamps that show one. Give the samples a "
            "second with --rate, such as --rate 256."
        )
    rate_hz = _nearest_nominal(measured.rate_hz, dialect)
    check_rate(rate_hz)
    return Clock(rate_hz, measured.unit_s)


def _measure(times: Times, unit_s: float | None, stated_hz: float | None) -> Clock | None:
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < _FEWEST_STAMPS:
        return None
    times = np.interp(np.arange(known[0], known[-1] + 1), known, times[known])
    unit_s = unit_s or _guess_unit(times, stated_hz)
    period_s = _period(np.diff(times) * unit_s) if unit_s else 0.0
    return Clock(1 / period_s, unit_s) if period_s > 1e-9 else None


def _guess_unit(times: Times, stated_hz: float | None) -> float | None:
    size = abs(float(np.median(times)))
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 < size * unit_s < 4e9:  # Unix time
            return unit_s
    steps = np.diff(times)
    if np.median(steps) == 1 and np.all(steps == np.round(steps)):
        # A count of samples, unless it is known that a sample lasts a millisecond.
        return 1 / stated_hz if stated_hz else None
    lag = len(times) // 4
    step = float(np.median(times[lag:] - times[:-lag])) / lag
    # EEG has a sample every 0.1 to 100 ms, and the units are a thousand apart.
    return 1000.0 ** -max(0, math.ceil(math.log(step / 0.1, 1000))) if step > 0 else None


def _period(steps_s: Times) -> float:
    usual = float(np.median(steps_s))
    regular = np.abs(steps_s - usual) < 0.6 * usual
    if regular.mean() > 0.95:
        return float(steps_s[regular].mean())
    # Samples were stamped on arrival, in bursts: only long spans show the rate.
    breaks = np.cumsum(np.abs(steps_s) > max(_LONGEST_BURST, 10 * usual))
    burst_s = float(np.quantile(np.abs(steps_s), _BURST_QUANTILE))
    times = np.cumsum(steps_s)
    periods = []
    for lag in np.unique(np.linspace(len(times) / 16, len(times) / 4, 16).astype(int).clip(1)):
        spans = (times[lag:] - times[:-lag])[breaks[lag:] == breaks[:-lag]]
        if spans.size:  # those with a short gap or a step back in them are outliers
            typical = np.abs(spans - np.quantile(spans, 0.5, method="lower")) <= 1.1 * burst_s
            periods.append(spans[typical].mean() / lag)
    return float(np.median(periods)) if periods else 0.0


def _nearest_nominal(rate_hz: float, dialect: Dialect) -> float:
    choices = ((dialect.usual_rates_hz, _DEVICE_ERROR), (_COMMON_RATES_HZ, _CRYSTAL_ERROR))
    for rates, error in choices:
        nearest = min(rates, key=lambda nominal: abs(nominal - rate_hz), default=math.inf)
        if abs(rate_hz / nearest - 1) <= error:
            return float(nearest)
    return round(rate_hz, 2)
