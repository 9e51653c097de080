"""Log lines on standard error, which systemd passes to the journal."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from edge.service.storage.background import BackgroundWriter
from hal.text import printable

BURST = 20  # lines of one kind in a window
WINDOW_S = 60.0
_BACKLOG_LINES = 2000  # a quarter of an hour of updates
_SYSLOG_PRIORITY = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class LineWriter:
    """Writes to a descriptor whose reader may be slow, or gone."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.is_broken = False
        self._lines = BackgroundWriter("lines", self._write, capacity=_BACKLOG_LINES)

    def write(self, line: str) -> None:
        self._lines.put(line)

    def close(self) -> None:
        self._lines.close()

    def _write(self, lines: list[str]) -> None:
        # Not through sys.stdout: a thread stuck with its lock would abort the interpreter's exit.
        pending = "".join(f"{line}\n" for line in lines).encode(errors="replace")
        try:
            while pending:
                pending = pending[os.write(self._descriptor, pending) :]
        except OSError:
            self.is_broken = True


class RateLimit(logging.Filter):
    """Limits lines by `topic` or call site, so that one flapping device silences no other."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._monotonic = monotonic
        self._windows: dict[object, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place = getattr(record, "topic", (record.pathname, record.lineno))
        now = self._monotonic()
        opened, count = self._windows.get(place, (now, 0))
        if now - opened >= WINDOW_S:
            if count > BURST:
                record.msg = f"{record.getMessage()} ({count - BURST} lines like it were left out)"
                record.args = ()
            opened, count = now, 0
        self._windows[place] = (opened, count + 1)
        return count < BURST


class _Handler(logging.Handler):
    def __init__(self, lines: LineWriter) -> None:
        super().__init__()
        self._lines = lines
        self._to_journal = _stderr_is_journal()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"<{_SYSLOG_PRIORITY.get(record.levelno, 3)}>" if self._to_journal else ""
        for line in self.format(record).splitlines():
            self._lines.write(prefix + printable(line))


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    logging.getLogger().addHandler(handler)
    logging.getLogger("edge").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    with closing(LineWriter(sys.stderr.fileno())) as lines:
        handler = _Handler(lines)
        handler.addFilter(RateLimit())
        with logging_to(handler):
            yield


def _stderr_is_journal() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
