"""A Unix socket that takes one command as a line of JSON, and answers in lines of JSON."""

import json
import queue
import socket
import threading
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from edge.service.sockets.listener import UnixListener, short_address
from edge.service.sockets.status import RESTART_CURE
from edge.service.storage.durable import Document
from hal.errors import WakelineError

VERSION = 1
SUFFIX = ".control"  # in place of its status socket's .sock, by which clients find those
_COMMAND_WAIT_S = 2.0
_ANSWER_WAIT_S = 180.0  # longer than any step of a calibration
_FIRST_ANSWER_WAIT_S = 15.0
_MAX_BYTES = 1024
_MAX_WAITING = 8


class Caller(Protocol):
    """Whoever gave a command. No call waits."""

    @property
    def is_gone(self) -> bool: ...

    def send(self, answer: Document) -> None: ...

    def close(self) -> None: ...


class _Client:
    def __init__(self, link: socket.socket) -> None:
        self._link = link
        link.setblocking(False)

    @property
    def is_gone(self) -> bool:
        try:
            return not self._link.recv(_MAX_BYTES)
        except OSError as error:
            return not isinstance(error, BlockingIOError)

    def send(self, answer: Document) -> None:
        with suppress(OSError):
            self._link.sendall(json.dumps({"version": VERSION, **answer}).encode() + b"\n")

    def close(self) -> None:
        self._link.close()


class ControlServer:
    """Only its own user, and root, can connect. A thread reads the commands for the loop."""

    def __init__(self, status_path: Path) -> None:
        self._commands: queue.SimpleQueue[tuple[str, Caller]] = queue.SimpleQueue()
        self._listener = UnixListener(status_path.with_suffix(SUFFIX), 0o600)
        threading.Thread(target=self._serve, name="control", daemon=True).start()

    def commands(self) -> Iterator[tuple[str, Caller]]:
        """Those that have come. One whose caller has given up is dropped."""
        for _ in range(self._commands.qsize()):
            command, caller = self._commands.get()
            if caller.is_gone:
                caller.close()
            else:
                yield command, caller

    def close(self) -> None:
        self._listener.close()

    def _serve(self) -> None:
        for link in self._listener.connections():
            command = _read_command(link)
            if self._commands.qsize() < _MAX_WAITING:
                self._commands.put((command, _Client(link)))
            else:
                link.close()


def _read_command(link: socket.socket) -> str:
    """Empty for anything that is no command of this version."""
    link.settimeout(_COMMAND_WAIT_S)
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        with link.makefile("rb") as lines:
            request = json.loads(lines.readline(_MAX_BYTES))
        if request["version"] == VERSION:
            return str(request["command"])
    return ""


def send_command(status_path: Path, command: str) -> Generator[Document, None, None]:
    """The answers of the run with this status socket. Closing the iterator ends the command."""
    try:
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(_FIRST_ANSWER_WAIT_S)
            with short_address(status_path.with_suffix(SUFFIX)) as address:
                link.connect(address)
            link.sendall(json.dumps({"version": VERSION, "command": command}).encode() + b"\n")
            with link.makefile("rb") as lines:
                for line in lines:
                    link.settimeout(_ANSWER_WAIT_S)
                    yield json.loads(line)
    except PermissionError:
        raise WakelineError("only root may give the service commands.", "Use sudo.") from None
    except FileNotFoundError:
        cause = "the monitor takes no commands: it has not found its headset, or is older."
        raise WakelineError(cause, "See `wakeline status`.") from None
    except (OSError, ValueError):
        raise WakelineError("the monitor does not answer.", RESTART_CURE) from None
