"""A serial port that carries lines, and never keeps an old one to send later."""

import errno
import os
import re
import stat

import serial

from hal.errors import DeviceError

PORT_CURE = "Plug it in, check the port in /dev/serial/by-id, and join the group dialout."
_MAX_LINE_BYTES = 128  # twice our longest
_READ_BYTES = 4096  # the kernel's buffer for a terminal
_LINE_END = re.compile(rb"[\r\n]+")


def require_port(path: str) -> None:
    """Without opening it: that alone resets many boards."""
    if not stat.S_ISCHR(os.stat(path).st_mode):  # noqa: PTH116 (the error keeps the path as typed)
        raise DeviceError(f"{path} is no serial port. Choose one from /dev/serial/by-id.")
    if not os.access(path, os.R_OK | os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)


class LinePort:
    def __init__(self, path: str, baud: int) -> None:
        require_port(path)
        try:
            self._port = serial.Serial(path, baud, timeout=0, exclusive=True)
        except serial.SerialException as error:
            if error.errno != errno.EWOULDBLOCK:
                raise
            raise DeviceError(f"{path} is in use. Stop the service, or what else has it.") from None
        self._partial = b""

    def send(self, line: bytes) -> bool:
        """False if the far side is not taking lines; what was waiting is then dropped."""
        clear = self._port.out_waiting <= _MAX_LINE_BYTES
        if not clear:
            self._port.reset_output_buffer()
        try:
            whole = os.write(self._port.fileno(), line) == len(line)
        except BlockingIOError:
            whole = False
        if not whole:
            self._port.reset_output_buffer()
        return clear and whole

    def receive(self) -> list[bytes]:
        """The lines that have been completed since the last call."""
        *lines, partial = _LINE_END.split(self._partial + self._port.read(_READ_BYTES))
        self._partial = partial[-_MAX_LINE_BYTES:]
        return [line for line in lines if line]

    def close(self) -> None:
        self._port.close()
