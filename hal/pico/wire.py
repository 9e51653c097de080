"""The node's end of hal/outputs/node/protocol.py. Nothing here allocates after start."""

from micropython import const

VERSION = const(1)
_COMMAND_BYTES = const(9)
_READING_BYTES = const(19)
_POLYNOMIAL = const(0x1D)
_COMMAND_MARK = const(0x3C)  # <
_READING_MARK = const(0x3E)  # >
_NEWLINE = const(0x0A)
_HEX = b"0123456789ABCDEF"


def _crc(data: bytearray, count: int) -> int:
    crc = 0
    for index in range(count):
        crc ^= data[index]
        for _ in range(8):
            crc = (crc << 1 ^ _POLYNOMIAL if crc & 0x80 else crc << 1) & 0xFF
    return crc


class CommandReader:
    def __init__(self) -> None:
        # version, flags, brightness cap, red, green, blue, Hz (high, low), CRC
        self.command = bytearray(_COMMAND_BYTES)
        self._digits = -1  # outside a line

    def take(self, char: int) -> bool:
        """True when this character completes an intact command."""
        digits = self._digits
        self._digits = -1
        if char == _COMMAND_MARK:
            self._digits = 0
        elif char == _NEWLINE:
            return digits == 2 * _COMMAND_BYTES and _crc(self.command, _COMMAND_BYTES) == 0
        elif 0 <= digits < 2 * _COMMAND_BYTES and (0x30 <= char <= 0x39 or 0x41 <= char <= 0x46):
            value = char - 0x30 if char <= 0x39 else char - 0x37
            self.command[digits >> 1] = (self.command[digits >> 1] << 4 | value) & 0xFF
            self._digits = digits + 1
        return False


class ReadingWriter:
    def __init__(self) -> None:
        self._body = bytearray(_READING_BYTES)
        self._line = bytearray(2 * _READING_BYTES + 2)
        self._line[0] = _READING_MARK
        self._line[-1] = _NEWLINE

    def line(self, flags: int, now_ms: int, motion: bytearray) -> bytearray:
        body = self._body
        body[0] = VERSION
        body[1] = flags
        body[2] = now_ms >> 8 & 0xFF
        body[3] = now_ms & 0xFF
        for index in range(len(motion)):
            body[4 + index] = motion[index]
        body[-1] = _crc(body, _READING_BYTES - 1)
        for index in range(_READING_BYTES):
            self._line[2 * index + 1] = _HEX[body[index] >> 4]
            self._line[2 * index + 2] = _HEX[body[index] & 0x0F]
        return self._line
