"""The names of a trip's files. Trips are ordered by their number, never by a date."""

import re
from pathlib import Path

FORMAT = "wakeline-trip"
VERSION = 1
LOG_NAME = "log.jsonl"
RAW_NAME = "eeg.bdf"

_TRIP_NAME = re.compile(r"trip-([0-9]{6,18})")


def trips_folder(data: Path) -> Path:
    return data / "trips"


def trip_folder(data: Path, number: int) -> Path:
    return trips_folder(data) / f"trip-{number:06d}"


def trip_number(folder: Path) -> int | None:
    match = _TRIP_NAME.fullmatch(folder.name)
    return int(match[1]) if match else None


def trip_numbers(data: Path) -> list[int]:
    """Oldest first."""
    try:
        numbers = {trip_number(entry) for entry in trips_folder(data).iterdir()}
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(n for n in numbers if n is not None and trip_folder(data, n).is_dir())


def size_bytes(folder: Path) -> int:
    try:
        return sum(file.lstat().st_size for file in folder.iterdir())
    except OSError:  # deleted meanwhile, or damaged
        return 0
