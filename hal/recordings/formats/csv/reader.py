"""Streams the rows of a text table as batches of numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from hal.errors import RecordingError
from hal.recordings.assembly import assemble
from hal.recordings.formats.csv.cells import is_comment
from hal.recordings.formats.csv.dialects import recognise
from hal.recordings.formats.csv.header import TableHead, parse_head, read_opening
from hal.recordings.formats.csv.lines import Lines
from hal.recordings.formats.csv.muse_player import is_muse_player, open_muse_player
from hal.recordings.formats.csv.openbci_sd import is_sd_card, open_sd_card
from hal.recordings.formats.csv.shape import check_shape
from hal.recordings.limits import MAX_VALUE
from hal.recordings.recording import CUT_SHORT, Hints, Recording
from hal.recordings.signals.columns import Batch, Selection
from hal.stream import Doubles, Mask

_BATCH_LINES = 1024
_BATCH_CHARACTERS = 1 << 22
_DATE_SIZED = 1e9  # Unix time, in any unit
_TELLING_LINES = 100
_MOST_UNREADABLE = 0.2  # of the EEG cells; more is a misread table and not a damaged one


def open_table(path: Path, hints: Hints) -> Recording:
    opening = read_opening(path)
    if is_sd_card(opening[:_TELLING_LINES]):
        return open_sd_card(path, hints)
    if is_muse_player(opening[:_TELLING_LINES]):
        return open_muse_player(path, hints)
    head = parse_head(opening)
    check_shape(head)
    dialect = recognise(head)
    head = replace(head, lines=())
    return assemble(dialect, partial(_read_batches, path, head, dialect.time_column), hints)


def _read_batches(
    path: Path, head: TableHead, time_column: int | None, selection: Selection, notices: list[str]
) -> Iterator[Batch]:
    source = Lines(path)
    parser = _Parser(head, time_column, selection)
    lines = islice(source, head.first_line, None)
    while some := _some_of(lines):
        yield parser.parse(some)
    is_cut = source.cut_short or parser.is_cut(source.unfinished)
    if is_cut:
        notices.append(CUT_SHORT)
    else:
        yield parser.parse([source.unfinished])
    if parser.unreadable:
        notices.append(
            f"{parser.unreadable} EEG cells hold no number and count as missing; the first is "
            f"{parser.first_unreadable}."
        )


def _some_of(lines: Iterator[str]) -> list[str]:
    """A batch of lines, fewer if they are long."""
    some: list[str] = []
    size = 0
    while len(some) < _BATCH_LINES and size < _BATCH_CHARACTERS and (more := [*islice(lines, 64)]):
        some += more
        size += sum(map(len, more))
    return some


class _Parser:
    def __init__(self, head: TableHead, time_column: int | None, selection: Selection) -> None:
        self._spelling = head.spelling
        self._time_column = time_column
        self._eeg_count = len(selection.eeg)
        self._indices = [*selection.eeg, *selection.others]
        # Two at the least, so that the getter always gives a tuple.
        self._pick = itemgetter(*self._indices, time_column or 0)
        self._width = max(*self._indices, time_column or 0) + 1
        self._full_width = min(len(row) for row in head.rows)
        self._lines_done = head.first_line
        self._cells_done = 0
        self.unreadable = 0
        self.first_unreadable = ""

    def is_cut(self, last_line: str) -> bool:
        """Whether a last line with no line break lacks cells."""
        return bool(last_line.strip(" \t,;")) and self._filled(last_line) < self._full_width

    def _filled(self, line: str) -> int:
        return len(self._spelling.split(line.rstrip(" \t,;")))

    def parse(self, lines: list[str]) -> Batch:
        padding = [""] * self._width
        lines = [line if line[:1].isdigit() or not is_comment(line) else "" for line in lines]
        rows = (
            row if len(row) >= self._width else row + padding
            for row in map(self._spelling.split, lines)
        )
        *columns, time_cells = zip(*map(self._pick, rows), strict=True)
        values = np.empty((len(columns), len(lines)))
        # A row with nothing in its EEG cells is no sample: a blank row, an event or a remark.
        is_sample = np.zeros(len(lines), np.bool_)
        unreadable = np.zeros((self._eeg_count, len(lines)), np.bool_)
        for index, cells in enumerate(columns):
            values[index], is_text, is_empty = self._numbers(cells)
            if index < self._eeg_count:
                is_sample |= ~(is_text | is_empty)
                unreadable[index] = is_text
        self._count_unreadable(unreadable, columns)
        self._lines_done += len(lines)
        values[~(np.abs(values) < MAX_VALUE)] = np.nan
        times = None if self._time_column is None else self._times(time_cells)[is_sample]
        return Batch(values[:, is_sample], times)

    def _numbers(self, cells: Sequence[str]) -> tuple[Doubles, Mask, Mask]:
        """The values, which cells hold text, and which are empty."""
        nowhere = np.zeros(len(cells), np.bool_)
        if (values := self._plain_numbers(cells)) is not None:
            return values, nowhere, nowhere
        is_empty = np.array([not cell.strip() for cell in cells])
        filled = [cell if cell.strip() else "nan" for cell in cells]
        if (values := self._plain_numbers(filled)) is not None:
            return values, nowhere, is_empty
        numbers = [self._spelling.number(cell) for cell in cells]
        values = np.array([math.nan if number is None else number for number in numbers])
        return values, np.array([number is None for number in numbers]), is_empty

    def _plain_numbers(self, cells: Sequence[str]) -> Doubles | None:
        """The fast way, for a column with no surprises."""
        if self._spelling.decimal_comma:
            joined = "\n".join(cells)
            if "." in joined:
                return None
            cells = joined.replace(",", ".").split("\n")
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None

    def _times(self, cells: Sequence[str]) -> Doubles:
        times = self._plain_numbers(cells)
        if times is None:
            times = np.array(list(map(self._spelling.seconds, cells)))
        if np.any(times > _DATE_SIZED):  # some tools write 0 until they know the time
            times[times == 0] = np.nan
        return times

    def _count_unreadable(self, unreadable: Mask, columns: Sequence[Sequence[str]]) -> None:
        self._cells_done += unreadable.size
        if not unreadable.any():
            return
        if not self.unreadable:
            row, column = np.argwhere(unreadable.T)[0]
            line = self._lines_done + row + 1
            self.first_unreadable = f"{columns[column][row].strip()[:40]!r} in line {line}"
        self.unreadable += int(unreadable.sum())
        if self.unreadable > _MOST_UNREADABLE * max(self._cells_done, _BATCH_LINES):
            raise RecordingError(
                f"many of its EEG cells hold no number; the first is {self.first_unreadable}. "
                "Save the table with plain numbers, or pick other columns with --channels."
            )
