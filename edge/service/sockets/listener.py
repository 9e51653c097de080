"""A listening Unix socket, in a folder of any depth."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class UnixListener:
    """Binds `path`, with the permissions `mode`, and removes it again when closed."""

    def __init__(self, path: Path, mode: int) -> None:
        self._path = path
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            path.unlink(missing_ok=True)  # left by a crash
            with short_address(path) as address:
                self._socket.bind(address)
            path.chmod(mode)
            self._socket.listen()
        except OSError:
            self.close()
            raise

    def connections(self) -> Iterator[socket.socket]:
        """Waits for each in turn, until another thread calls `close`."""
        with suppress(OSError):
            while True:
                yield self._socket.accept()[0]

    def close(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # wakes `accept`; close alone does not
        self._socket.close()


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """A socket's address holds only about 100 bytes: reach a deep folder by its descriptor."""
    if len(os.fsencode(path)) < 100:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)
