"""Drives one output under the device supervisor."""

import queue
import time
from collections.abc import Callable
from contextlib import suppress

from hal.faults import Fault, FaultKind
from hal.outputs.base import Cue, OutputContext
from hal.outputs.registry import ConfiguredOutput
from hal.supervisor import Limits, Supervisor, Worker

MAX_WAIT_S = 0.5  # an idle output is refreshed this often: it finds an expired cue or a lost device
LIMITS = Limits(
    connect_s=15.0,  # connecting may import a library, which takes seconds on a Pi Zero
    call_s=2.0,  # every write has a shorter time-out
    close_s=2.0,
    first_retry_s=0.25,
    last_retry_s=4.0,
    stable_s=15.0,
)


class SupervisedOutput:
    """There is no queue: the newest cue is fetched just before use, so nothing is sent late."""

    def __init__(
        self, output: ConfiguredOutput, context: OutputContext, current_cue: Callable[[], Cue]
    ) -> None:
        self._output, self._context, self._current_cue = output, context, current_cue
        # Waiting on this costs less than on an Event, which is written in Python.
        self._wake_ups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self.supervisor = Supervisor(output.name, self._serve, LIMITS, output.explain)

    def wake(self) -> None:
        """Have it show the current cue now."""
        if self._wake_ups.empty():
            self._wake_ups.put(None)

    def stop(self) -> None:
        self.supervisor.stop()
        self.wake()

    def _serve(self, worker: Worker) -> None:
        output = self._output.connect(self._context)
        worker.close = output.close
        while worker.heartbeat():
            wait_s = output.drive(self._current_cue(), time.monotonic())
            problem, name = output.problem, self._output.name
            worker.report(Fault.from_error(name, problem, FaultKind.DEGRADED) if problem else None)
            wait_s = min(MAX_WAIT_S, wait_s)
            if worker.heartbeat(wait_s + LIMITS.call_s):
                with suppress(queue.Empty):
                    self._wake_ups.get(timeout=max(wait_s, 0.0))
