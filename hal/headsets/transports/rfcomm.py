"""A Bluetooth Classic serial link by its address, which needs no `rfcomm bind` at each boot."""

import errno
import os
import select
import socket
import threading
import time

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S

_CHANNEL = 1
_CONNECT_S = 20.0
_MAX_READS = 256  # each gives one radio frame; the rest waits for the next call
_AF_BLUETOOTH, _BTPROTO_RFCOMM = 31, 3  # the socket module names them only in some builds


class RfcommSocket:
    """A byte stream from a paired device. Every failure is a DeviceError."""

    def __init__(self, address: str, stop: threading.Event) -> None:
        self._address, self._stop = address.upper(), stop
        try:
            self._socket = _new_socket()
        except OSError as error:
            raise self._explain(error.errno or 0) from error
        self._socket.setblocking(False)

    def connect(self) -> None:
        try:
            code = self._socket.connect_ex((self._address, _CHANNEL))
        except OSError as error:  # this Python was built without Bluetooth
            raise self._explain(errno.EAFNOSUPPORT) from error
        deadline_s = time.monotonic() + _CONNECT_S
        while code == errno.EINPROGRESS:
            if select.select([], [self._socket], [], BATCH_S)[1]:
                code = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            elif self._stop.is_set() or time.monotonic() > deadline_s:
                code = errno.ETIMEDOUT
        if code:
            raise self._explain(code)

    def read(self, wait_s: float) -> bytes:
        """All that has arrived after `wait_s`."""
        self._stop.wait(wait_s)
        data = bytearray()
        for _ in range(_MAX_READS):
            try:
                piece = self._socket.recv(4096)
            except BlockingIOError:
                break
            except OSError:
                piece = b""
            if not piece and not data:
                raise DeviceError(f"{self._address} has disconnected.", "Switch it on.")
            if not piece:
                break
            data += piece
        return bytes(data)

    def close(self) -> None:
        self._socket.close()

    def _explain(self, code: int) -> DeviceError:
        if code in (errno.EHOSTDOWN, errno.ETIMEDOUT):
            return DeviceError(f"{self._address} does not answer.", "Switch it on.")
        if code in (errno.EHOSTUNREACH, errno.ENODEV):
            return DeviceError(
                "no Bluetooth adapter is on.",
                "Run `sudo rfkill unblock bluetooth` and `bluetoothctl power on`.",
            )
        if code in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT, errno.EPERM):
            return DeviceError(
                "this Python or its sandbox has no Bluetooth sockets.",
                f"Run `sudo rfcomm bind 0 {self._address} 1`, and use the port /dev/rfcomm0.",
            )
        return DeviceError(
            f"{self._address} refuses the link ({os.strerror(code)}).",
            f"Close any other program that uses it, or run `bluetoothctl pair {self._address}`.",
        )


def _new_socket() -> socket.socket:
    return socket.socket(_AF_BLUETOOTH, socket.SOCK_STREAM, _BTPROTO_RFCOMM)
