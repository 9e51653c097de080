"""Copies a trip to where its owner can use it."""

import csv
import os
import shutil
from contextlib import suppress
from pathlib import Path

from edge.service.storage.durable import private_opener
from edge.service.storage.trips import layout
from edge.service.storage.trips.reader import Trip
from hal.errors import WakelineError
from hal.recordings.recorder import mend

TABLE_NAME = "states.csv"
_COLUMNS = ("t", "state", "level", "fatigue", "distraction", "quality")


def export_trip(trip: Trip, target: Path) -> list[Path]:
    """The new folder is itself a trip, with a table of the states added. Gives its files."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise WakelineError(f"{target} already exists. Name a new or empty folder with --output.")
    is_new = not target.exists()
    target.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        _copy(trip, target)
    except OSError as error:
        for name in (layout.LOG_NAME, layout.RAW_NAME, TABLE_NAME):
            (target / name).unlink(missing_ok=True)
        raise WakelineError(
            f"cannot export {trip.folder} to {target}: {error.strerror}. Check the free space "
            "and the permissions. The stored trip is unchanged."
        ) from None
    files = sorted(target.iterdir())
    _give_to_sudo_user([target, *files] if is_new else files)
    return files


def _copy(trip: Trip, target: Path) -> None:
    with open(target / TABLE_NAME, "x", newline="", opener=private_opener) as file:
        table = csv.DictWriter(file, _COLUMNS, extrasaction="ignore")
        table.writeheader()
        table.writerows(update.as_json() for update in trip.updates())
    for source in filter(None, (trip.folder / layout.LOG_NAME, trip.raw)):
        with (
            source.open("rb") as original,
            open(target / source.name, "x+b", opener=private_opener) as copy,
        ):
            shutil.copyfileobj(original, copy)
            if source.name == layout.RAW_NAME:
                mend(copy)


def _give_to_sudo_user(paths: list[Path]) -> None:
    if os.geteuid() != 0:
        return
    with suppress(KeyError, ValueError, OSError):  # not under sudo, or a FAT stick with no owners
        for path in paths:
            os.lchown(path, int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"]))
