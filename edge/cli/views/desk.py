"""A live run in a terminal: the screen, and the bell where nothing else can sound the alarm."""

import io
import logging
import math
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import click
from rich.console import Console, RenderableType
from rich.text import Text

from edge.cabin.cabin import has_sounder
from edge.cli.views.live import LiveView
from edge.cli.views.terminal import is_foreground
from edge.config import Config
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.journal import logging_to
from edge.service.sockets.status import STALLED_AFTER_S
from hal.faults import CANNOT_SOUND, Fault
from hal.status import Level, State
from hal.text import printable

_TICK_S = 0.2  # so that the alarm's light, at 2 Hz, is seen to flash
_BELL_EVERY_S = {Level.WARNING: 3.0, Level.ALARM: 0.35}
_CLOSE_WAIT_S = 3.0
_HELD_LOG_LINES = 20
_STDOUT = 1
_BELL, _HOME, _ERASE_LINE, _ERASE_BELOW = "\a", "\x1b[H", "\x1b[K", "\x1b[J"
_STARTING = Text("NOT MONITORING: starting.", "bold magenta")
_STALLED = Text("NOT MONITORING: the monitor has stalled.", "bold magenta")


class Desk:
    """Draws and rings on its own thread, so that a paused terminal never holds up the loop.

    `draws` is false on a terminal that cannot move its cursor. It then only rings.
    """

    def __init__(self, config: Config) -> None:
        self._console = Console(file=io.StringIO(), force_terminal=True)
        self.draws = not self._console.is_dumb_terminal and is_foreground(_STDOUT)
        self._has_sounder = has_sounder(config)
        self._view = LiveView(None, printable(f"Wakeline: {config.headset.source}"))
        self._picture: RenderableType = _STARTING
        self._shown_s = math.inf
        self._bell_every_s = math.inf
        self._rings_once = self._was_monitoring = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="desk", daemon=True)

    def __enter__(self) -> "Desk":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_WAIT_S)

    def watch(self, monitor: Monitor) -> None:
        self._view.monitor = monitor

    def show(self, update: Update, faults: Mapping[str, Fault]) -> None:
        status, uses_bell = update.status, not self._has_sounder or CANNOT_SOUND in faults
        self._bell_every_s = _BELL_EVERY_S.get(status.level, math.inf) if uses_bell else math.inf
        if uses_bell and self._was_monitoring and status.state is State.NO_SIGNAL:
            self._rings_once = True
        self._was_monitoring = status.state.is_monitoring
        if not self.draws:
            return
        is_sounding = status.level >= Level.WARNING and is_foreground(0)
        caption = "press Enter to acknowledge" if is_sounding else ""
        footer = "Ctrl-C stops" + ("; the alarm is the terminal's bell" if uses_bell else "")
        self._view.add(update)
        self._picture = self._view.render(update, caption, faults, footer)
        self._shown_s = time.monotonic()

    def _serve(self) -> None:
        rang_s = -math.inf
        with suppress(OSError):  # the terminal has gone
            if self.draws:
                _write("\n" * _size().lines)  # what was there moves into the scrollback
            while not self._closing.wait(_TICK_S):
                now = time.monotonic()
                is_due = self._bell_every_s < math.inf and now - rang_s >= self._bell_every_s
                if is_due or self._rings_once:
                    rang_s, self._rings_once = now, False
                    _write(_BELL)
                if self.draws and is_foreground(_STDOUT):
                    is_stalled = now - self._shown_s > STALLED_AFTER_S
                    _write(self._frame(_STALLED if is_stalled else self._picture))
            if self.draws and is_foreground(_STDOUT):
                _write(_HOME + _ERASE_BELOW)  # a stopped monitor must not go on saying "alert"

    def _frame(self, picture: RenderableType) -> str:
        columns, lines = _size()
        # The last column and line stay free, or the terminal would wrap and scroll.
        self._console.size = (max(columns - 1, 1), lines)
        with self._console.capture() as capture:
            self._console.print(picture)
        rows = capture.get().splitlines()[: lines - 1]
        return _HOME + "".join(f"{row}{_ERASE_LINE}\n" for row in rows) + _ERASE_BELOW


class _HeldLog(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: deque[str] = deque(maxlen=_HELD_LOG_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(printable(record.getMessage()))


@contextmanager
def log_held_back() -> Iterator[None]:
    """Log lines would tear the picture, so the last of them are printed once it has gone."""
    handler = _HeldLog()
    try:
        with logging_to(handler):
            yield
    finally:
        with suppress(OSError):
            for line in list(handler.lines):
                click.echo(line, err=True)


def _size() -> os.terminal_size:
    columns, lines = os.get_terminal_size(_STDOUT)
    return os.terminal_size((columns or 80, lines or 24))  # a serial console reports none


def _write(text: str) -> None:
    pending = text.encode(errors="replace")
    while pending:
        pending = pending[os.write(_STDOUT, pending) :]
