"""A Unix socket that answers each connection with one line of JSON, and reads nothing."""

import json
import os
import socket
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from edge.service.sockets.listener import UnixListener, short_address
from edge.service.storage.durable import Document, try_lock
from hal.status import State

VERSION = 1
STALLED_AFTER_S = 3.0  # updates come twice a second
RESTART_CURE = "Restart it: sudo systemctl restart wakeline"
_ANSWER_WAIT_S = 5.0


class StatusServer:
    """Listens on status.sock, or on status-2.sock and so on where another run has that."""

    def __init__(self, folder: Path) -> None:
        self.path, self._lock = _claim_name(folder)
        self._latest: tuple[float, Document] | None = None
        try:
            self._listener = UnixListener(self.path, 0o660)
        except OSError:
            os.close(self._lock)
            raise
        self._thread = threading.Thread(target=self._serve, name="status", daemon=True)

    def publish(self, report: Document) -> None:
        is_first = self._latest is None
        self._latest = (time.monotonic(), report)
        if is_first:
            self._thread.start()

    def answer(self) -> Document:
        """The latest report. Once it is stale it says "not monitoring", whatever it held."""
        assert self._latest is not None
        published_s, report = self._latest
        age_s = round(time.monotonic() - published_s, 1)
        if age_s > STALLED_AFTER_S:
            stall = {"loop": f"it stalled {age_s:.0f} s ago, and is not monitoring. {RESTART_CURE}"}
            unknown = {"state": State.NO_SIGNAL.value, "fatigue": None, "distraction": None}
            report = report | unknown | {"faults": report["faults"] | stall}
        return {"version": VERSION, **report, "age_s": age_s}

    def close(self) -> None:
        self._listener.close()
        os.close(self._lock)

    def _serve(self) -> None:
        for client in self._listener.connections():
            answer = json.dumps(self.answer())
            with client, suppress(OSError):
                client.settimeout(_ANSWER_WAIT_S)
                client.sendall(answer.encode() + b"\n")


def sockets_in(folder: Path) -> list[Path]:
    """Raises PermissionError for a folder that is another user's."""
    try:
        return sorted(path for path in folder.iterdir() if path.suffix == ".sock")
    except (FileNotFoundError, NotADirectoryError):
        return []


def ask(path: Path) -> Document | None:
    """None where the run has ended. Raises TimeoutError where it is frozen."""
    try:
        with socket.socket(socket.AF_UNIX) as link, short_address(path) as address:
            link.settimeout(_ANSWER_WAIT_S)
            link.connect(address)
            with link.makefile("rb") as answer:
                report: Document = json.loads(answer.readline())
    except BlockingIOError:  # earlier callers fill its backlog
        raise TimeoutError from None
    except (ConnectionError, FileNotFoundError, ValueError):
        return None
    return report


def ask_all(folder: Path) -> tuple[list[Document], int]:
    """The report of each run in the folder, and how many more are frozen."""
    reports, frozen = [], 0
    for path in sockets_in(folder):
        try:
            if report := ask(path):
                reports.append(report)
        except TimeoutError:
            frozen += 1
    return reports, frozen


def _claim_name(folder: Path) -> tuple[Path, int]:
    for number in count(1):
        name = "status" if number == 1 else f"status-{number}"
        if (lock := try_lock(folder / f"{name}.lock", create=True)) is not None:
            break
    assert lock is not None
    return folder / f"{name}.sock", lock
