"""What tables, XDF and MNE's formats have in common: labelled columns of numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hal.stream import Doubles, Mask

_BATCH_ROWS = 1024


@dataclass(frozen=True)
class Dialect:
    """What is known of a file's columns, from the file itself and from its tool's habits."""

    format: str
    labels: Sequence[str]
    units: Sequence[str]  # empty strings where none is stated
    rate_hz: float | None = None  # as stated
    usual_rates_hz: Sequence[float] = ()  # the device's, the commonest first
    time_column: int | None = None
    time_unit_s: float | None = None
    is_polled: bool = False  # each row is the newest reading and takes a period, repeated or not
    counter_column: int | None = None  # it is used if its values do count
    board: dict[int, str] | None = None  # a known board's EEG columns, with default electrodes
    not_eeg: Sequence[int] = ()
    spare: Sequence[int] = ()  # no EEG either, but --channels may list them with the others
    bad: Sequence[int] = ()  # marked so by the user: neither EEG nor EOG
    needs_names: bool = False  # nothing but an electrode's name shows that a column is EEG
    uv_per_value: float | None = None
    midscale: float = 0.0  # the value that stands for 0 µV
    ranges: Sequence[tuple[float, float]] = ()  # the converter's, one for each gain setting
    slow_cure: str | None = None  # the setting to change where the rate is too low
    notices: Sequence[str] = ()


@dataclass(frozen=True)
class Selection:
    eeg: Sequence[int]
    others: Sequence[int] = ()


@dataclass(frozen=True)
class Batch:
    values: Doubles  # (selected columns, n), the EEG first; NaN for an empty cell
    times: Doubles | None = None  # (n,), in the file's own unit
    counts: Doubles | None = None  # (n,), of the sample counter

    @property
    def length(self) -> int:
        return int(self.values.shape[1])

    def take(self, rows: Mask) -> "Batch":
        times, counts = (None if a is None else a[rows] for a in (self.times, self.counts))
        return Batch(self.values[:, rows], times, counts)


# Reads the file from its start. What it has to remark on goes to the list, once it is through.
ReadBatches = Callable[[Selection, list[str]], Iterator[Batch]]


def batches_of_rows(
    rows: Iterator[list[float]], selection: Selection, time_column: int
) -> Iterator[Batch]:
    """For a reader that gives one sample at a time, with a number for every column."""
    while some := list(islice(rows, _BATCH_ROWS)):
        table = np.array(some).T
        yield Batch(table[[*selection.eeg, *selection.others]], table[time_column])


def rebatch(batches: Iterator[Batch], least: int) -> Iterator[Batch]:
    """Joins batches until each has `least` samples; the last may have fewer, but never none."""
    held: list[Batch] = []
    length = 0
    for batch in batches:
        if batch.length:
            held.append(batch)
            length += batch.length
        if length >= least:
            yield _join(held)
            held, length = [], 0
    if held:
        yield _join(held)


def _join(batches: list[Batch]) -> Batch:
    times = [batch.times for batch in batches if batch.times is not None]
    counts = [batch.counts for batch in batches if batch.counts is not None]
    values = np.concatenate([batch.values for batch in batches], axis=1)
    return Batch(values, *(np.concatenate(some) if some else None for some in (times, counts)))
