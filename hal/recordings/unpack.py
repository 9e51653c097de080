"""The bytes of a file that may be zipped or gzipped, and may be cut short."""

import gzip
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from hal.errors import RecordingError
from hal.recordings.foreign import NUMPY
from hal.recordings.limits import MAX_UNPACKED_BYTES

_PIECE_BYTES = 1 << 16
_ZIP_MARK = b"PK\x03\x04"
_GZIP_MARK = b"\x1f\x8b"
_ZIP_ENTRY = struct.Struct("<8xH16xHH")  # method, and the lengths of the name and the extra field
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


class CutShortError(Exception):
    """The packed data ends early or is damaged. All that came before it is good."""


def read_unpacked(path: Path) -> Iterator[bytes]:
    total = 0
    try:
        for piece in _pieces(path):
            total += len(piece)
            _check_size(total)
            yield piece
    except (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile) as error:
        raise CutShortError from error


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        mark = file.peek(4)
        if mark.startswith(_GZIP_MARK):
            with gzip.GzipFile(fileobj=file) as unpacked:
                while piece := unpacked.read1(_PIECE_BYTES):
                    yield piece
        elif not mark.startswith(_ZIP_MARK):
            _check_size(path.stat().st_size)
            while piece := file.read(_PIECE_BYTES):
                yield piece
        elif zipfile.is_zipfile(path):
            yield from _zipped_table(path)
        else:
            yield from _cut_zip(path)


def _zipped_table(path: Path) -> Iterator[bytes]:
    with zipfile.ZipFile(path) as archive:
        member = _only_table(archive)
        _check_size(member.file_size)
        try:
            file = archive.open(member)
        except RuntimeError:  # NotImplementedError is one too
            raise RecordingError(
                "the zip has a password or an unusual compression. Unpack it, and give the file."
            ) from None
        with file:
            while piece := file.read(_PIECE_BYTES):
                yield piece


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise RecordingError("it is a spreadsheet or an office document. Save it as CSV.")
    if archive.namelist() and all(name.endswith(".npy") for name in archive.namelist()):
        raise RecordingError(NUMPY)
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    for suffixes in (_TABLE_SUFFIXES[:1], _TABLE_SUFFIXES, ("",)):
        if tables := [member for member in files if member.filename.lower().endswith(suffixes)]:
            break
    if len(tables) != 1:
        raise RecordingError(
            f"the zip holds {len(tables)} files, not one recording. Unpack it, and give one file."
        )
    return tables[0]


def _cut_zip(path: Path) -> Iterator[bytes]:
    """A zip lists its files at its end. Without that list, the first file can still be read."""
    with path.open("rb") as file:
        entry = file.read(_ZIP_ENTRY.size).ljust(_ZIP_ENTRY.size, b"\0")
        method, name_bytes, extra_bytes = _ZIP_ENTRY.unpack(entry)
        file.read(name_bytes + extra_bytes)
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        while not inflater.eof and (packed := inflater.unconsumed_tail or file.read(_PIECE_BYTES)):
            stored = method == zipfile.ZIP_STORED
            yield packed if stored else inflater.decompress(packed, _PIECE_BYTES)
    raise EOFError


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise RecordingError(
            f"it holds more text than the limit of {MAX_UNPACKED_BYTES >> 30} GiB. "
            "Split it into one file a session."
        )
