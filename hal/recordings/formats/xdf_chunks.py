"""The chunks of an XDF file (github.com/sccn/xdf), read one at a time.

pyxdf loads a whole file into memory, so it serves only as the reference in tests.
"""

import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings.limits import MAX_CHUNK_BYTES, MAX_VALUE, check_signal_count
from hal.recordings.unpack import CutShortError
from hal.stream import Doubles

MARK = b"XDF:"
_TYPES = {
    "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8",
    "float32": "<f4", "double64": "<f8",
}  # fmt: skip
_TAG_AND_STREAM = struct.Struct("<HI")
_STAMP = struct.Struct("<d")
_PIECE_SAMPLES = 2048  # of a chunk at once, since they grow up to eightfold as floats


class Tag(IntEnum):
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4


@dataclass(frozen=True)
class Stream:
    id: int
    name: str
    type: str
    rate_hz: float  # 0 for an irregular rate
    value_type: str
    labels: tuple[str, ...]
    units: tuple[str, ...]

    @property
    def is_numeric(self) -> bool:
        return self.value_type in _TYPES


def read_chunks(
    path: Path, tags: Collection[Tag], stream_id: int | None = None
) -> Iterator[tuple[Tag, int, bytes]]:
    """Each wanted chunk's tag, stream and content. Samples are given up to a cut."""
    size = path.stat().st_size
    with path.open("rb") as file:
        at = len(MARK)
        while at < size:
            file.seek(at)
            head = file.read(9 + _TAG_AND_STREAM.size).ljust(9 + _TAG_AND_STREAM.size, b"\0")
            length, start = _read_length(head, 0)
            tag, stream = _TAG_AND_STREAM.unpack_from(head, start)
            content_at, at = at + start + _TAG_AND_STREAM.size, at + start + length
            if tag in tags and stream_id in (None, stream) and (at <= size or tag == Tag.SAMPLES):
                if min(at, size) - content_at > MAX_CHUNK_BYTES:
                    raise RecordingError(
                        f"it has a chunk over the limit of {MAX_CHUNK_BYTES >> 20} MiB. "
                        "Export it as EDF."
                    )
                file.seek(content_at)
                yield Tag(tag), stream, file.read(max(0, min(at, size) - content_at))
    if at > size:
        raise CutShortError


def parse_header(stream_id: int, content: bytes) -> Stream:
    try:
        info = ElementTree.fromstring(content.decode(errors="replace"))
        count = int(info.findtext("channel_count", ""))
        rate_hz = float(info.findtext("nominal_srate", "0").replace(",", "."))
    except (ElementTree.ParseError, ValueError):
        raise RecordingError("a stream's header is damaged. Copy the file again.") from None
    check_signal_count(count)
    channels = info.findall("desc/channels/channel")
    channels += [ElementTree.Element("channel")] * (count - len(channels))
    labels = [(c.findtext("label") or c.findtext("name") or "").strip() for c in channels[:count]]
    return Stream(
        id=stream_id,
        name=info.findtext("name", ""),
        type=info.findtext("type", ""),
        rate_hz=rate_hz,
        value_type=info.findtext("channel_format", ""),
        labels=tuple(label or f"ch{n}" for n, label in enumerate(labels, 1)),
        units=tuple(channel.findtext("unit", "").strip() for channel in channels[:count]),
    )


def parse_numbers(stream: Stream, content: bytes) -> Iterator[tuple[Doubles, Doubles]]:
    """In pieces: timestamps (n,), NaN where the file leaves one out, and values (channels, n)."""
    count, at = _read_length(content, 0)
    value = np.dtype((_TYPES[stream.value_type], (len(stream.labels),)))
    stamped = np.dtype([("has_stamp", "u1"), ("stamp", "<f8"), ("values", value)])
    if len(content) - at == count * stamped.itemsize:
        samples = np.frombuffer(content, stamped, offset=at)
        for first in range(0, count, _PIECE_SAMPLES):
            some = samples[first : first + _PIECE_SAMPLES]
            yield some["stamp"].copy(), _as_floats(some["values"])
        return
    for first in range(0, count, _PIECE_SAMPLES):
        stamps, pieces = [], []
        for _ in range(min(_PIECE_SAMPLES, count - first)):
            start = at + 1 + (_STAMP.size if content[at : at + 1] != b"\0" else 0)
            if start + value.itemsize > len(content):
                break
            stamps.append(_STAMP.unpack_from(content, at + 1)[0] if start > at + 1 else np.nan)
            at = start + value.itemsize
            pieces.append(content[start:at])
        if not stamps:
            return
        yield np.array(stamps, np.float64), _as_floats(np.frombuffer(b"".join(pieces), value))


def parse_markers(stream: Stream, content: bytes) -> Iterator[tuple[float, str]]:
    """The timestamp and the first channel's text of each sample."""
    if stream.is_numeric:
        for stamps, values in parse_numbers(stream, content):
            yield from zip(stamps.tolist(), (f"{value:g}" for value in values[0]), strict=True)
        return
    count, at = _read_length(content, 0)
    for _ in range(count):
        if at + 1 + _STAMP.size > len(content):
            return
        stamp = _STAMP.unpack_from(content, at + 1)[0] if content[at] else np.nan
        at += 1 + (_STAMP.size if content[at] else 0)
        for channel in range(len(stream.labels)):
            length, start = _read_length(content, at)
            at = start + length
            if channel == 0:
                yield stamp, content[start:at].decode(errors="replace")


def _as_floats(samples: NDArray[np.generic]) -> Doubles:
    with np.errstate(invalid="ignore"):  # damaged bytes can spell a signalling NaN
        values = samples.T.astype(np.float64)
    values[~(np.abs(values) < MAX_VALUE)] = np.nan
    return values


def _read_length(raw: bytes, at: int) -> tuple[int, int]:
    """A number whose first byte gives its size, and the offset after it."""
    size = raw[at] if at < len(raw) else 0
    if size not in (1, 4, 8):
        raise CutShortError
    return int.from_bytes(raw[at + 1 : at + 1 + size], "little"), at + 1 + size
