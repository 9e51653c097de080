"""The loop's one handle on every output and input of the cabin."""

import time
from dataclasses import replace
from typing import Self

from edge.cabin import patterns
from hal.faults import Fault, FaultKind
from hal.motion.sensor import MotionSensor
from hal.outputs.base import Cue, OutputContext
from hal.outputs.registry import configured_outputs
from hal.outputs.settings import CabinSections
from hal.outputs.supervised import SupervisedOutput
from hal.status import State, Status
from hal.vehicle.standstill import Standstill

STATUS_LIFE_S = 1.5  # three updates missed: the loop has stalled
START_GRACE_S = 8.0  # with no first status by then, the driver hears that nothing is monitoring
SPEED_FAULT_AFTER_S = 5.0  # long enough to load the DBC
CLOSE_TIMEOUT_S = 3.0  # for all outputs together; a hung one is left behind


class Cabin:
    """All configured outputs and inputs.

    No method waits for a device, except `close` and `wait_until_tried`.
    """

    def __init__(self, sections: CabinSections) -> None:
        now = time.monotonic()
        self._speed = sections.can.speed if sections.can else None
        standstill = Standstill(self._speed.parked_after_s if self._speed else 0.0, now)
        self._context = OutputContext(self.faults, self._speaker_works, standstill)
        self._latest = (patterns.STARTING, now + START_GRACE_S)  # a cue and its expiry
        self._cause: State | None = None
        self._outputs = {
            output.name: SupervisedOutput(output, self._context, self._cue)
            for output in configured_outputs(sections)
        }
        uses_node_motion = sections.node is not None and sections.node.motion
        self.motion_sensor: MotionSensor | None = self._context.motion if uses_node_motion else None
        for output in self._outputs.values():
            output.supervisor.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def devices(self) -> tuple[str, ...]:
        """The config tables in use."""
        return tuple(self._outputs)

    def publish(self, status: Status) -> None:
        """Call it twice a second: a status expires."""
        if self._outputs:
            self._cause = patterns.cause_of(status, self._cause)
            self._show(status, patterns.cue_for(status, self._cause))

    def publish_starting(self, status: Status) -> None:
        """Before the first update: the vehicle gets `status`, and the driver no tone for it yet."""
        self._show(status, replace(patterns.STARTING, status=status))

    def take_acknowledgement(self) -> bool:
        """True once for a fresh press, whichever input it came from."""
        return self._context.acknowledgements.take(time.monotonic())

    def is_parked(self) -> bool:
        return self._context.standstill.is_parked(time.monotonic())

    def faults(self) -> dict[str, Fault]:
        """By part: an output's config table, `acknowledge` or `speed`."""
        faults = [output.supervisor.poll() for output in self._outputs.values()]
        faults.append(self._context.acknowledgements.fault(time.monotonic()))
        unknown_s = self._context.standstill.unknown_for_s(time.monotonic())
        if self._speed and unknown_s > SPEED_FAULT_AFTER_S:
            cause = f"no valid {self._speed.signal} arrives, so the vehicle counts as moving."
            cure = "Check the bus, its bit rate and [can.speed]."
            faults.append(Fault("speed", FaultKind.SILENT, cause, cure))
        return {fault.part: fault for fault in faults if fault}

    def wait_until_tried(self, timeout_s: float) -> None:
        """Wait until each device has connected or failed once."""
        deadline = time.monotonic() + timeout_s
        for output in self._outputs.values():
            output.supervisor.has_tried.wait(deadline - time.monotonic())

    def close(self) -> None:
        """Leave every output off."""
        for output in self._outputs.values():
            output.stop()
        deadline = time.monotonic() + CLOSE_TIMEOUT_S
        for output in self._outputs.values():
            output.supervisor.join(deadline - time.monotonic())

    def _show(self, status: Status, cue: Cue) -> None:
        shown = self._cue().status
        self._latest = (cue, time.monotonic() + STATUS_LIFE_S)
        changed = shown is None or (shown.state, shown.level) != (status.state, status.level)
        for output in self._outputs.values():
            output.supervisor.poll()
            if changed:
                output.wake()

    def _cue(self) -> Cue:
        cue, expires_at = self._latest
        return cue if time.monotonic() < expires_at else patterns.STALLED

    def _speaker_works(self) -> bool:
        if "sound" not in self._outputs:
            return False
        fault = self._outputs["sound"].supervisor.poll()
        return fault is None or fault.kind is FaultKind.DEGRADED


def open_cabin(sections: CabinSections) -> Cabin:
    """Returns at once. Devices connect in the background, for as long as it takes."""
    return Cabin(sections)


def check_cabin(sections: CabinSections) -> list[Fault]:
    """The outputs' faults, found without sending anything."""
    errors = ((output.name, output.check()) for output in configured_outputs(sections))
    return [Fault.from_error(name, error) for name, error in errors if error]
