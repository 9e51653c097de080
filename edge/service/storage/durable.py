"""Private files that survive a power cut, and locks that die with their process."""

import json
import os
import tempfile
import zlib
from pathlib import Path
from typing import Any

Document = dict[str, Any]

_MAX_DOCUMENT_BYTES = 8_000_000  # a baseline of 64 channels is far smaller


def make_private_folder(folder: Path) -> None:
    if folder.is_dir():
        return
    make_private_folder(folder.parent)
    folder.mkdir(mode=0o700, exist_ok=True)
    sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    """A new name is on the disk only once its folder is."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def private_opener(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def try_lock(path: Path, *, create: bool = False) -> int | None:
    """A descriptor that holds the file or folder until it is closed; None if another does."""
    import fcntl  # here, so that trips can be read on Windows

    descriptor = os.open(path, os.O_RDONLY | (os.O_CREAT if create else 0), 0o600)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            return None
        raise
    return descriptor


def write_document(path: Path, version: int, content: Document) -> None:
    """Replaces the file in one step: a reader finds the old content or the new."""
    text = json.dumps(content)  # once, for the checksum and the file
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w") as file:
            file.write(f'{{"version": {version}, "crc32": {_checksum(text)}, "content": {text}}}')
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    except BaseException:
        Path(draft).unlink(missing_ok=True)
        raise
    sync_folder(path.parent)
    for abandoned in path.parent.glob(f".{path.name}.*"):
        abandoned.unlink(missing_ok=True)


def read_document(path: Path, version: int) -> Document | None:
    """None for a file that is missing, damaged, or of another version."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_MAX_DOCUMENT_BYTES))
        content = document["content"]
        checksum = _checksum(json.dumps(content))
        intact = document["version"] == version and document["crc32"] == checksum
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    return content if intact and isinstance(content, dict) else None


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode())
