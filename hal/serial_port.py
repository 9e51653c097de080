"""The serial port of headsets and outputs: locked, non-blocking, with errors that give a cure."""

import errno
import os
import re
import select
import stat
import termios
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from hal.errors import DeviceError

UsbId = tuple[int, int]  # vendor and product

PORT_CURE = "Plug it in, check the port in /dev/serial/by-id, and join the group dialout."
_STABLE_NAMES = Path("/dev/serial/by-id")
_BITS_PER_BYTE = 10  # 8N1
_BACKLOG_BYTES = 256  # a read beyond this, and beyond what the line could carry, is a backlog
_FULL_BYTES = 2048  # the kernel hands over 4 KiB at most, so more may be waiting
_MAX_READ_BYTES = 16384
_WRITE_TIMEOUT_S = 1.0
_MAX_LINE_BYTES = 128  # twice our longest line
_PROOF_LINES = 3  # taken one after another, before a receiver counts as reading again
_MAX_PADDING_BYTES = 1 << 17
_LINE_END = re.compile(rb"[\r\n]+")


class PortBusyError(DeviceError):
    """Another program has locked the port."""


class SerialPort:
    """An open port, for a byte stream or for lines. Every failure is a DeviceError.

    Setting `stop` ends a read's wait.
    """

    def __init__(self, path: str, baud: int, stop: threading.Event | None = None) -> None:
        self.path = path
        self._stop = stop or threading.Event()
        self._has_backlog = False
        self._partial_line = b""
        self._unproven_lines = 0
        self._hides_backlog = False
        try:
            self._port = serial.Serial(
                path, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            raise _explain(path, getattr(error, "errno", None)) from error

    def fileno(self) -> int:
        return self._port.fileno()

    def read(self, wait_s: float) -> bytes:
        """All that has arrived after `wait_s`, or sooner while there is a backlog."""
        began_s = time.monotonic()
        with self._reporting_unplugged():
            if self._has_backlog:
                select.select([self._port], [], [], wait_s)
            else:
                self._stop.wait(wait_s)
            data = piece = self._read_now()
            while len(piece) >= _FULL_BYTES and len(data) < _MAX_READ_BYTES:
                piece = self._read_now()
                data += piece
        line_bytes = (time.monotonic() - began_s) * self._port.baudrate / _BITS_PER_BYTE
        self._has_backlog = len(data) > max(_BACKLOG_BYTES, 2 * line_bytes)
        return data

    def write(self, data: bytes) -> None:
        with self._reporting_unplugged():
            self._port.write(data)

    def read_lines(self) -> list[bytes]:
        """The lines that have been completed since the last call. It never waits."""
        *lines, partial = _LINE_END.split(self._partial_line + self.read(0))
        self._partial_line = partial[-_MAX_LINE_BYTES:]
        return [line for line in lines if line]

    def write_line(self, line: bytes) -> bool:
        """False while the receiver is not reading. Unsent lines are dropped, not sent late.

        Dropping them makes room, so a write that then succeeds proves nothing by itself.
        """
        with self._reporting_unplugged():
            waiting = self._port.out_waiting
            if waiting > _MAX_LINE_BYTES:
                self._port.reset_output_buffer()
            written = self._write_now(line)
            is_whole = written == len(line)
            holds_only_blanks = not written and self._unproven_lines == _PROOF_LINES
            if not (is_whole or holds_only_blanks):
                self._port.reset_output_buffer()
                self._hides_backlog = not waiting
            if not is_whole or waiting > (0 if self._unproven_lines else _MAX_LINE_BYTES):
                self._unproven_lines = _PROOF_LINES
            elif self._unproven_lines:
                self._unproven_lines -= 1
            if self._unproven_lines and self._hides_backlog:
                self._fill_with_blank_lines()
        return not self._unproven_lines

    def _read_now(self) -> bytes:
        """As pyserial's read with no time-out, at a fraction of its cost."""
        descriptor = self.fileno()
        try:
            if not select.select([descriptor], [], [], 0)[0]:
                return b""
            if data := os.read(descriptor, _MAX_READ_BYTES):
                return data
        except BlockingIOError:
            return b""
        raise OSError(errno.ENODEV, "a port that is ready and gives nothing was unplugged")

    def _write_now(self, data: bytes) -> int:
        try:
            return os.write(self.fileno(), data)
        except BlockingIOError:
            return 0

    def _fill_with_blank_lines(self) -> None:
        """A virtual port does not tell what waits in it. Once full, only a reader makes room."""
        for blanks in (b"\n" * _BACKLOG_BYTES, b"\n"):  # a short write may fit where a long fails
            for _ in range(_MAX_PADDING_BYTES // _BACKLOG_BYTES):
                if self._port.out_waiting or not self._write_now(blanks):
                    break

    def set_baud(self, baud: int) -> None:
        with self._reporting_unplugged():
            self._port.baudrate = baud

    def ask_for_low_latency(self) -> None:
        """On an FTDI adapter this sets the latency timer to 1 ms, and needs no root."""
        with suppress(ValueError, OSError, NotImplementedError):  # other ports have no such flag
            self._port.set_low_latency_mode(True)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    @contextmanager
    def _reporting_unplugged(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            raise DeviceError(f"{self.path} has gone.", "Plug it in again.") from error


def require_port(path: str) -> None:
    """Check a port without opening it, since that alone resets many boards."""
    try:
        mode = Path(path).stat().st_mode
    except OSError as error:
        raise _explain(path, error.errno) from error
    if not stat.S_ISCHR(mode):
        raise _explain(path, errno.ENOTTY)
    if not os.access(path, os.R_OK | os.W_OK):
        raise _explain(path, errno.EACCES)


def usb_ports(usb_id: UsbId) -> list[str]:
    """The ports with that USB id, by names that survive a replug where udev gives such names."""
    stable = {os.path.realpath(link): str(link) for link in _STABLE_NAMES.glob("*")}
    ports = [port.device for port in list_ports.comports() if (port.vid, port.pid) == usb_id]
    return sorted(stable.get(port, port) for port in ports)


def _explain(path: str, code: int | None) -> DeviceError:
    where = "`wakeline devices` lists the headsets, and /dev/serial/by-id the USB ports."
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return DeviceError(f"there is no serial port {path}.", f"Plug the device in; {where}")
    if code in (errno.EACCES, errno.EPERM):
        return DeviceError(
            f"no permission to open {path}.",
            "Run `sudo usermod -aG dialout $USER`, then log in again.",
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        return PortBusyError(
            f"another program is using {path}.",
            "Close it; if it is the service, run `sudo systemctl stop wakeline`.",
        )
    if code in (errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ECONNREFUSED, errno.ETIMEDOUT):
        return DeviceError(f"the Bluetooth device behind {path} does not answer.", "Switch it on.")
    return DeviceError(f"{path} does not work as a serial port.", where)
