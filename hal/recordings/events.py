"""A recording's labels: a BIDS-style events table beside it, or its own annotations."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings.formats.csv.cells import NumberFormat, is_comment, uses_decimal_comma
from hal.recordings.recording import Event, Recording
from hal.text import decode_text, printable

__all__ = ["Event", "events_for"]

_MAX_BYTES = 16 << 20  # half a million events
_SEPARATORS = "\t;,| "
_LABEL_COLUMNS = ("trial_type", "label", "description", "event", "type", "value")
_STATE_LABELS = {"alert", "resting", "unreported", "eyes_closed", "drowsy", "asleep", "distracted"}
_UNIT = re.compile(r"\s*[(\[](s|sec|seconds)[)\]]$")


def events_for(path: Path, recording: Recording) -> list[Event]:
    """For `NAME_eeg.edf` or `NAME.csv`, those of `NAME_events.tsv`; else the annotations."""
    table = _find_table(Path(path))
    events = _read_table(table) if table else recording.annotations
    return [replace(event, label=_usual_spelling(event.label)) for event in events]


def _read_table(path: Path) -> list[Event]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise RecordingError(f"it is over the limit of {_MAX_BYTES >> 20} MiB. Shorten it.")
        return _parse(decode_text(path.read_bytes()).replace("\0", "").rstrip("\x1a"))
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


def _parse(text: str) -> list[Event]:
    names, rows = _find_rows(text)
    label_column = next((name for name in _LABEL_COLUMNS if name in names), None)
    if label_column is None:
        raise RecordingError("it has no trial_type column. Add one with each event's label.")
    spelling = NumberFormat(None, uses_decimal_comma(list(rows.values())[:1000]))
    events = []
    for line, row in rows.items():
        if any(row[len(names) :]):
            raise RecordingError(
                f"line {line} has more cells than the header. Put tabs between the cells."
            )
        if _column_names(row[: len(names)]) != names:  # files that were joined repeat the header
            cells = dict(zip(names, [*row, *[""] * len(names)], strict=False))
            events.append(_event(cells, label_column, spelling, line))
    return events


def _find_rows(text: str) -> tuple[list[str], dict[int, list[str]]]:
    """The header's names, and by line number the rows below it that hold something."""
    for separator in _SEPARATORS:
        try:
            rows = iter(_split(text, separator, quoted=True))
        except csv.Error:  # a quotation mark that is never closed is part of a label
            rows = iter(_split(text, separator, quoted=False))
        for _, row in rows:
            names = _column_names(row)
            if "onset" in names and {"duration", *_LABEL_COLUMNS} & set(names):
                return names, {
                    n: row for n, row in rows if any(row) and not is_comment(row[0] + ",")
                }
    raise RecordingError(
        "it has no header with the columns onset, duration and trial_type. Add one."
    )


def _split(text: str, separator: str, *, quoted: bool) -> list[tuple[int, list[str]]]:
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=separator,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        strict=True,
    )
    return [(reader.line_num, [cell.strip() for cell in row]) for row in reader]


def _column_names(row: Sequence[str]) -> list[str]:
    names = [re.sub(r"[\s-]+", "_", _UNIT.sub("", cell.strip().lower())) for cell in row]
    while names and not names[-1]:
        names.pop()
    return ["trial_type" if name == "trialtype" else name for name in names]


def _event(cells: dict[str, str], label_column: str, spelling: NumberFormat, line: int) -> Event:
    label = cells.pop(label_column)
    numbers = {name: spelling.number(cell) for name, cell in cells.items()}
    onset_s, duration_s = numbers.pop("onset"), numbers.pop("duration", 0.0)
    if onset_s is None or not math.isfinite(onset_s):
        raise RecordingError(f"the onset in line {line} is {cells['onset']!r}. Give it in seconds.")
    if duration_s is None or duration_s < 0 or math.isinf(duration_s):
        raise RecordingError(
            f"the duration in line {line} is {cells['duration']!r}. Give it in seconds, or n/a."
        )
    values = {name: n for name, n in numbers.items() if name and n is not None and math.isfinite(n)}
    return Event(onset_s, 0.0 if math.isnan(duration_s) else duration_s, label, values)
