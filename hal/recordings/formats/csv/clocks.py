"""Finds a table's time column and sample counter by their values. A name only breaks a tie."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hal.recordings.formats.csv.header import TableHead
from hal.recordings.signals.columns import Batch
from hal.recordings.signals.layout import label_key, site_name
from hal.recordings.timing.counter import Counter, find_counter
from hal.recordings.timing.estimate import COMMON_RATES_HZ, Measured, measure, unix_unit
from hal.recordings.timing.timeline import measure_counted
from hal.stream import Doubles

_TIME_LABELS = (
    re.compile(r"TIME(STAMP)?S?"),
    re.compile(
        r".*TIME.*|T|TS|T[MU]?S|(MILLI)?SEC(OND)?S?|MS|MILLIS|MICROS|UNIXTS|ZEIT|TEMPS|TIEMPO"
    ),
)
_COUNTER_LABEL = re.compile(r"COUNT|^CNT$|SEQ|PACK|SAMPLE")
# These may rise steadily too.
_NO_CLOCK = re.compile(r"EPOCH|TRIAL|BLOCK|LABEL|CLASS|MARK|EVENT|STIM|TRIG|BAT|^E[EX]G(CH\w*)?\d")
_TIME_UNITS_S = {
    "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9,
    "millis": 1e-3, "milliseconds": 1e-3, "msec": 1e-3, "micros": 1e-6, "microseconds": 1e-6,
}  # fmt: skip
_EEG_RATES_HZ = (40.0, 40000.0)
_FIRST_LOOK = 40  # rows, which rule most columns out


@dataclass(frozen=True)
class Clocks:
    """The columns that tell the time."""

    time: int | None
    unit_s: float | None
    counter: int | None
    others: tuple[int, ...]  # further clocks and counters
    measured: Measured | None  # over the first rows


def find_clocks(head: TableHead, labels: Sequence[str], eeg: Sequence[int] = ()) -> Clocks:
    keys = [label_key(label) for label in labels]
    columns = {
        n: head.column(n)
        for n, label in enumerate(labels)
        if n not in eeg and not site_name(label) and _may_count(head, n, keys[n])
    }
    counters = {
        n: counter
        for n, values in columns.items()
        if not (_time_rank(keys[n]) or _NO_CLOCK.search(keys[n]) or _is_unix(values))
        and (counter := find_counter(values))
    }
    count = max(
        counters, key=lambda n: _counter_rank(counters[n], columns[n], keys[n]), default=None
    )
    counts = None if count is None else columns[count]
    units = {n: _stated_unit(head, n, labels[n], values) for n, values in columns.items()}
    found = {
        n: measure_counted(
            Batch(values[None], values, counts), counters.get(count or 0), units[n], None
        )
        for n, values in columns.items()
        if n not in counters
    }
    ranks = {n: _clock_rank(columns[n], keys[n], found[n]) for n in found}
    clocks = [n for n in ranks if ranks[n]]
    time = max(clocks, key=ranks.__getitem__, default=None)
    others = tuple(n for n in sorted([*counters, *clocks]) if n not in (time, count))
    if time is None:
        return Clocks(None, None, count, others, None)
    return Clocks(time, units[time], count, others, found[time])


def _may_count(head: TableHead, column: int, key: str) -> bool:
    if _time_rank(key):
        return True
    cells = [row[column] for row in head.rows if column < len(row) and row[column].strip()]
    values = np.array([head.spelling.seconds(cell) for cell in cells[:_FIRST_LOOK]])
    if not np.isfinite(values).any() or _is_unix(values):
        return bool(np.isfinite(values).any())
    if np.mean(np.diff(values) >= 0 if len(values) > 1 else 0) > 0.8:
        return True
    # Jitter hides the rise from one row to the next.
    values = np.array([head.spelling.seconds(cell) for cell in cells[:: _FIRST_LOOK // 2]])
    return len(values) > 4 and bool(np.mean(np.diff(values) > 0) > 0.8)


def _time_rank(key: str) -> int:
    return sum(bool(pattern.fullmatch(key)) for pattern in _TIME_LABELS)


def _is_unix(values: Doubles) -> bool:
    known = values[np.isfinite(values)]
    if not len(known) or unix_unit(float(np.median(known))) is None:
        return False
    return bool(np.ptp(np.quantile(known, [0.1, 0.9])) < 0.1 * np.median(known))


def _counter_rank(counter: Counter, values: Doubles, key: str) -> tuple[bool, ...]:
    """A device's own counter wraps or skips, and a table's row numbers do neither."""
    skips = bool(np.any(np.diff(values) > counter.step))
    return skips, bool(counter.modulus), bool(_COUNTER_LABEL.search(key)), counter.packet == 1


def _clock_rank(values: Doubles, key: str, measured: Measured | None) -> tuple[float, ...]:
    """Empty for a column that is no clock; otherwise the better clock ranks higher."""
    named, is_unix = _time_rank(key), _is_unix(values)
    steps = np.diff(values[np.isfinite(values)])
    if measured is None or not _EEG_RATES_HZ[0] < measured.rate_hz < _EEG_RATES_HZ[1]:
        return (0, bool(steps.any()), named) if named or is_unix else ()
    is_nominal = measured.nearest(COMMON_RATES_HZ) is not None
    rising = float(np.mean(steps > 0))
    never_falls = np.mean(steps >= 0) > 0.97
    is_even = (
        never_falls and rising > 0.9 and np.quantile(steps, 0.75) < 2 * np.quantile(steps, 0.25)
    )
    is_line = is_nominal and measured.error < 0.005 and (never_falls or _is_straight(values))
    is_clock = is_even or is_line or (is_nominal and never_falls)
    if not (named or is_unix or (is_clock and not _NO_CLOCK.search(key))):
        return ()
    # Row numbers divided by the rate show no gaps, so any clock that was read is better.
    is_computed = values[0] <= steps.max() and np.ptp(steps) < 0.6 * np.median(steps)
    is_coarse = rising * measured.rate_hz < 1.5
    return 1, is_nominal, not is_coarse, not is_computed, round(rising, 1), named, is_unix


def _is_straight(values: Doubles) -> bool:
    """Unlike an electrode's drift, whose slope changes from one second to the next."""
    rises = np.diff([np.nanmedian(part) for part in np.array_split(values[np.isfinite(values)], 8)])
    return bool(np.median(np.abs(rises / np.median(rises) - 1)) < 0.01) if rises.all() else False


def _stated_unit(head: TableHead, column: int, label: str, values: Doubles) -> float | None:
    if any(":" in cell for row in head.rows[:_FIRST_LOOK] for cell in row[column : column + 1]):
        return 1.0
    unit_s = _TIME_UNITS_S.get(re.split(r"[\W_]+", label.lower().rstrip(")] "))[-1])
    if unit_s and _is_unix(values):  # a header may name the wrong unit
        stated = measure(values, unit_s=unit_s)
        return unit_s if stated and _EEG_RATES_HZ[0] < stated.rate_hz < _EEG_RATES_HZ[1] else None
    return unit_s
