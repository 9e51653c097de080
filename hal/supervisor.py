"""Keeps a device connected from a thread: reconnects with back-off, detects hangs, and reports.

The headset, the gyroscope and every output each have a Supervisor, so none can block the loop.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from hal.errors import WakelineError
from hal.faults import Fault, FaultKind

log = logging.getLogger(__name__)

MAX_THREADS = 3  # for one device: a thread stuck in a system call can only be abandoned
CONFIRM_HANG_S = 0.2  # after the process was suspended, a healthy call returns within this
DEGRADED_HOLD_S = 2.0  # so that whoever polls twice a second sees a passing fault


@dataclass(frozen=True)
class Limits:
    """A device's time limits and exponential back-off, in seconds."""

    connect_s: float  # connecting for longer is a hang
    call_s: float  # so is a longer read or write
    close_s: float  # and a longer close
    first_retry_s: float  # the wait after a failure; it doubles each time
    last_retry_s: float  # the longest wait
    stable_s: float = 0.0  # a connection that has worked this long resets the back-off


class Worker:
    """One thread's handle on its supervisor. Once `stop` is set, its reports are ignored."""

    def __init__(self, limits: Limits, report: Callable[[Fault | None], None]) -> None:
        self.stop = threading.Event()  # the supervisor has stopped, or has abandoned this thread
        self.deadline_s = math.inf  # of the call in progress, on the monotonic clock
        self.working_since_s = math.inf
        self.close: Callable[[], None] | None = None  # the supervisor calls it when `serve` ends
        self._limits, self._report = limits, report

    def heartbeat(self, limit_s: float | None = None) -> bool:
        """Restart the watchdog before a call into the device. False means: return from `serve`."""
        self.deadline_s = time.monotonic() + (self._limits.call_s if limit_s is None else limit_s)
        return not self.stop.is_set()

    def report(self, fault: Fault | None) -> None:
        """None says that the device works."""
        if self.stop.is_set():
            return
        if fault is None or fault.kind is FaultKind.DEGRADED:
            self.working_since_s = min(self.working_since_s, time.monotonic())
        self._report(fault)


class Supervisor:
    """Calls `serve` on a thread, again and again, from `start` until `stop`.

    `serve` connects, sets `worker.close`, and uses the device for as long as `worker.heartbeat()`
    is true. To be reconnected, it returns or raises. `explain` gives the cause and cure of an
    error that is no WakelineError. `on_change` is told each new fault, and None on recovery.
    """

    def __init__(
        self,
        part: str,
        serve: Callable[[Worker], None],
        limits: Limits,
        explain: Callable[[Exception], WakelineError],
        *,
        title: str = "device",
        initial: Fault | None = None,
        on_change: Callable[[Fault | None], None] = lambda fault: None,
    ) -> None:
        self.has_tried = threading.Event()  # it has worked or failed once
        self._part, self._serve, self._limits = part, serve, limits
        self._explain, self._on_change = explain, on_change
        self._hang = Fault(
            part,
            FaultKind.HUNG,
            f"the {title} hangs.",
            "Unplug it and plug it in again, or restart the computer.",
        )
        self._fault = initial
        self._degraded_until_s = -math.inf
        self._worker = Worker(limits, self._set_fault)
        self._threads: list[threading.Thread] = []  # the last one is the worker's
        self._overdue = (math.inf, math.inf)  # a missed deadline, and when that was first seen
        self._watchdog_lock = threading.Lock()
        self._is_stopped = False

    def start(self) -> None:
        thread = threading.Thread(
            target=self._run, args=(self._worker,), name=f"device-{self._part}", daemon=True
        )
        thread.start()
        self._threads = [*(old for old in self._threads if old.is_alive()), thread]

    def poll(self) -> Fault | None:
        """The current fault. This also runs the watchdog, so call it at least twice a second."""
        with self._watchdog_lock:
            if not self._is_stopped and self._is_hung():
                self._replace_worker()
        return self._fault

    def stop(self) -> None:
        """Ask the thread to close the device. It does not wait."""
        self._is_stopped = True
        self._worker.stop.set()

    def join(self, timeout_s: float) -> None:
        self._threads[-1].join(timeout_s)

    def _is_hung(self) -> bool:
        deadline_s, now = self._worker.deadline_s, time.monotonic()
        if now <= deadline_s:
            return False
        if self._overdue[0] != deadline_s:
            self._overdue = (deadline_s, now)
        return now - self._overdue[1] >= CONFIRM_HANG_S

    def _replace_worker(self) -> None:
        has_room = sum(thread.is_alive() for thread in self._threads) < MAX_THREADS
        if has_room:
            self._worker.stop.set()
        self._set_fault(self._hang)
        if has_room:
            self._worker = Worker(self._limits, self._set_fault)
            if self._is_stopped:  # `stop` came in between, and reached only the old worker
                self._worker.stop.set()
            self.start()

    def _set_fault(self, fault: Fault | None) -> None:
        now, before = time.monotonic(), self._fault
        if fault is not None:
            is_degraded = fault.kind is FaultKind.DEGRADED
            self._degraded_until_s = now + DEGRADED_HOLD_S if is_degraded else -math.inf
        if fault != before and (fault is not None or now >= self._degraded_until_s):
            self._fault = fault
            self._on_change(fault)
        self.has_tried.set()

    def _run(self, worker: Worker) -> None:
        limits = self._limits
        retry_s = limits.first_retry_s
        while worker.heartbeat(limits.connect_s):
            worker.close, worker.working_since_s = None, math.inf
            self._serve_once(worker)
            if time.monotonic() - worker.working_since_s >= limits.stable_s:
                retry_s = limits.first_retry_s
            worker.deadline_s = math.inf
            worker.stop.wait(retry_s)
            retry_s = min(2 * retry_s, limits.last_retry_s)

    def _serve_once(self, worker: Worker) -> None:
        try:
            self._serve(worker)
        except WakelineError as error:
            worker.report(Fault.from_error(self._part, error))
        except (Exception, SystemExit) as error:  # whatever a library raises, it must come back
            log.debug("%s failed", self._part, exc_info=True)
            cause = error if isinstance(error, Exception) else RuntimeError(repr(error))
            worker.report(Fault.from_error(self._part, self._explain(cause)))
        if worker.close is not None:
            worker.heartbeat(self._limits.close_s)
            with suppress(Exception):  # a device that is gone cannot be switched off
                worker.close()
