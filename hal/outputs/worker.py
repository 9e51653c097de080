"""Runs one output apart from the loop: connects, retries, and notices a hang."""

import contextlib
import threading
import time
from collections.abc import Callable

from hal.errors import WakelineError
from hal.outputs.base import Cue, Output

MAX_WAIT_S = 0.5  # an idle output is refreshed this often: it finds an expired cue or a lost device
HANG_S = 2.0  # every write has a shorter time-out
CONNECT_HANG_S = 15.0  # connecting may import a library, which takes seconds on a Pi Zero
FIRST_RETRY_S = 0.25
LAST_RETRY_S = 4.0
TROUBLE_HOLD_S = 2.0  # so that whoever polls twice a second sees a passing fault
MAX_THREADS = 3  # a thread stuck in a driver cannot be ended, only left behind


class Worker:
    """The queue holds one cue, the newest, fetched just before use: nothing is sent late."""

    def __init__(
        self,
        name: str,
        connect: Callable[[], Output],
        explain: Callable[[Exception], WakelineError],
        current_cue: Callable[[], Cue],
    ) -> None:
        self._name = name
        self._connect = connect
        self._explain = explain
        self._current_cue = current_cue
        self._threads: list[threading.Thread] = []  # the last one is in charge
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._hung_at: float | None = None  # when the call in progress counts as hung
        self._failure: str | None = None
        self._trouble: tuple[str | None, float] = (None, 0.0)  # and when it lapses
        self.has_tried = threading.Event()

    def start(self) -> None:
        thread = threading.Thread(target=self._run, name=f"cabin-{self._name}", daemon=True)
        self._hung_at = None
        self._threads = [*(old for old in self._threads if old.is_alive()), thread]
        thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping.set()
        self._woken.set()

    def join(self, timeout_s: float) -> None:
        self._threads[-1].join(timeout_s)

    def replace_if_hung(self) -> None:
        if self._is_hung() and sum(old.is_alive() for old in self._threads) < MAX_THREADS:
            self._failure = self.failure
            self.start()

    @property
    def failure(self) -> str | None:
        """Why the output does nothing at all."""
        if self._is_hung():
            return "the device hangs. Unplug it and plug it in again, or restart the computer."
        return self._failure

    @property
    def fault(self) -> str | None:
        problem, lapses_at = self._trouble
        return self.failure or (problem if time.monotonic() < lapses_at else None)

    def _is_hung(self) -> bool:
        hung_at = self._hung_at
        return hung_at is not None and time.monotonic() > hung_at

    def _in_charge(self) -> bool:
        return self._threads[-1] is threading.current_thread() and not self._stopping.is_set()

    def _allow(self, seconds: float | None) -> None:
        if self._in_charge():
            self._hung_at = None if seconds is None else time.monotonic() + seconds

    def _run(self) -> None:
        retry_s = FIRST_RETRY_S
        while self._in_charge():
            began = time.monotonic()
            self._connect_and_drive()
            self._allow(None)
            if time.monotonic() - began > CONNECT_HANG_S:
                retry_s = FIRST_RETRY_S
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, LAST_RETRY_S)

    def _connect_and_drive(self) -> None:
        output = None
        try:
            self._allow(CONNECT_HANG_S)
            output = self._connect()
            while self._in_charge():
                self._step(output)
        except Exception as error:  # whatever a driver raises, the warnings must come back
            if self._in_charge():
                known = isinstance(error, WakelineError)
                self._failure = str(error if known else self._explain(error))
                self.has_tried.set()
        if output is not None:
            self._allow(HANG_S)
            with contextlib.suppress(Exception):  # a device that is gone cannot be switched off
                output.close()

    def _step(self, output: Output) -> None:
        self._woken.clear()
        self._allow(HANG_S)
        wait_s = output.drive(self._current_cue(), time.monotonic())
        if not self._in_charge():
            return
        self._hung_at = self._failure = None
        if problem := output.problem:
            self._trouble = (str(problem), time.monotonic() + TROUBLE_HOLD_S)
        self.has_tried.set()
        self._woken.wait(min(wait_s, MAX_WAIT_S))
