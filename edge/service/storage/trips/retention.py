"""Keeps the trips within their cap, and the disk from filling."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from edge.service.storage.durable import try_lock
from edge.service.storage.trips import layout

_RESERVE_BYTES = 32_000_000  # left free for profiles and the file system itself
_MAX_RESERVE_SHARE = 0.05  # of a very small disk


def delete_trip(folder: Path) -> bool:
    """False, with nothing deleted, for a trip that is being written."""
    lock = try_lock(folder)
    if lock is None:
        return False
    try:
        shutil.rmtree(folder)
    finally:
        os.close(lock)
    return True


def allowance_bytes(data: Path, cap_bytes: int) -> int:
    """What all trips may take: the cap, or less where the disk is smaller."""
    disk = shutil.disk_usage(data)
    reserve = min(_RESERVE_BYTES, int(disk.total * _MAX_RESERVE_SHARE))
    available = sum(_sizes(data).values()) + disk.free - reserve
    # Where something else has filled the disk, deleting every trip would cure nothing.
    return min(cap_bytes, available) if available > reserve else cap_bytes


def prune(data: Path, limit_bytes: int) -> None:
    """Deletes the oldest trips until the rest fit."""
    sizes = _sizes(data)
    total = sum(sizes.values())
    for folder, size in sizes.items():
        if total <= limit_bytes:
            return
        with suppress(OSError):  # a trip that cannot be deleted must not stop the pruning
            if delete_trip(folder):
                total -= size


def _sizes(data: Path) -> dict[Path, int]:
    folders = (layout.trip_folder(data, number) for number in layout.trip_numbers(data))
    return {folder: layout.size_bytes(folder) for folder in folders}
