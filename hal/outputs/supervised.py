"""Drives one output under the device supervisor."""

import threading
import time
from collections.abc import Callable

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
        self._woken = threading.Event()
        self.supervisor = Supervisor(output.name, self._serve, LIMITS, output.explain)

    def wake(self) -> None:
        """Have it show the current cue now."""
        self._woken.set()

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
                self._woken.wait(wait_s)
                self._woken.clear()
