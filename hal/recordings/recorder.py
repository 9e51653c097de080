"""Writes a stream as BDF, a second at a time, so that a file cut anywhere still opens.

The EDF libraries either hold a whole recording in memory or leave it unreadable until it is closed.
"""

import os
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.montage import electrode
from hal.stream import Block, Floats, StreamInfo

FORMAT_TAG = "wakeline-raw-1"  # in the header's recording field

_FULL_SCALE = 2**23 - 1
_MISSING = -_FULL_SCALE  # the digital minimum, which readers take for a railed sample
_SAMPLE_BYTES = 3
_FLOAT_RANGE_UV = 187_500  # for a source with no counts: an ADS1299's range, in 0.022 µV steps
_MAX_RANGE_UV = 9_999_999  # a header field holds eight characters, the sign among them
_GYRO_RANGE_DPS = 4000
_ACCEL_RANGE_G = 32
_FIELD_BLOCK_BYTES = 256  # the file's fields take one block, and each signal's another
_RECORD_COUNT_AT = 236
_SIGNAL_COUNT_AT = 252
_BYTES_BEFORE_SAMPLE_COUNTS = 216  # for each signal
_UNKNOWN_START = datetime(1985, 1, 1)  # the format's convention
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class _Signal(NamedTuple):
    label: str
    unit: str
    limit: int  # the physical range is ± this


class Recorder:
    """Appends blocks to an open file. Lost, railed and off-skin samples are stored as missing.

    The header goes out with the first samples, whose scale it takes, so that a headset's counts
    are stored exactly. Until `finish`, it gives the number of records as unknown.
    """

    def __init__(
        self, file: BinaryIO, info: StreamInfo, *, origin: int = 0, started: datetime | None = None
    ) -> None:
        self._file, self._info, self._started = file, info, started
        self._position = origin  # stream index of the next sample to store
        self._steps = np.empty((0, 1))  # physical units a count, by signal
        signals = info.rows + (6 if info.has_motion else 0)
        self._record = np.empty((signals, round(info.rate_hz)), dtype="<i4")
        self._filled = 0
        self._records = 0

    def write(self, block: Block) -> None:
        if not self._steps.size:
            if not block.length:
                return
            signals = _signals(self._info, block)
            self._steps = np.array([[signal.limit / _FULL_SCALE] for signal in signals])
            self._file.write(_header(self._info, signals, self._started))
        self._append_missing(block.start - self._position)
        if block.end > self._position:
            self._append(self._digitise(block)[:, self._position - block.start :])

    def finish(self) -> None:
        """Fills the last second with missing samples, and states the length in the header."""
        if self._steps.size:
            self._append_missing(-self._filled % self._record.shape[1])
            _state_length(self._file, self._records)

    def _digitise(self, block: Block) -> NDArray[np.int32]:
        values = np.full((len(self._steps), block.length), np.nan)
        rows = self._info.rows
        values[:rows] = block.counts.astype(np.float64) * block.scale_uv + block.offset_uv
        if block.rails is not None:
            low, high = block.rails
            values[:rows][(block.counts <= low) | (block.counts >= high)] = np.nan
        if block.off_skin is not None:
            values[np.flatnonzero(block.off_skin)] = np.nan
        motion: Floats | None
        for first, motion in ((rows, block.gyro_dps), (rows + 3, block.accel_g)):
            if self._info.has_motion and motion is not None:
                values[first : first + 3] = motion
        counts = np.clip(np.rint(values / self._steps), 1 - _FULL_SCALE, _FULL_SCALE - 1)
        return np.where(np.isfinite(values), counts, _MISSING).astype(np.int32)

    def _append_missing(self, count: int) -> None:
        self._append(np.broadcast_to(np.int32(_MISSING), (len(self._record), max(count, 0))))

    def _append(self, counts: NDArray[np.int32]) -> None:
        self._position += counts.shape[1]
        while counts.shape[1]:
            taken = min(counts.shape[1], self._record.shape[1] - self._filled)
            self._record[:, self._filled : self._filled + taken] = counts[:, :taken]
            self._filled, counts = self._filled + taken, counts[:, taken:]
            if self._filled == self._record.shape[1]:
                low_bytes = self._record.view(np.uint8).reshape(-1, 4)[:, :_SAMPLE_BYTES]
                self._file.write(low_bytes.tobytes())
                self._filled, self._records = 0, self._records + 1


def whole_records(path: Path) -> int:
    """How many seconds of a recorder's file can be read; 0 if it is missing or damaged."""
    try:
        with path.open("rb") as file:
            return _measure(file)[0]
    except PermissionError:
        raise
    except (OSError, ValueError, ZeroDivisionError):
        return 0


def mend(file: BinaryIO) -> None:
    """Makes a file that was cut short valid for strict readers too."""
    records, length = _measure(file)
    file.truncate(length)
    _state_length(file, records)


def _measure(file: BinaryIO) -> tuple[int, int]:
    """The number of whole records, and the length of the file up to their end."""
    file.seek(_SIGNAL_COUNT_AT)
    signals = int(file.read(4))
    file.seek(_FIELD_BLOCK_BYTES + signals * _BYTES_BEFORE_SAMPLE_COUNTS)
    record_bytes = signals * int(file.read(8)) * _SAMPLE_BYTES
    header_bytes = _FIELD_BLOCK_BYTES * (signals + 1)
    records = max(0, (file.seek(0, os.SEEK_END) - header_bytes) // record_bytes)
    return records, header_bytes + records * record_bytes


def _state_length(file: BinaryIO, records: int) -> None:
    file.seek(_RECORD_COUNT_AT)
    file.write(_field(records, 8))
    file.seek(0, os.SEEK_END)


def _signals(info: StreamInfo, first: Block) -> list[_Signal]:
    limits = np.full(info.rows, float(_FLOAT_RANGE_UV))
    if np.issubdtype(first.counts.dtype, np.integer):
        limits[:] = np.abs(np.ravel(first.scale_uv)).astype(np.float64) * _FULL_SCALE
    labels = [name if electrode(name) else f"EEG {name}" for name in info.channels]
    labels += [name if "EOG" in name.upper() else f"EOG {name}" for name in info.eog_channels]
    signals = [
        _Signal(label, "uV", round(limit))
        for label, limit in zip(labels, limits.clip(1, _MAX_RANGE_UV).tolist(), strict=True)
    ]
    if info.has_motion:
        signals += [_Signal(f"Gyro {axis}", "deg/s", _GYRO_RANGE_DPS) for axis in "XYZ"]
        signals += [_Signal(f"Accel {axis}", "g", _ACCEL_RANGE_G) for axis in "XYZ"]
    return signals


def _header(info: StreamInfo, signals: list[_Signal], started: datetime | None) -> bytes:
    start = started or _UNKNOWN_START
    date = f"{start.day:02d}-{_MONTHS[start.month - 1]}-{start.year}" if started else "X"
    samples, count = round(info.rate_hz), len(signals)
    fields: list[tuple[object, int]] = [
        ("X X X X", 80),  # the person stays anonymous
        (f"Startdate {date} X X {info.device.replace(' ', '_')} {FORMAT_TAG}", 80),
        (f"{start:%d.%m.%y%H.%M.%S}", 16),
        (_FIELD_BLOCK_BYTES * (count + 1), 8),
        ("24BIT", 44),
        (-1, 8),
        (f"{samples / info.rate_hz:.7g}", 8),
        (count, 4),
        *((signal.label, 16) for signal in signals),
        ("", 80 * count),  # transducers
        *((signal.unit, 8) for signal in signals),
        *((-signal.limit, 8) for signal in signals),
        *((signal.limit, 8) for signal in signals),
        *[(_MISSING, 8)] * count,
        *[(_FULL_SCALE, 8)] * count,
        ("", 80 * count),  # filters
        *[(samples, 8)] * count,
        ("", 32 * count),
    ]
    return b"\xffBIOSEMI" + b"".join(_field(value, width) for value, width in fields)


def _field(value: object, width: int) -> bytes:
    return str(value).encode("ascii", "replace")[:width].ljust(width)
