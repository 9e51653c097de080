"""The loop's one handle on every output and input of the cabin."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

from edge.cabin import patterns
from edge.cabin.patterns import Condition
from edge.cabin.reminder import Reminder
from edge.monitor.health import NO_VALUE_S
from edge.monitor.policy import Unanswered
from hal.faults import CANNOT_SOUND, CANNOT_WARN, Fault, FaultKind
from hal.motion.sensor import MotionSensor
from hal.outputs.base import Cue, OutputContext, Tone
from hal.outputs.registry import configured_outputs
from hal.outputs.settings import CabinSections
from hal.outputs.supervised import SupervisedOutput
from hal.status import Level, State, Status
from hal.vehicle.acknowledge import Press
from hal.vehicle.standstill import Standstill

STATUS_LIFE_S = 1.5  # three updates missed: the loop has stalled
START_GRACE_S = 8.0  # with no first status by then, the driver hears that nothing is monitoring
SPEED_FAULT_AFTER_S = 5.0  # long enough to load the DBC
CLOSE_TIMEOUT_S = 3.0  # for all outputs together; a hung one is left behind
# A dead speaker or a stall is shown this long after its end. The monitor may need that long to find
# a second cause, and must not look well in between.
RECOVERY_S = NO_VALUE_S + STATUS_LIFE_S

_SOUNDERS = ("sound", "buzzer", "node")
_MUTE = Fault(
    CANNOT_SOUND,
    FaultKind.FAILED,
    "the alarm cannot sound: every output that could sound it has failed.",
    "Mend one of them before you drive on.",
)
ONLY_LIGHT = Fault(
    CANNOT_SOUND,
    FaultKind.DEGRADED,
    "nothing can sound an alarm, and a light wakes no sleeper.",
    "Add [sound], [buzzer] or [node] to the config.",
)
_STALLED = Fault(
    CANNOT_WARN,
    FaultKind.DEGRADED,
    "the monitor stalled just now, and could not warn meanwhile.",
    "If that recurs, check the computer's load and power supply.",
)


class _Shown(NamedTuple):
    """One value, since the outputs' threads read it."""

    cue: Cue
    expires_at: float
    held: Cue | None = None  # its warning, to go on with after that
    sounding_since: float = math.inf


class Cabin:
    """All configured outputs and inputs. `unanswered` sounds from the start, after a crash.

    No method waits for a device, except `close` and `wait_until_tried`.
    """

    def __init__(self, sections: CabinSections, unanswered: Unanswered | None = None) -> None:
        now = time.monotonic()
        self._speed = sections.can.speed if sections.can else None
        standstill = Standstill(self._speed.parked_after_s if self._speed else 0.0, now)
        self._context = OutputContext(
            self._faulty_parts, self._speaker_works, standstill, voice=sections.speech.voice
        )
        self._message: Tone | None = None
        self._warned_at = -math.inf if unanswered is None else now
        self._shown = _Shown(patterns.STARTING, now + START_GRACE_S)
        self._cause: State | None = None
        if unanswered is not None:
            self._cause = unanswered.cause
            held = self._held(unanswered.level)
            self._shown = _Shown(held, now + START_GRACE_S, held, now)
        self._chimes = unanswered is None
        self._reminder = Reminder()
        self._sounders = _sounders(sections)
        self._mute_until = self._stall_shown_until = -math.inf
        self._is_live = False  # a driver relies on it, unlike in a self-test or a replay
        self._other_parts: tuple[str, ...] = ()  # that have a fault outside the cabin
        self._is_closed = False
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

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.close(requested=failure is None or issubclass(failure, KeyboardInterrupt))

    @property
    def devices(self) -> tuple[str, ...]:
        """The config tables in use."""
        return tuple(self._outputs)

    def publish(self, status: Status, faults: Iterable[Fault] = ()) -> None:
        """Call it twice a second: a status expires. `faults` are those outside the cabin."""
        if not self._outputs:
            return
        now, standstill = time.monotonic(), self._context.standstill
        if self._is_live and now >= self._shown.expires_at:
            self._stall_shown_until = now + RECOVERY_S
        found = self._with_own(faults)
        unable = found.get(CANNOT_WARN)
        reminder = self._reminder.tones(
            now,
            is_unmonitored=status.state is State.NO_SIGNAL
            or (unable is not None and unable.kind is FaultKind.SILENT),
            is_parked=standstill.is_parked(now),
            is_moving=standstill.is_moving(now),
        )
        if unable and unable.kind is FaultKind.FAILED:  # the config: a reminder would mend nothing
            reminder = reminder or (patterns.SIGNAL_LOST_ONCE,)
        self._cause = patterns.cause_of(status, self._cause)
        self._show(status, patterns.cue_for(status, self._cause, _condition(found), reminder))

    def publish_starting(self, status: Status, faults: Iterable[Fault] = ()) -> None:
        """Begins a live run: the vehicle gets `status`, and the driver no tone for it yet."""
        self._is_live = True
        condition = _condition(self._with_own(faults))
        self._show(status, patterns.cue_for(status, self._cause, condition, reminder=()))

    def take_acknowledgement(self) -> Press:
        """True once for a fresh press, whichever input it came from."""
        now, sounding_since = time.monotonic(), self._shown.sounding_since
        press = self._context.acknowledgements.take(now, sounding_since)
        if press is Press.DELIBERATE and sounding_since == math.inf:
            self._reminder.press(now)
        return press

    def take_new_driver_request(self) -> bool:
        """True once for a long press, or for the vehicle's message."""
        return self._context.new_driver.take(self._warned_at)

    def say(self, message: Tone | None) -> None:
        """It plays once, after any other tone. A warning, a stall or the next call cuts it off."""
        if message != self._message:
            self._message = message
            for output in self._outputs.values():
                output.wake()

    def is_moving(self) -> bool:
        """False also while the speed is not known."""
        return self._context.standstill.is_moving(time.monotonic())

    def is_parked(self) -> bool:
        return self._context.standstill.is_parked(time.monotonic())

    def faults(self) -> dict[str, Fault]:
        """By part: an output's config table, `alarm`, `warning`, `acknowledge` or `speed`."""
        now = time.monotonic()
        by_output = {name: output.supervisor.poll() for name, output in self._outputs.items()}
        if self._sounders and not any(_can_sound(name, by_output[name]) for name in self._sounders):
            self._mute_until = now + RECOVERY_S
        faults = [*by_output.values(), _MUTE if now < self._mute_until else None]
        if self._is_live and "light" in by_output and not self._sounders:
            faults.append(ONLY_LIGHT)
        if now < self._stall_shown_until and CANNOT_WARN not in self._other_parts:
            faults.append(_STALLED)
        faults += [self._context.new_driver.fault(now), self._context.acknowledgements.fault(now)]
        unknown_s = self._context.standstill.unknown_for_s(now)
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

    def close(self, *, requested: bool = True) -> None:
        """Only a requested stop says "switched off". Otherwise the far ends find a dead host."""
        if self._is_closed:
            return
        self._is_closed = True
        if requested:
            self._context.stop_requested.set()
        for output in self._outputs.values():
            output.stop()
        deadline = time.monotonic() + CLOSE_TIMEOUT_S
        for output in self._outputs.values():
            output.supervisor.join(deadline - time.monotonic())

    def _with_own(self, others: Iterable[Fault]) -> dict[str, Fault]:
        found = {fault.part: fault for fault in others if fault.kind is not FaultKind.CONNECTING}
        self._other_parts = tuple(found)
        return found | self.faults()

    def _faulty_parts(self) -> tuple[str, ...]:
        is_stalled = time.monotonic() >= self._shown.expires_at
        return (*self.faults(), *self._other_parts, *(["loop"] if is_stalled else []))

    def _show(self, status: Status, cue: Cue) -> None:
        now, before = time.monotonic(), self._cue().status
        if not self._chimes:
            cue = replace(cue, tones=tuple(tone for tone in cue.tones if tone != patterns.CHIME))
        if status.level < Level.WARNING:
            self._shown = _Shown(cue, now + STATUS_LIFE_S)
        else:
            since, self._warned_at = min(self._shown.sounding_since, now), now
            self._shown = _Shown(cue, now + STATUS_LIFE_S, self._held(status.level), since)
        if before is None or (before.state, before.level) != (status.state, status.level):
            for output in self._outputs.values():
                output.wake()

    def _held(self, level: Level) -> Cue:
        return patterns.cue_for(Status(State.NO_SIGNAL, level, None, None, 0.0), self._cause)

    def _cue(self) -> Cue:
        """With the loop stalled, a warning goes on, and the cabin answers a press by itself."""
        cue, expires_at, held, sounding_since = self._shown
        if time.monotonic() < expires_at:
            message = self._message
            return cue if held or not message else replace(cue, tones=(*cue.tones, message))
        if held is None or self._context.acknowledgements.is_pending(sounding_since):
            return patterns.STALLED
        return held

    def _speaker_works(self) -> bool:
        speaker = self._outputs.get("sound")
        return speaker is not None and _can_sound("sound", speaker.supervisor.poll())


def has_sounder(sections: CabinSections) -> bool:
    """Whether an output in the cabin itself can sound the alarm."""
    return any(getattr(sections, name) for name in _SOUNDERS)


def _sounders(sections: CabinSections) -> list[str]:
    """The outputs that sound the alarm. With none in the cabin, it is left to a receiver."""
    names = [output.name for output in configured_outputs(sections)]
    silent = {"light", "button", "lsl"}
    if not (sections.can and sections.can.send_status):
        silent.add("can")
    return [name for name in names if name in _SOUNDERS] or [
        name for name in names if name not in silent
    ]


def _can_sound(name: str, fault: Fault | None) -> bool:
    """A degraded speaker still plays its own tones, while a degraded link drops the status."""
    return fault is None or (fault.kind is FaultKind.DEGRADED and name in _SOUNDERS)


def _condition(faults: dict[str, Fault]) -> Condition:
    """A light that was chosen to be the only output must still tell when it is monitoring."""
    if CANNOT_WARN in faults or faults.get(CANNOT_SOUND) is _MUTE:
        return Condition.UNABLE
    return Condition.FAULTY if faults else Condition.WELL


def open_cabin(sections: CabinSections, unanswered: Unanswered | None = None) -> Cabin:
    """Returns at once. Devices connect in the background, for as long as it takes."""
    return Cabin(sections, unanswered)


def check_cabin(sections: CabinSections) -> list[Fault]:
    """The outputs' faults, found without sending anything."""
    errors = ((output.name, output.check()) for output in configured_outputs(sections))
    faults = {name: Fault.from_error(name, error) for name, error in errors if error}
    sounders = set(_sounders(sections)).intersection(_SOUNDERS)
    return [*faults.values(), *([_MUTE] if sounders and sounders <= faults.keys() else [])]
