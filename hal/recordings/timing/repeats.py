"""Finds the rows that a recorder wrote twice, and leaves them out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hal.recordings.signals.columns import Batch
from hal.recordings.timing.estimate import CRYSTAL_ERROR, measure
from hal.stream import Doubles, Mask

_REMEMBERED = 4096  # rows; a recorder that saves overlapping buffers goes back less far
_MOST_COPIES = 4
_MIX = np.uint64(0x9E3779B97F4A7C15)  # the golden ratio, as multiplicative hashes use it


@dataclass(frozen=True)
class Repeats:
    """What shows a row to be a copy, besides its EEG: flat or coarse EEG repeats by itself."""

    by: Literal["stamp", "counter", "pattern"]
    copies: int = 2  # of a row, in a pattern


def find_repeats(
    opening: Batch, unit_s: float | None, expected_hz: Sequence[float]
) -> Repeats | None:
    same = _same_as_previous(opening.values)
    if same.all():
        return None
    copies_by: dict[Literal["stamp", "counter"], int] = {}
    for by, column in (("stamp", opening.times), ("counter", opening.counts)):
        if column is not None:
            moved = np.abs(np.diff(column)) > 0
            if moved[~same].mean() > 0.95 and not (same & moved).mean() > 0.25:
                copies_by["stamp" if by == "stamp" else "counter"] = int(np.sum(same & ~moved))
    if copies_by:
        best = max(copies_by, key=copies_by.__getitem__)
        return Repeats(best)
    runs = np.diff(np.flatnonzero(~same))
    if len(runs) < 50:
        return None
    copies = int(np.bincount(runs).argmax())
    is_regular = 1 < copies <= _MOST_COPIES and np.mean(runs % copies == 0) > 0.9
    by_chance = np.mean((opening.values[:, 2:] == opening.values[:, :-2]).all(axis=0) & ~same[1:])
    is_frequent = np.mean(runs == 2) > 0.01 + 50 * by_chance
    measured = None if opening.times is None else measure(opening.times, unit_s=unit_s)
    if measured is None or not (is_regular or is_frequent):
        return None
    # Rows that come at the device's own rate are held values, and each takes its time.
    if expected_hz and measured.rate_hz < expected_hz[0] * (1 + CRYSTAL_ERROR):
        return None
    return Repeats("pattern", copies if is_regular else 2)


class RepeatFilter:
    """One pass over a file."""

    def __init__(self, repeats: Repeats | None, channels: int) -> None:
        self._repeats, self._channels = repeats, channels
        self._earlier: NDArray[np.uint64] = np.empty(0, np.uint64)
        self.dropped = 0

    def apply(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        for batch in batches:
            is_copy = self._copies(self._repeats, batch) if self._repeats else np.False_
            self.dropped += int(is_copy.sum())
            yield batch.take(~np.asarray(is_copy)) if is_copy.any() else batch

    def _copies(self, repeats: Repeats, batch: Batch) -> Mask:
        eeg = batch.values[: self._channels]
        key = {"stamp": batch.times, "counter": batch.counts, "pattern": None}[repeats.by]
        keys = np.concatenate([self._earlier, _hashes([*eeg] if key is None else [*eeg, key])])
        first, index = len(self._earlier), np.arange(len(keys))
        if repeats.by == "stamp":
            is_copy = np.ones(len(keys), np.bool_)
            is_copy[np.unique(keys, return_index=True)[1]] = False
        else:
            is_copy = np.concatenate([[False], keys[1:] == keys[:-1]])[: len(keys)]
        if repeats.by == "pattern":
            in_run = index - np.maximum.accumulate(np.where(is_copy, 0, index))
            is_copy = in_run % repeats.copies > 0
        self._earlier = keys[-_REMEMBERED:]
        return is_copy[first:] if key is None else is_copy[first:] & np.isfinite(key)


def _same_as_previous(values: Doubles) -> Mask:
    same: Mask = (values[:, 1:] == values[:, :-1]).all(axis=0)
    return same


def _hashes(rows: Sequence[Doubles]) -> NDArray[np.uint64]:
    hashes = np.zeros(len(rows[0]), np.uint64)
    for row in rows:
        hashes = (hashes ^ np.ascontiguousarray(row, np.float64).view(np.uint64)) * _MIX
        hashes ^= hashes >> np.uint64(29)
    return hashes
