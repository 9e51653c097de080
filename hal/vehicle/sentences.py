"""The serial lines, framed and checksummed as NMEA 0183 sentences are."""

import operator
import re
from functools import reduce

from hal.vehicle.report import FORMAT_VERSION, Report

_ACKNOWLEDGE, _NEW_DRIVER = (
    re.compile(rb"\$(%s,([01]))\*([0-9A-F]{2})\s*$" % name, re.IGNORECASE)
    for name in (b"WLACK", b"WLNEW")
)


def _checksum(body: bytes) -> int:
    return reduce(operator.xor, body, 0)


def status_sentence(report: Report, counter: int) -> bytes:
    flags = (report.enabled, report.warning, report.error, report.parked)
    fields = (
        *("WLSTA", FORMAT_VERSION, counter % 256, report.state.value, int(report.level)),
        *(report.fatigue, report.distraction, report.quality, *map(int, flags)),
        f"{report.faults:02X}",
    )
    body = ",".join("" if field is None else str(field) for field in fields).encode()
    return b"$%s*%02X\r\n" % (body, _checksum(body))


def acknowledge_pressed(line: bytes) -> bool | None:
    """None for any other line, or a damaged one."""
    return _pressed(_ACKNOWLEDGE.search(line))


def new_driver_pressed(line: bytes) -> bool | None:
    """None for any other line, or a damaged one."""
    return _pressed(_NEW_DRIVER.search(line))


def _pressed(match: re.Match[bytes] | None) -> bool | None:
    if match is None or _checksum(match[1]) != int(match[3], 16):
        return None
    return match[2] == b"1"
