"""The device's end of a serial line: a pseudo-terminal, or a real port."""

import fcntl
import os
import select
import struct
import tempfile
import termios
import time
import tty
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hal.emulators.base import Message, Wire
from hal.errors import DeviceError
from hal.serial_port import SerialPort

_SETTLE_S = 1.0  # for a host that opens the port, and neither flushes it nor writes


def serial_wire(port: str | None, baud: int) -> Wire:
    return _Pty() if port is None else _RealPort(port, baud)


def rfcomm_wire(link_s: float) -> Wire:
    """A port of `rfcomm bind`: opening it starts the radio link, and closing drops the attempt."""
    return _Pty("rfcomm0", link_s)


class _Line(Wire):
    def __init__(self) -> None:
        self._fd: int | None = None
        self._unsent = bytearray()

    def exchange(self, outgoing: Sequence[Message], wait_s: float) -> list[Message]:
        if self._fd is None:
            time.sleep(wait_s)
            return []
        self._unsent += b"".join(message.data for message in outgoing)
        self._write(self._fd)
        poll = select.poll()
        poll.register(self._fd, select.POLLIN | (select.POLLOUT if self._unsent else 0))
        events = sum(event for _, event in poll.poll(1000 * wait_s))
        data = self._read(self._fd, events)
        if events & select.POLLHUP:
            self._unsent.clear()
            time.sleep(wait_s)  # poll does not wait while the other end is closed
        self._write(self._fd)
        self.is_backed_up = bool(self._unsent)
        return [Message(data)] if data else []

    def _write(self, fd: int) -> None:
        if self._unsent:
            with suppress(OSError):  # full, or gone: the poll tells which
                del self._unsent[: os.write(fd, self._unsent)]

    def _read(self, fd: int, events: int) -> bytes:
        with suppress(OSError):
            if events & select.POLLIN:
                return os.read(fd, 4096)
        return b""


class _Pty(_Line):
    """Reached through a symbolic link, so that its path outlasts an unplugging."""

    def __init__(self, name: str = "port", link_s: float = 0.0) -> None:
        super().__init__()
        self._link_s = link_s
        self._folder = tempfile.TemporaryDirectory(prefix="wakeline-")
        self.address = str(Path(self._folder.name, name))
        self._opened_s: float | None = None
        self.set_plugged_in(True)

    def set_plugged_in(self, is_plugged_in: bool) -> None:
        if is_plugged_in:
            self._fd, host_end = os.openpty()
            tty.setraw(host_end)
            os.set_blocking(self._fd, False)
            fcntl.ioctl(self._fd, termios.TIOCPKT, struct.pack("i", 1))  # reports the host's flush
            path = os.ttyname(host_end)
            os.close(host_end)
            Path(self.address).symlink_to(path)
        elif self._fd is not None:
            Path(self.address).unlink(missing_ok=True)
            os.close(self._fd)
            self._fd, self._opened_s, self.has_host, self.is_backed_up = None, None, False, False
            self._unsent.clear()

    def close(self) -> None:
        self.set_plugged_in(False)
        self._folder.cleanup()

    def _read(self, fd: int, events: int) -> bytes:
        """A host is ready once it has flushed its input: what came before would be lost."""
        packet = super()._read(fd, events)
        if events & select.POLLHUP:
            self._opened_s, self.has_host = None, False
        else:
            self._opened_s = self._opened_s or time.monotonic()
            has_flushed = bool(packet and packet[0] & termios.TIOCPKT_FLUSHREAD)
            has_settled = time.monotonic() - self._opened_s > _SETTLE_S
            is_ready = self.has_host or has_flushed or has_settled or len(packet) > 1
            self.has_host = is_ready and time.monotonic() - self._opened_s >= self._link_s
        return packet[1:]


class _RealPort(_Line):
    """It cannot vanish, so unplugging it only silences it."""

    has_host = True

    def __init__(self, path: str, baud: int) -> None:
        super().__init__()
        self.address = path
        self._port = SerialPort(path, baud)
        self._fd = self._port.fileno()

    def set_plugged_in(self, is_plugged_in: bool) -> None:
        self._unsent.clear()

    def close(self) -> None:
        self._port.close()

    def _read(self, fd: int, events: int) -> bytes:
        if events & (select.POLLHUP | select.POLLERR):
            raise DeviceError(f"{self.address} has gone.", "Plug it in, and start again.")
        return super()._read(fd, events)
