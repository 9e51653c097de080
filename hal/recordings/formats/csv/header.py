"""Finds a text table's separator, header row and first row of data."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import median_high

import numpy as np

from hal.errors import RecordingError
from hal.recordings.formats.csv.cells import NumberFormat, is_comment, uses_decimal_comma
from hal.recordings.formats.csv.lines import Lines
from hal.recordings.signals.layout import site_name
from hal.recordings.signals.units import microvolts_per
from hal.stream import Doubles

_HEAD_LINES = 300  # titles and comments must end within these
_OPENING_LINES = 4096  # these show which columns are clocks
_OPENING_CHARACTERS = 1 << 20
_TYPICAL_LINES = 30  # the last ones of the head show what a row of data looks like
_STEADY_ROWS = 3  # fewer rows of numbers may be part of a title, such as "Rate,256"
_SEPARATORS = ("\t", ";", ",", "|", None)
_AROUND_NAMES = "%#' "  # numpy writes its header as a comment
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# Early OpenBCI GUIs follow the locale for decimals, but keep ", " between the cells.
_COMMA_FOR_BOTH = re.compile(r"\d+(, -?\d+,\d+){4}")
KNOWN_FORMATS = (
    "EDF, BDF, XDF, EEGLAB, BrainVision, FIF, the text files of OpenBCI, BrainFlow, muselsl, "
    "Mind Monitor, muse-player, Unicorn, Emotiv and emokit, and tables with electrode names as "
    "their header"
)


@dataclass(frozen=True)
class TableHead:
    """The start of a table."""

    spelling: NumberFormat
    preamble: str  # the lines above the data, the header among them
    names: tuple[str, ...]  # empty where there is no header row
    first_line: int  # of the data, from 0
    rows: Sequence[Sequence[str]]  # the first rows of data
    has_row_numbers: bool = False  # pandas' index stands before the columns
    lines: Sequence[str] = ()  # more rows of data, not yet split
    _columns: dict[int, Doubles] = field(default_factory=dict, init=False)

    @cached_property
    def width(self) -> int:
        """Cells in a typical row, up to its last filled one."""
        return median_high(len(_trimmed(row)) for row in self.rows)

    def column(self, index: int) -> Doubles:
        """Its first few thousand values, with dates and times of day in seconds."""
        if index not in self._columns:
            cells = [row[index] if index < len(row) else "" for row in self._split_lines]
            try:
                if self.spelling.decimal_comma:
                    raise ValueError
                values = np.array(list(map(float, cells)))
            except ValueError:
                numbers = {cell: self.spelling.seconds(cell) for cell in set(cells)}
                values = np.array([numbers[cell] for cell in cells])
            self._columns[index] = np.where(np.abs(values) < 1e19, values, np.nan)
        return self._columns[index]

    @cached_property
    def _split_lines(self) -> list[list[str]]:
        lines = (line for line in self.lines if line.strip(" \t,;") and not is_comment(line))
        return [self.spelling.split(line) for line in lines]


def read_opening(path: Path) -> list[str]:
    source, lines, size = Lines(path), [], 0
    try:
        for line in source:
            lines.append(line)
            size += len(line)
            if len(lines) >= _OPENING_LINES or size > _OPENING_CHARACTERS:
                break
    except RecordingError:  # reading the rest raises it again, unless the format expects it
        if len(lines) < _TYPICAL_LINES:
            raise
    return lines or [source.unfinished]


def parse_head(opening: list[str]) -> TableHead:
    lines = opening[:_HEAD_LINES]
    text = "\n".join(lines)
    if not text.strip():
        raise RecordingError("it is empty. Copy or record it again.")
    if len(_CONTROL.findall(text)) > len(text) / 100:
        raise RecordingError(
            f"it is in no known format. Wakeline reads {KNOWN_FORMATS}. Only tables may be zipped."
        )
    head = _find_table(lines, _find_spelling(lines))
    if len(head.names) == 1 and head.width == 2 and head.spelling.separator == ",":
        head = _find_table(lines, NumberFormat(";", decimal_comma=True))  # one column
    head = _without_column_numbers(head)
    return replace(head, lines=opening[head.first_line :])


def _without_column_numbers(head: TableHead) -> TableHead:
    """pandas heads unnamed columns with 0, 1, 2 and so on, and its index with nothing."""
    first = [cell.strip() for cell in head.rows[0]]
    has_index = not first[0]
    numbers = first[has_index:]
    if head.names or len(head.rows) < 2 or numbers != list(map(str, range(max(len(numbers), 2)))):
        return head
    return replace(
        head, first_line=head.first_line + 1, rows=head.rows[1:], has_row_numbers=has_index
    )


def _find_spelling(lines: list[str]) -> NumberFormat:
    typical = [line for line in lines if line.strip(" \t,;")][-_TYPICAL_LINES:] or [""]
    if _COMMA_FOR_BOTH.match(typical[-1]):
        return NumberFormat(", ", decimal_comma=True)
    for separator in _SEPARATORS:
        rows = [NumberFormat(separator).split(line) for line in typical]
        if median_high(map(len, rows)) > 1:
            return NumberFormat(separator, uses_decimal_comma(rows))
    return NumberFormat(";", uses_decimal_comma([typical]))


def _find_table(lines: list[str], spelling: NumberFormat) -> TableHead:
    rows = {n: row for n, line in enumerate(lines) if (row := _trimmed(spelling.split(line)))}
    numbers = {n: sum(_is_number(cell, spelling) for cell in row) for n, row in rows.items()}
    # Near the minimum, since EmotivPRO fills some of its columns only now and then.
    usual = sorted(count for count in list(numbers.values())[-_TYPICAL_LINES:] if count)
    least = usual[len(usual) // 4] * 0.6 if usual else 1
    data = [n for n in rows if numbers[n] >= least and not is_comment(lines[n])]
    if not data:
        raise RecordingError(f"it holds no rows of numbers. Wakeline reads {KNOWN_FORMATS}.")
    rank = {n: index for index, n in enumerate(rows)}
    runs = zip(data, data[_STEADY_ROWS - 1 :], strict=False)
    steady = next((n for n, last in runs if rank[last] - rank[n] < _STEADY_ROWS), data[0])
    header, names = _find_header({n: rows[n] for n in rows if n < steady}, numbers, rows[steady])
    first = min(n for n in data if n > header) if names else steady
    names = _with_units(names, [rows[n] for n in rows if header < n < first])
    data_rows = [rows[n] for n in data if n >= first]
    return TableHead(spelling, "\n".join(lines[:first]), names, first, data_rows)


def _find_header(
    rows: dict[int, list[str]], numbers: dict[int, int], first_data: list[str]
) -> tuple[int, tuple[str, ...]]:
    """The last of the rows with the most electrodes; with none, the last of the widest."""
    candidates = {
        n: tuple(unicodedata.normalize("NFKC", cell).strip().strip(_AROUND_NAMES) for cell in row)
        for n, row in rows.items()
        if numbers[n] < len(row) / 2
    }
    electrodes = {n: sum(map(bool, map(site_name, row))) for n, row in candidates.items()}
    wide = [n for n, row in candidates.items() if electrodes[n] or len(row) >= len(first_data)]
    if not wide:
        return -1, ()
    # A row of units repeats itself, whichever units they are.
    is_varied = {n: len(set(candidates[n])) > len(candidates[n]) / 2 for n in wide}
    best = max(
        wide, key=lambda n: (electrodes[n], not _is_unit_row(candidates[n]), is_varied[n], n)
    )
    return best, candidates[best]


def _with_units(names: tuple[str, ...], rows_below: list[list[str]]) -> tuple[str, ...]:
    """Joins a row of units under the header to the names."""
    for row in filter(_is_unit_row, rows_below):
        units = [cell.strip(" ()[]") for cell in row] + [""] * len(names)
        return tuple(f"{n} ({unit})" if unit else n for n, unit in zip(names, units, strict=False))
    return names


def _is_unit_row(row: Sequence[str]) -> bool:
    return any(microvolts_per(cell.strip(" ()[]")) for cell in row)


def _is_number(cell: str, spelling: NumberFormat) -> bool:
    value = spelling.number(cell)
    return value is not None and (not math.isnan(value) or cell.strip().lower() == "nan")


def _trimmed(row: Sequence[str]) -> list[str]:
    cells = list(row)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
