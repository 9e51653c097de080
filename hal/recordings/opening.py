"""Finds the reader for a file by its content."""

import stat
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings.foreign import refuse_known
from hal.recordings.formats import xdf_chunks
from hal.recordings.formats.csv.reader import open_table
from hal.recordings.formats.edf import open_edf
from hal.recordings.formats.edf_header import is_edf
from hal.recordings.formats.mne import header_beside, mne_format, open_with_mne
from hal.recordings.formats.xdf import open_xdf
from hal.recordings.recording import Hints, Recording
from hal.recordings.timing.decimate import within_monitor_rate
from hal.text import printable

_HEAD_BYTES = 256


def open_recording(
    path: Path | str,
    *,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    stream: str | int | None = None,
) -> Recording:
    """Raises RecordingError for a file with no usable EEG, and OSError for one out of reach."""
    try:
        recording = within_monitor_rate(_open(Path(path), Hints(rate_hz, channels, unit, stream)))
    except RecordingError as error:
        raise RecordingError(printable(f"{path}: {error}")) from None
    notices = list(recording.notices)
    if stream is not None and recording.format != "XDF":
        notices.append("Only XDF files hold several streams, so --stream is passed over.")
    return replace(recording, notices=tuple(map(printable, notices)))


def _open(path: Path, hints: Hints) -> Recording:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        raise RecordingError("it is a folder. Give one of the recordings in it.")
    if not stat.S_ISREG(mode):
        raise RecordingError(
            "it is a pipe or a device, and a recording is read twice. Give a file."
        )
    head = _read_head(path)
    if is_edf(head):
        return open_edf(path, hints)
    if head.startswith(xdf_chunks.MARK):
        return open_xdf(path, hints)
    header = header_beside(path)
    if name := mne_format(header, _read_head(header)):
        return open_with_mne(header, name, hints)
    refuse_known(path, head)
    return open_table(path, hints)


def _read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)
