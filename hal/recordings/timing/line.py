"""Fits a line to the least late timestamps, against their samples' numbers."""

import math

import numpy as np

from hal.stream import Doubles


def rough_period(times: Doubles, at: Doubles) -> float:
    """In the stamps' own unit, and right within a factor of about two."""
    moved = np.flatnonzero(np.diff(times))
    if len(moved) < 2:
        return 0.0
    times, at = times[moved], at[moved]
    lag = max(1, len(times) // 6)
    return float(np.quantile(_slopes(times, at, lag), 0.4, method="higher"))


def _slopes(times: Doubles, at: Doubles, lag: int) -> Doubles:
    return (times[lag:] - times[:-lag]) / np.maximum(at[lag:] - at[:-lag], 1)


def fit_line(
    times: Doubles, at: Doubles, period_s: float, stretch_s: float, least_break_s: float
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
        period_s, stray_s, span_s = _fit_between_breaks(times[least], at[least], least_break_s)
        if not period_s > 1e-9:
            break
    return period_s, stray_s, span_s


def _fit_between_breaks(
    times: Doubles, at: Doubles, least_break_s: float
) -> tuple[float, float, float]:
    """Least squares, with one slope for all and an offset for each run between two breaks."""
    slopes, lengths = _slopes(times, at, 1), np.diff(at)
    order = np.argsort(slopes)
    weights = np.cumsum(np.minimum(lengths, np.median(lengths))[order])
    period_s = float(slopes[order[np.searchsorted(weights, weights[-1] / 2)]])
    stray_s = span_s = 0.0
    for _ in range(2):
        shifts = np.abs(np.diff(times) - lengths * period_s)
        is_break = shifts > max(
            6 * np.quantile(shifts, 0.5, method="lower"), 2.5 * period_s, least_break_s
        )
        run = np.concatenate([[0], np.cumsum(is_break)])
        sizes = np.bincount(run)
        x, y = (values - (np.bincount(run, values) / sizes)[run] for values in (at, times))
        if not x.any():
            break
        period_s = float(x @ y / (x @ x))
        stray_s = math.sqrt(np.sum((y - period_s * x) ** 2) / max(1, len(x) - len(sizes) - 1))
        span_s = float(np.abs(np.diff(times))[~is_break].sum())
    return period_s, stray_s, max(span_s, 1e-9)
