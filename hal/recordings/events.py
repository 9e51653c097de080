"""A recording's labels: a BIDS-style events table beside it, or its own annotations."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings.formats.csv.cells import NumberFormat, is_comment, uses_decimal_comma
from hal.recordings.limits import MAX_LINE_CHARACTERS
from hal.recordings.recording import Event, Recording
from hal.text import detect_encoding, printable

__all__ = ["Event", "events_for"]

_MAX_BYTES = 16 << 20  # half a million events
_HEAD_ROWS = 1000  # these hold the header, and show how decimals are spelled
_REMEMBERED = 1 << 15  # cells; events that repeat a number or a label share it
_NO_VALUES: Mapping[str, float] = {}
_SEPARATORS = "\t;,| "
_LABEL_COLUMNS = ("trial_type", "label", "description", "event", "type", "value")
_STATE_LABELS = {"alert", "resting", "unreported", "eyes_closed", "drowsy", "asleep", "distracted"}
_UNIT = re.compile(r"\s*[(\[](s|sec|seconds)[)\]]$")


def events_for(path: Path, recording: Recording) -> list[Event]:
    """For `NAME_eeg.edf` or `NAME.csv`, those of `NAME_events.tsv`; else the annotations."""
    table = _find_table(Path(path))
    if table:
        return _read_table(table)
    return [replace(event, label=_usual_spelling(event.label)) for event in recording.annotations]


def _read_table(path: Path) -> list[Event]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise RecordingError(f"it is over the limit of {_MAX_BYTES >> 20} MiB. Shorten it.")
        for separator in _SEPARATORS:
            try:
                events = _parse(_rows(path, separator, quoted=True))
            except csv.Error:  # a quotation mark that is never closed is part of a label
                events = _parse(_rows(path, separator, quoted=False))
            if events is not None:
                return events
        raise RecordingError(
            "it has no header with the columns onset, duration and trial_type. Add one."
        )
    except (RecordingError, csv.Error) as error:
        raise RecordingError(printable(f"{path}: {error}")) from None


def _usual_spelling(label: str) -> str:
    plain = re.sub(r"[\s-]+", "_", label.strip().lower())
    return plain if plain in _STATE_LABELS else label


def _find_table(recording: Path) -> Path | None:
    stem = re.sub(r"(\.[^.]*)??(\.gz|\.zip)?$", "", recording.name.lower(), count=1)
    names = [
        f"{name}_events.{suffix}"
        for suffix in ("tsv", "csv")
        for name in (stem.removesuffix("_eeg"), stem)
    ]
    beside = {path.name.lower(): path for path in recording.parent.glob("*_[eE][vV]*")}
    return next((beside[name] for name in names if name in beside), None)


def _rows(path: Path, separator: str, *, quoted: bool) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, each with its line number."""
    with path.open(encoding=detect_encoding(path.read_bytes()), errors="replace") as file:
        reader = csv.reader(
            map(_checked, iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), "")),
            delimiter=separator,
            skipinitialspace=True,
            quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
            strict=True,
        )
        for row in reader:
            if any(cells := list(map(str.strip, row))):
                yield reader.line_num, cells


def _checked(line: str) -> str:
    line = line.replace("\0", "").rstrip("\x1a")
    if len(line) > MAX_LINE_CHARACTERS:
        raise RecordingError(
            f"it has a line of over {MAX_LINE_CHARACTERS} characters, which is the limit. "
            "Give each event a line of its own."
        )
    return line


def _parse(rows: Iterator[tuple[int, list[str]]]) -> list[Event] | None:
    """None if no header is among the first rows."""
    headers = (_column_names(row) for _, row in islice(rows, _HEAD_ROWS) if len(row) > 1)
    names = next((n for n in headers if "onset" in n and {"duration", *_LABEL_COLUMNS} & {*n}), [])
    if not names:
        return None
    first = list(islice(rows, _HEAD_ROWS))
    reader = _EventReader(names, NumberFormat(None, uses_decimal_comma([row for _, row in first])))
    events = (reader.event(row, line) for some in (first, rows) for line, row in some)
    return [event for event in events if event]


def _column_names(row: Sequence[str]) -> list[str]:
    names = [re.sub(r"[\s-]+", "_", _UNIT.sub("", cell.strip().lower())) for cell in row]
    while names and not names[-1]:
        names.pop()
    return ["trial_type" if name == "trialtype" else name for name in names]


class _EventReader:
    def __init__(self, names: list[str], spelling: NumberFormat) -> None:
        label = next((name for name in _LABEL_COLUMNS if name in names), None)
        if label is None:
            raise RecordingError("it has no trial_type column. Add one with each event's label.")
        self._names, self._label_column, self._spelling = names, label, spelling
        self._number = lru_cache(_REMEMBERED)(self._read_number)
        self._label = lru_cache(_REMEMBERED)(_usual_spelling)
        self._values = lru_cache(_REMEMBERED // len(names))(self._read_values)

    def event(self, row: list[str], line: int) -> Event | None:
        """None for a comment, and for the header again, as in files that were joined."""
        names = self._names
        if not row[0][:1].isdigit() and is_comment(row[0] + ","):
            return None
        if len(row) > len(names) and any(row[len(names) :]):
            raise RecordingError(
                f"line {line} has more cells than the header. Put tabs between the cells."
            )
        cells = dict(zip(names, row, strict=False))
        label = self._label(cells.pop(self._label_column, ""))
        onset, duration = cells.pop("onset", ""), cells.pop("duration", "")
        onset_s, duration_s = self._number(onset), self._number(duration)
        if onset_s is None or not math.isfinite(onset_s):
            if _column_names(row[: len(names)]) == names:
                return None
            raise RecordingError(f"the onset in line {line} is {onset!r}. Give it in seconds.")
        if duration_s is None or duration_s < 0 or math.isinf(duration_s):
            raise RecordingError(
                f"the duration in line {line} is {duration!r}. Give it in seconds, or n/a."
            )
        values = self._values(tuple(cells.items())) if cells else _NO_VALUES
        return Event(onset_s, 0.0 if math.isnan(duration_s) else duration_s, label, values)

    def _read_number(self, cell: str) -> float | None:
        if not self._spelling.decimal_comma and cell.replace(".", "", 1).isdecimal():
            return float(cell)
        return self._spelling.number(cell)

    def _read_values(self, cells: tuple[tuple[str, str], ...]) -> Mapping[str, float]:
        numbers = ((name, self._number(cell)) for name, cell in cells if name)
        return {name: n for name, n in numbers if n is not None and math.isfinite(n)} or _NO_VALUES
