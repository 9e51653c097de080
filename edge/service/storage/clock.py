"""What can be known of time on a board with no real-time clock."""

import ctypes
from datetime import UTC, datetime, timedelta
from pathlib import Path

_TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_TIME_ERROR = 5  # adjtimex: the clock is not synchronised
_TIMEX_BYTES = 512  # room for struct timex on any platform; all zero only reads


def boot_id() -> str:
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return ""


def is_synchronised() -> bool:
    """Whether the wall clock has been set from a time server since the boot."""
    try:
        if _TIMESYNCD_FLAG.exists():  # the unit's sandbox refuses adjtimex
            return True
        state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    except (AttributeError, OSError):
        return False
    return bool(0 <= state < _TIME_ERROR)


def wall_time(seconds_ago: float = 0.0) -> datetime:
    """A label for people to read. Nothing is ordered, timed or deleted by it."""
    return (datetime.now(UTC) - timedelta(seconds=seconds_ago)).replace(microsecond=0)
