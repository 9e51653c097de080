"""The lines between the host and the cabin node: a mark, then bytes in hex, the last a CRC.

Being text, they never hold the Ctrl-C that would stop MicroPython. hal/pico/wire.py is the far end.
"""

import struct
from typing import NamedTuple

from hal.errors import DeviceError
from hal.motion.sensor import Vector
from hal.outputs.base import Colour
from hal.vehicle.can.e2e import crc8

VERSION = 1
# Flags of a command. Firmware ignores those that it does not know.
WANT_MOTION, GOODBYE, ALARM = 1, 2, 4
_PRESSED, _HAS_MOTION = 1, 2  # flags of a reading

_COMMAND = struct.Struct(">BBBBBBH")  # version, flags, brightness cap, red, green, blue, Hz
_READING = struct.Struct(">BBH3h2x3h")  # version, flags, ms, acceleration, temperature, rotation
_COUNTS_PER_G = 8192.0  # ±4 g
_COUNTS_PER_DPS = 65.5  # ±500 °/s


class Reading(NamedTuple):
    """One line from the node: its clock, its button and any motion."""

    node_ms: int  # wraps at 65536
    pressed: bool
    motion: tuple[Vector, Vector] | None  # °/s and g


def command_line(flags: int, brightness: float, colour: Colour, hz: int) -> bytes:
    body = _COMMAND.pack(VERSION, flags, int(brightness * 255), *colour, hz)
    return b"<%s%02X\n" % (body.hex().upper().encode(), crc8(body))


def parse_reading(line: bytes) -> Reading | None:
    """None for a damaged line, or the interpreter's own chatter."""
    try:
        body = bytes.fromhex(line[1:].decode("ascii"))
    except ValueError:
        return None
    if line[:1] != b">" or len(body) <= _COMMAND.size or crc8(body):
        return None
    if body[0] != VERSION:
        raise DeviceError(
            f"the node speaks version {body[0]}, not {VERSION}.", "Copy hal/pico/*.py to it again."
        )
    if len(body) != _READING.size + 1:
        return None
    _, flags, node_ms, ax, ay, az, gx, gy, gz = _READING.unpack_from(body)
    gyro = (gx / _COUNTS_PER_DPS, gy / _COUNTS_PER_DPS, gz / _COUNTS_PER_DPS)
    accel = (ax / _COUNTS_PER_G, ay / _COUNTS_PER_G, az / _COUNTS_PER_G)
    return Reading(node_ms, bool(flags & _PRESSED), (gyro, accel) if flags & _HAS_MOTION else None)
