"""The serial lines, framed and checksummed as NMEA 0183 sentences are."""

import operator
import re
from functools import reduce

from hal.vehicle.report import FORMAT_VERSION, Report

_ACKNOWLEDGE = re.compile(rb"\$(WLACK,([01]))\*([0-9A-F]{2})\s*$", re.IGNORECASE)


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
    match = _ACKNOWLEDGE.search(line)
    if match is None or _checksum(match[1]) != int(match[3], 16):
        return None
    return match[2] == b"1"
