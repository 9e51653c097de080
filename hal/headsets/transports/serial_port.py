"""The serial transport: batched reads, and errors that say what to do."""

import errno
import os
import select
import termios
import threading
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S, HeadsetSpec, Link
from hal.headsets.decoder import Run

UsbId = tuple[int, int]

_BITS_A_BYTE = 10
_BEHIND_BYTES = 256  # a read beyond this, and beyond what the line could carry, is a backlog
_FULL_BYTES = 2048  # the kernel hands over 4 KiB at most, so more may be waiting
_MAX_READ_BYTES = 16384
_WRITE_S = 1.0
_STABLE_NAMES = Path("/dev/serial/by-id")


class PortBusyError(DeviceError):
    """Another program has locked the port."""


class SerialPort:
    def __init__(self, path: str, baud: int, stop: threading.Event) -> None:
        self.path = path
        self.stop = stop
        self._is_behind = False
        self._port = open_serial(path, baud)

    def read(self, wait_s: float = BATCH_S) -> bytes:
        """All that has arrived after `wait_s`, or sooner while there is a backlog."""
        began_s = time.monotonic()
        with self._while_plugged_in():
            if self._is_behind:
                select.select([self._port], [], [], wait_s)
            else:
                self.stop.wait(wait_s)
            data = piece = self._port.read(_MAX_READ_BYTES)
            while len(piece) >= _FULL_BYTES and len(data) < _MAX_READ_BYTES:
                piece = self._port.read(_MAX_READ_BYTES)
                data += piece
        line_bytes = (time.monotonic() - began_s) * self._port.baudrate / _BITS_A_BYTE
        self._is_behind = len(data) > max(_BEHIND_BYTES, 2 * line_bytes)
        return data

    def write(self, data: bytes) -> None:
        with self._while_plugged_in():
            self._port.write(data)

    def set_baud(self, baud: int) -> None:
        with self._while_plugged_in():
            self._port.baudrate = baud

    def ask_for_low_latency(self) -> None:
        """On an FTDI adapter this sets the latency timer to 1 ms, and needs no root."""
        with suppress(ValueError, OSError, NotImplementedError):  # other ports have no such flag
            self._port.set_low_latency_mode(True)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    @contextmanager
    def _while_plugged_in(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            raise DeviceError(f"{self.path} has gone. Plug it in again.") from error


class SerialLink(Link):
    baud: int
    goodbye = b""  # the command that leaves the device idle
    _port: SerialPort | None = None

    def read(self) -> list[Run]:
        assert self._port is not None
        self.decoder.feed(self._port.read())
        return self.decoder.take()

    def close(self) -> None:
        if self._port is not None:
            with suppress(DeviceError):
                self._port.write(self.goodbye)
            self._port.close()
            self._port = None

    def check(self) -> list[DeviceError]:
        try:
            return self._check_device(self._open_port())
        except PortBusyError:
            return []  # as it is while the service runs
        finally:
            self.close()

    def _check_device(self, port: SerialPort) -> list[DeviceError]:
        return []

    def _open_port(self) -> SerialPort:
        self._port = SerialPort(self.address or self._only_port(), self.baud, self.stop)
        self._port.ask_for_low_latency()
        return self._port

    @abstractmethod
    def _only_port(self) -> str:
        """The port to use where the source gives none."""


def open_serial(path: str, baud: int) -> serial.Serial:
    """A locked port whose reads never wait."""
    try:
        return serial.Serial(path, baud, timeout=0, write_timeout=_WRITE_S, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        raise _explained(path, getattr(error, "errno", None)) from error


def _explained(path: str, code: int | None) -> DeviceError:
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return DeviceError(
            f"there is no serial port {path}. Plug the device in; "
            "`wakeline devices` lists the ports."
        )
    if code in (errno.EACCES, errno.EPERM):
        return DeviceError(
            f"no permission to open {path}. Run `sudo usermod -aG dialout $USER`, "
            "then log in again."
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        return PortBusyError(
            f"another program is using {path}. Close it; if it is the service, "
            "run `sudo systemctl stop wakeline`."
        )
    if code in (errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ECONNREFUSED, errno.ETIMEDOUT):
        return DeviceError(f"the Bluetooth device behind {path} does not answer. Switch it on.")
    return DeviceError(
        f"{path} does not work as a serial port. `wakeline devices` lists the ports."
    )


def usb_ports(usb_id: UsbId) -> list[str]:
    """Ports of that USB id, by names that outlast a replug where udev gives such."""
    stable = {os.path.realpath(link): str(link) for link in _STABLE_NAMES.glob("*")}
    ports = [port.device for port in list_ports.comports() if (port.vid, port.pid) == usb_id]
    return sorted(stable.get(port, port) for port in ports)


def only_port(ports: list[str], spec: HeadsetSpec) -> str:
    name, title = spec.name, spec.title
    if not ports:
        raise DeviceError(
            f"found no port for the {title}. Plug its dongle in, or name the port as {name}:PORT."
        )
    if len(ports) > 1:
        raise DeviceError(
            f"the {title} could be on {' or '.join(ports)}. Name the port as {name}:PORT."
        )
    return ports[0]
