"""The hexadecimal text that a Cyton writes to its SD card.

Each row is the sample counter, 8 or 16 counts of 24 bits, and at times three of the
accelerometer. Lines such as `%START AT` are followed by the board's milliseconds.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from hal.errors import RecordingError
from hal.montage import CYTON_SITES, DAISY_SITES
from hal.recordings.assembly import assemble
from hal.recordings.formats.csv.lines import Lines
from hal.recordings.formats.csv.plain import ACCEL
from hal.recordings.recording import Hints, Recording
from hal.recordings.signals.columns import Batch, Dialect, Selection, batches_of_rows

_ROW = re.compile(
    r"([0-9A-F]{2})((?:,[0-9A-F]{6}){8}|(?:,[0-9A-F]{6}){16})((?:,[0-9A-F]{4}){0,3}),*"
)
_MILLISECONDS = re.compile(r"([0-9A-F]{8}),*")
_COMMAS = str.maketrans(";\t", ",,", ' "')
_FOOTER = "%TOTAL"  # what follows the footer is left over from the card's earlier files
_RATES_HZ = (250.0, 500.0, 1000.0, 2000.0, 4000.0, 8000.0, 16000.0)  # with a Daisy too
_FULL_SCALE = 2**23 - 1
_UV_PER_COUNT = 4.5e6 / 24 / _FULL_SCALE
_G_PER_COUNT = 0.002 / 16

_Stamp = tuple[str, int]  # a line's keyword, and the milliseconds after it


def is_sd_card(lines: Sequence[str]) -> bool:
    rows = [text for line in lines if _ROW.fullmatch(text := _normal(line))]
    has_letters = any(re.search("[A-F]", row) for row in rows)
    return has_letters and len(rows) > sum(map(bool, lines)) / 2


def open_sd_card(path: Path, hints: Hints) -> Recording:
    first = next(item for item in _items(path) if isinstance(item, re.Match))
    montage = CYTON_SITES if first[2].count(",") == len(CYTON_SITES) else DAISY_SITES
    rate_hz = hints.rate_hz or _find_rate(path)
    dialect = Dialect(
        format="OpenBCI SD card",
        labels=["Sample Index", *(f"EXG Channel {n}" for n in range(len(montage))), *ACCEL],
        units=[""] * (1 + len(montage) + len(ACCEL)),
        rate_hz=rate_hz,
        time_unit_s=1.0,
        board=dict(enumerate(montage, 1)),
        uv_per_value=_UV_PER_COUNT,
        ranges=[(-_FULL_SCALE - 1, _FULL_SCALE)],
    )
    return assemble(dialect, partial(_read_batches, path, len(montage), rate_hz), hints)


def _normal(line: str) -> str:
    return line.translate(_COMMAS).upper()


def _all_lines(path: Path) -> Iterator[str]:
    lines = Lines(path)
    yield from lines
    yield lines.unfinished


def _items(path: Path) -> Iterator[re.Match[str] | _Stamp]:
    keyword = ""
    with suppress(RecordingError):  # the file's unwritten end is one endless line
        for line in map(_normal, _all_lines(path)):
            if row := _ROW.fullmatch(line):
                yield row
            elif line.startswith("%"):
                keyword = line
            elif stamp := _MILLISECONDS.fullmatch(line):
                yield keyword, int(stamp[1], 16)
                if keyword.startswith(_FOOTER):
                    return


def _find_rate(path: Path) -> float:
    """250 Hz, unless the rows between a start and the next stamp show another of the board's."""
    started_ms, rows = None, 0
    for item in _items(path):
        if isinstance(item, re.Match):
            rows += 1
        elif item[0].startswith("%START"):
            started_ms, rows = item[1], 0
        elif started_ms is not None and rows:
            for rate_hz in _RATES_HZ:
                if abs((item[1] - started_ms) / 1000 * rate_hz / rows - 1) < 0.05:
                    return rate_hz
    return _RATES_HZ[0]


def _rows(path: Path, channels: int, rate_hz: float) -> Iterator[list[float]]:
    """Each row's values, and last its time."""
    due_s, last, is_started = 0.0, None, False
    for item in _items(path):
        if not isinstance(item, re.Match):
            if item[0].startswith("%START") and (is_started or last is None):
                due_s, last, is_started = item[1] / 1000, None, True
        elif item[2].count(",") == channels:
            number = int(item[1], 16)
            due_s += 0 if last is None else ((number - last) % 256 or 1) / rate_hz
            last = number
            accel = [_signed(cell, 16) * _G_PER_COUNT for cell in item[3].split(",")[1:]]
            eeg = [_signed(cell, 24) for cell in item[2].split(",")[1:]]
            yield [number, *eeg, *(accel if len(accel) == 3 else [np.nan] * 3), due_s]


def _signed(cell: str, bits: int) -> int:
    value = int(cell, 16)
    return value - (value >> (bits - 1) << bits)


def _read_batches(
    path: Path, channels: int, rate_hz: float, selection: Selection, _: list[str]
) -> Iterator[Batch]:
    return batches_of_rows(_rows(path, channels, rate_hz), selection, time_column=-1)
