"""Finds the reader for a file."""

from collections.abc import Sequence
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings.edf import open_edf
from hal.recordings.edf_header import is_edf
from hal.recordings.recording import Hints, Recording


def open_recording(
    path: Path | str,
    *,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
) -> Recording:
    path = Path(path)
    with path.open("rb") as file:
        head = file.read(256)
    try:
        if not is_edf(head):
            raise RecordingError("it is no EDF or BDF file.")
        return open_edf(path, Hints(rate_hz, channels, unit))
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}") from None
