"""muse-player's and Muse Direct's CSV: one OSC message a row, of which few kinds are EEG."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from hal.errors import RecordingError
from hal.montage import MUSE_SITES
from hal.recordings.assembly import assemble
from hal.recordings.formats.csv.cells import NumberFormat
from hal.recordings.formats.csv.lines import Lines
from hal.recordings.formats.csv.plain import ACCEL, GYRO, MUSE_RANGE_UV
from hal.recordings.limits import MAX_VALUE
from hal.recordings.recording import CUT_SHORT, Hints, Recording
from hal.recordings.signals.columns import Batch, Dialect, Selection, batches_of_rows

# The timestamp, the separator, the address and the arguments.
_MESSAGE = re.compile(r'"?([^"/;\t|]{0,40}?)"?([,;\t|])[ "]*(\w*(?:/[\w-]+)+)[ "]*\2(.*)')
_STATED_RATE = re.compile(r'eeg_output_frequency_hz"*\s*:\s*(\d+)', re.IGNORECASE)
_LABELS = ("Timestamp", "Address", *(f"EEG {n + 1}" for n in range(4)), *ACCEL, *GYRO, "Counter")
_FIRST_EEG = 2
_SENSORS = {"acc": slice(0, 3), "gyro": slice(3, 6)}
_LARGEST_G = 20.0  # the 2014 headband's readings are in thousandths of g
_OPENING_LINES = 4000


def is_muse_player(lines: Sequence[str]) -> bool:
    addresses = [match[3] for line in lines if (match := _MESSAGE.match(line))]
    is_osc = any(re.search(r"^/muse|/eeg$", address, re.IGNORECASE) for address in addresses)
    return is_osc and len(addresses) > sum(map(bool, lines)) / 2


def open_muse_player(path: Path, hints: Hints) -> Recording:
    lines = list(islice(Lines(path), _OPENING_LINES))
    messages = [match for line in lines if (match := _MESSAGE.match(line))]
    addresses = [match[3].lower() for match in messages]
    source = next((a.removesuffix("eeg") for a in addresses if a.endswith("/eeg")), None)
    if source is None:
        raise RecordingError(
            "it holds OSC messages, but no /muse/eeg among them. Record again with the raw EEG."
        )
    stated = _STATED_RATE.search("\n".join(lines))
    labels = list(_LABELS)
    if source + "gyro" not in addresses:
        labels = ["Other" if label in GYRO else label for label in labels]
    eeg = np.array([row[_FIRST_EEG] for row in islice(_rows(path, source, []), 256)])
    dialect = Dialect(
        format="muse-player",
        labels=labels,
        units=[""] * len(labels),
        rate_hz=float(stated[1]) if stated else None,
        usual_rates_hz=(220.0, 256.0, 500.0),
        counter_column=len(labels) - 1,
        board=dict(enumerate(MUSE_SITES, _FIRST_EEG)),
        not_eeg=[0],
        spare=[1],
        uv_per_value=1.0,
    )
    if not np.any(eeg < 0):  # Muse Direct can take the offset off
        dialect = replace(dialect, midscale=MUSE_RANGE_UV[1] / 2, ranges=[MUSE_RANGE_UV])
    recording = assemble(dialect, partial(_read_batches, path, source), hints)
    others = {a for a in addresses if a.endswith("/eeg")} - {source + "eeg"}
    notices = [f"It holds several headbands; {source}eeg is played."] if others else []
    return replace(recording, notices=[*recording.notices, *notices])


def _rows(path: Path, source: str, notices: list[str]) -> Iterator[list[float]]:
    """Motion stands in the row of the next sample, and the counter includes dropped samples."""
    lines, motion, count = Lines(path), [math.nan] * 6, 0.0
    for line in _with_last(lines, notices):
        match = _MESSAGE.match(line)
        kind = match[3].lower().removeprefix(source) if match else ""
        if not match or kind not in ("eeg", "eeg/dropped_samples", *_SENSORS):
            continue
        spelling = NumberFormat(match[2], decimal_comma="," in match[1])
        values = [_number(cell, spelling) for cell in spelling.split(match[4])[:4]]
        if kind == "eeg" and len(values) == len(MUSE_SITES):
            yield [_number(match[1], spelling), math.nan, *values, *motion, count]
            motion, count = [math.nan] * 6, count + 1
        elif kind in _SENSORS and len(values) >= 3:
            is_milli = kind == "acc" and math.hypot(*values[:3]) > _LARGEST_G
            motion[_SENSORS[kind]] = [value / (1000 if is_milli else 1) for value in values[:3]]
        elif kind == "eeg/dropped_samples" and values and values[0] > 0:
            count += round(values[0])


def _with_last(lines: Lines, notices: list[str]) -> Iterator[str]:
    yield from lines
    if lines.cut_short:
        notices.append(CUT_SHORT)
    else:
        yield lines.unfinished


def _number(cell: str, spelling: NumberFormat) -> float:
    try:
        value = float(cell)
    except ValueError:
        number = spelling.number(cell)
        value = math.nan if number is None else number
    return value if abs(value) < MAX_VALUE else math.nan


def _read_batches(
    path: Path, source: str, selection: Selection, notices: list[str]
) -> Iterator[Batch]:
    return batches_of_rows(_rows(path, source, notices), selection, time_column=0)
