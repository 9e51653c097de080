"""The header and the annotations of EDF, EDF+ and BDF files (edfplus.info/specs)."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from hal.errors import RecordingError
from hal.recordings.limits import MAX_CHUNK_BYTES, check_signal_count
from hal.recordings.recording import Event

_PART_BYTES = 256  # of the fixed part, and of each signal's part
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")
_CURE = "Copy or export the file again."


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    first: int  # its first sample's index in a data record
    samples: int  # in a data record

    @property
    def is_annotations(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")

    @property
    def gain(self) -> float:
        """Units a count; 1 for a signal with no calibration."""
        physical, digital = (high - low for low, high in (self.physical, self.digital))
        return physical / digital if physical and digital else 1.0

    @property
    def offset(self) -> float:
        return self.physical[0] - self.digital[0] * self.gain

    @property
    def has_converter_range(self) -> bool:
        """Whether the range is an amplifier's. One fitted to the data is lopsided."""
        low, high = sorted(self.physical)
        return high > low and (low == 0 or abs(low + high) < 1e-3 * high)


@dataclass(frozen=True)
class Header:
    sample_bytes: int
    reserved: str
    records: int  # -1 where the recorder never finished the file
    record_s: float
    signals: tuple[Signal, ...]

    @property
    def size(self) -> int:
        return _PART_BYTES * (1 + len(self.signals))

    @cached_property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples for signal in self.signals)

    def bytes_of(self, signal: Signal) -> slice:
        """Its part of a data record."""
        width = self.sample_bytes
        return slice(signal.first * width, (signal.first + signal.samples) * width)

    @property
    def format(self) -> str:
        family = "BDF" if self.sample_bytes == 3 else "EDF"
        return family + (self.reserved[3:5] if self.reserved[3:5] in ("+C", "+D") else "")


def is_edf(head: bytes) -> bool:
    if head.startswith(b"\xffBIOSEMI"):
        return True
    return head[:8].replace(b"\0", b" ") == b"0       " and b"\n" not in head[:168]


def read_header(file: BinaryIO) -> Header:
    fixed = _read_exactly(file, _PART_BYTES)
    count = int(_number(fixed[252:256], "number of signals"))
    if count < 1:
        raise RecordingError(f"its header lists no signals. {_CURE}")
    check_signal_count(count)
    header = Header(
        sample_bytes=3 if fixed[0] == 0xFF else 2,
        reserved=_text(fixed[192:236]),
        records=int(_number(fixed[236:244].strip(b"\0 ") or b"-1", "number of records")),
        record_s=_number(fixed[244:252], "record duration"),
        signals=tuple(_signals(_read_exactly(file, count * _PART_BYTES), count)),
    )
    if all(signal.is_annotations for signal in header.signals):
        raise RecordingError("it holds annotations alone. Give the file with the signals.")
    if header.record_s <= 0 or not 0 < header.record_bytes <= MAX_CHUNK_BYTES:
        raise RecordingError(
            f"its data records last {header.record_s:g} s and take {header.record_bytes} bytes; "
            f"the limit is {MAX_CHUNK_BYTES >> 20} MiB. Export it with records of 1 s."
        )
    return header


def record_onset(annotations: bytes) -> float | None:
    """The start of a data record in seconds, from its first annotation signal."""
    match = _ANNOTATION_LIST.match(annotations)
    return float(match[1]) if match else None


def parse_annotations(annotations: bytes, origin_s: float) -> Iterator[Event]:
    # Nihon Kohden leaves out the zero byte after a record's onset.
    annotations = annotations.replace(b"\x14\x14+", b"\x14\x14\0+")
    for onset, duration, texts in _ANNOTATION_LIST.findall(annotations):
        for text in filter(None, texts.split(b"\x14")):
            yield Event(float(onset) - origin_s, float(duration or 0), _text(text))


def _signals(raw: bytes, count: int) -> Iterator[Signal]:
    columns, at = [], 0
    for width in _FIELD_BYTES:
        columns.append([raw[at + width * n : at + width * (n + 1)] for n in range(count)])
        at += width * count
    first = 0
    for label, _transducer, unit, *limits, _filters, per_record, _ in zip(*columns, strict=True):
        name = _text(label)
        low, high, digital_low, digital_high = (
            _number(limit.strip(b"\0 ") or b"0", f"range of {name!r}") for limit in limits
        )
        samples = int(_number(per_record, f"sample count of {name!r}"))
        if samples < 0:
            raise RecordingError(f"its header gives {name!r} {samples} samples a record. {_CURE}")
        ranges = (low, high), (digital_low, digital_high)
        yield Signal(name, _text(unit), *ranges, first, samples)
        first += samples


def _read_exactly(file: BinaryIO, size: int) -> bytes:
    raw = file.read(size)
    if len(raw) < size:
        raise RecordingError(f"it is cut short inside its header. {_CURE}")
    return raw


def _text(raw: bytes) -> str:
    raw = raw.strip(b"\0 ")  # Emotiv pads with zero bytes
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _number(raw: bytes, meaning: str) -> float:
    try:
        value = float(_text(raw).replace(",", "."))  # some writers follow the locale
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise RecordingError(f"its header is damaged: the {meaning} is {_text(raw)!r}. {_CURE}")
    return value
