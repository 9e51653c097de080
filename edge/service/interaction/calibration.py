"""A calibration inside a live run, which holds the headset, the speaker and the profile."""

import time

from edge.cabin.cabin import Cabin, has_sounder
from edge.cabin.messages import message
from edge.config import Config
from edge.detectors.svd.driver_calibration import DistractionResult
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.interaction import verdict
from edge.service.interaction.routine import Routine, Task
from edge.service.sockets.control import Caller
from edge.service.storage.persistence import Storage
from hal.faults import CANNOT_WARN, Fault, FaultKind
from hal.outputs.base import Tone
from hal.status import Level, State

READY_WAIT_S = 60.0  # for the signal, and for the vehicle to count as parked
SIGNAL_S = 3.0  # of it, before the first step
LOST_S = 20.0  # without it, in a row
SAVE_WAIT_S = 10.0
_TONE_S = 1.5  # then it leaves the cue, so that the same tone can follow

_HOLDING = Fault(
    CANNOT_WARN,
    FaultKind.DEGRADED,
    "a calibration is holding warnings back.",
    "Stay parked, or press the button to stop it.",
)
_NO_BASELINE = "there was too little clean EEG for a baseline. Seat the headset again."
_MOVING = "the vehicle is moving. Park, and calibrate again."


class Stopped(Exception):
    """The message is the cause and the cure."""


class Calibration:
    """It tells `caller` each step, and ends with an answer that has `result` or `error`."""

    def __init__(
        self, caller: Caller, config: Config, monitor: Monitor, cabin: Cabin, storage: Storage
    ) -> None:
        self._caller, self._monitor, self._cabin, self._storage = caller, monitor, cabin, storage
        self._phrases, self._speaks = config.speech.phrases, config.speech.enabled
        self._knows_speed = bool(config.can and config.can.speed)
        self._routine: Routine | None = None
        self._waited_s = self._signal_s = self._lost_s = 0.0
        self._result: dict[str, object] | None = None
        self._saving_until = 0.0
        self._stop_reason: str | None = None
        self.is_over = False
        sounds = has_sounder(config)
        setup = {"knows_speed": self._knows_speed, "sounds": sounds, "driver": storage.driver}
        caller.send({"started": True, **setup})

    @property
    def faults(self) -> tuple[Fault, ...]:
        return (_HOLDING,) if self._monitor.holds_warnings else ()

    def stop(self, reason: str) -> None:
        """At the next update. Once there is a verdict, this only cuts its reading short."""
        self._stop_reason = reason

    def step(self, update: Update, headset_fault: Fault | None) -> Tone | None:
        """The message that should be playing. Raises Stopped if the steps are cut short."""
        try:
            self._check(update, headset_fault)
            return self._advance(update)
        except Stopped as reason:
            if self._result is not None:
                self._finish()
                return None
            self._end({"error": str(reason)})
            if self._routine is not None:
                raise
            return None

    def _check(self, update: Update, headset_fault: Fault | None) -> None:
        state, step_s = update.status.state, self._monitor.frame.grid.hop_s
        is_lost = state is State.NO_SIGNAL
        self._lost_s = self._lost_s + step_s if is_lost else 0.0
        self._signal_s = 0.0 if is_lost else self._signal_s + step_s
        if self._stop_reason or self._caller.is_gone:
            raise Stopped(self._stop_reason or "the command was ended.")
        if self._cabin.is_moving():
            raise Stopped(_MOVING)
        is_waiting = self._routine is None
        self._waited_s += step_s
        is_drowsy = is_waiting and state in (State.DROWSY, State.ASLEEP)
        if is_drowsy or update.status.level >= Level.WARNING:
            raise Stopped("a warning is on, or the wearer seems drowsy. Calibrate when rested.")
        if self._monitor.handover.is_waiting:
            raise Stopped("a new driver is yet to be learnt. Calibrate once that has been said.")
        if is_waiting and self._waited_s < READY_WAIT_S:
            return
        if not self._is_parked():
            raise Stopped(
                "the vehicle's speed does not show that it is parked. Switch the ignition on, "
                "and check [can.speed]."
            )
        if self._lost_s >= LOST_S or (is_waiting and is_lost):
            raise Stopped(str(headset_fault or "there is no usable EEG. Seat the headset again."))

    def _is_parked(self) -> bool:
        return not self._knows_speed or self._cabin.is_parked()

    def _advance(self, update: Update) -> Tone | None:
        routine = self._routine
        if routine is None:
            if self._signal_s < SIGNAL_S or not self._is_parked():
                return None
            routine = self._routine = Routine(self._monitor, self._phrases, update.t)
            self._monitor.holds_warnings = is_new_step = True
        else:
            is_new_step = routine.step is not None and routine.advance(update)
        if routine.has_rested and update.status.state is State.LEARNING:
            raise Stopped(_NO_BASELINE)
        if routine.step is None and self._result is None:
            self._judge(routine)
        if (step := routine.step) is None:
            self._finish()
            return None
        if is_new_step:
            answer = {"task": step.task.value, "seconds": step.seconds, "words": step.words}
            self._caller.send(answer | {"t": update.t})
        if step.task is Task.LISTEN:
            return message(step.words if self._speaks else "", step.notes)
        is_early = update.t - routine.step_began_s < _TONE_S
        return message("", step.notes) if step.notes and is_early else None

    def _judge(self, routine: Routine) -> None:
        monitor, findings = self._monitor, routine.findings
        profile = monitor.snapshot()
        if profile is None:
            raise Stopped(_NO_BASELINE)
        tested = findings.distraction.result()
        distraction: DistractionResult | None = tested
        if "svd" in monitor.detectors:
            profile = tested.into_profile(profile)
            if tested.accuracy is not None:
                monitor.replace_baseline("svd", profile["detectors"].get("svd"))
        elif tested.verdict != "too_few_channels":  # the config has switched it off
            distraction = None
        self._storage.keep_calibration(profile)
        self._saving_until = time.monotonic() + SAVE_WAIT_S
        figures = verdict.figures(findings, distraction)
        self._storage.log(monitor.frame.t, "calibrated", figures)
        sentences = verdict.sentences(findings, distraction, self._phrases)
        self._result = figures | {"verdict": sentences}
        routine.conclude(sentences)

    def _finish(self) -> None:
        """Once it is known whether the profile was written."""
        storage = self._storage
        self._monitor.holds_warnings = False
        is_stored = bool(storage.driver) and storage.has_saved_calibration
        if is_stored or not storage.driver or time.monotonic() > self._saving_until:
            stored = {"driver": storage.driver, "stored": is_stored}
            self._end({"result": (self._result or {}) | stored})

    def _end(self, answer: dict[str, object]) -> None:
        self._monitor.holds_warnings, self.is_over = False, True
        self._caller.send(answer)
        self._caller.close()
