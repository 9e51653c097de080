"""Refuses a table whose rows are channels or epochs, and not samples."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hal.errors import RecordingError
from hal.recordings.formats.csv.header import TableHead
from hal.recordings.limits import MAX_SIGNALS, check_signal_count
from hal.recordings.signals.layout import site_name
from hal.stream import Doubles

_WIDE = 50  # columns; a row of fewer is no stretch of EEG
_MOST_CHANNELS = 280
_LOOKED_AT = 40  # rows
_TRANSPOSED = (
    "its channels are in rows and its samples in columns. Transpose it, so that each row is one "
    "sample and each column one channel."
)
_EPOCHS = (
    "each of its rows holds a whole epoch of {} values, not one sample. Export the continuous "
    "raw EEG, with one row a sample and one column a channel."
)


def check_shape(head: TableHead) -> None:
    if fault := _find_fault(head):
        over = f" It has {head.width} columns, and the limit is {MAX_SIGNALS}."
        raise RecordingError(fault + over * (head.width > MAX_SIGNALS))
    check_signal_count(head.width)


def _find_fault(head: TableHead) -> str | None:
    if head.width < _WIDE or sum(bool(site_name(name)) for name in head.names) > head.width / 4:
        return None
    rows = head.rows[:_LOOKED_AT]
    if sum(bool(site_name(row[0])) for row in rows) >= len(rows) / 2:
        return _TRANSPOSED
    table = np.full((len(rows), head.width), np.nan)
    for values, row in zip(table, rows, strict=True):
        cells = row[: head.width]
        values[: len(cells)] = [head.spelling.seconds(cell) for cell in cells]
    table[~(np.abs(table) < 1e19)] = np.nan
    along, down = (_usual_step(np.diff(table, axis=axis)) for axis in (1, 0))
    is_short = len(head.rows) < min(head.width / 2, _MOST_CHANNELS)
    is_stretch = along < 0.7 * down or _has_series(head.names)
    if not (is_stretch or is_short or head.width > 2 * _MOST_CHANNELS):
        return None
    has_clock_row = any(np.mean(np.diff(row) > 0) > 0.9 for row in table)
    has_clock_column = len(rows) > 4 and any(np.all(np.diff(c) > 0) for c in table.T[:3])
    if is_short and (has_clock_row or not (head.names or has_clock_column)):
        return _TRANSPOSED + " If each row is an epoch, export the continuous EEG."
    return _EPOCHS.format(head.width) if is_stretch else None


def _usual_step(steps: Doubles) -> float:
    moved = np.abs(steps[np.abs(steps) > 0])
    return float(np.median(moved)) if moved.size else np.nan


def _has_series(names: Sequence[str]) -> bool:
    """Whether the header numbers points in time, as in `ch0_3.9ms`, `O1_17` or `sample 17`."""
    stems = Counter(re.sub(r"[\d.]+(?=\D*$)", "#", name) for name in names)
    return any(
        count >= _WIDE and re.search(r"#\s*m?s\b|^(t|time|sample)\W*_?#|[\dz][\W_]+t?#", stem, re.I)
        for stem, count in stems.items()
    )
