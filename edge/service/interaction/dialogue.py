"""Takes the driver's requests at each update, and decides what the cabin says."""

import logging
from collections.abc import Mapping

from edge.cabin.announcer import Announcer, Situation
from edge.cabin.cabin import Cabin
from edge.config import Config
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.interaction.calibration import Calibration, Stopped
from edge.service.sockets.control import Caller, ControlServer
from edge.service.storage.persistence import Storage
from hal.faults import Fault
from hal.outputs.base import Tone
from hal.status import State

NEW_DRIVER, CALIBRATE = "new-driver", "calibrate"  # the control socket's commands

log = logging.getLogger(__name__)


class Dialogue:
    """The announcer, "new driver" and a calibration, of which one at a time has the speaker."""

    def __init__(
        self,
        config: Config,
        monitor: Monitor,
        cabin: Cabin,
        storage: Storage,
        control: ControlServer | None,
    ) -> None:
        self._config, self._control = config, control
        self._monitor, self._cabin, self._storage = monitor, cabin, storage
        self._announcer = Announcer(config.speech)
        self._calibration: Calibration | None = None
        self._handovers = 0
        self._asking: list[Caller] = []  # for a new driver; the next update has their answer
        self._is_answer_due = False
        if storage.awaits_new_driver:
            monitor.handover.request()

    @property
    def faults(self) -> tuple[Fault, ...]:
        return self._calibration.faults if self._calibration else ()

    def calibrate(self, caller: Caller) -> None:
        if self._calibration is not None:
            _refuse(caller, "a calibration is running already. Wait for it, or press the button.")
            return
        parts = (self._monitor, self._cabin, self._storage)
        self._calibration = Calibration(caller, self._config, *parts)

    def note_press(self) -> None:
        if self._calibration:
            self._calibration.stop("the button was pressed, which stops a calibration.")

    def step(self, update: Update, faults: Mapping[str, Fault], battery: float | None) -> None:
        monitor = self._monitor
        if update.status.state is State.NO_SIGNAL:
            self._storage.note_lost_signal()
        self._follow_handover(update.t)
        self._take_requests(update.t)
        is_calibrating = self._calibration is not None
        instruction = self._step_calibration(update, faults.get("headset"))
        contact = dict(zip(monitor.info.channels, monitor.frame.good.tolist(), strict=True))
        situation = Situation(update.status, faults, contact, battery, monitor.parked)
        news = self._announcer.step(update.t, situation, may_speak=not is_calibrating)
        self._cabin.say(instruction or news)

    def _take_requests(self, now: float) -> None:
        is_requested = self._cabin.take_new_driver_request()
        for command, caller in self._control.commands() if self._control else ():
            if command == CALIBRATE:
                self.calibrate(caller)
            elif command == NEW_DRIVER:
                self._asking.append(caller)
            else:
                _refuse(caller, "the monitor does not know that command. Restart it, to upgrade.")
        if not (is_requested or self._asking):
            return
        was_waiting = self._monitor.handover.is_waiting
        if not self._monitor.handover.request():
            self._announcer.answer(now, "same_driver", is_yes=False)
            self._tell_callers("unchanged")
        elif was_waiting:
            self._announcer.answer(now, "new_driver_waits", is_yes=False)
            self._tell_callers("waiting")
        else:
            self._storage.keep_handover(is_waiting=True)
            self._is_answer_due = True

    def _follow_handover(self, now: float) -> None:
        if self._monitor.handover.count != self._handovers:
            self._handovers = self._monitor.handover.count
            log.info("learning a new driver")
            self._storage.log(now, "new_driver")
            self._storage.keep_handover(is_waiting=False)
            self._announcer.forget_warnings()
            self._announcer.answer(now, "new_driver")
            self._tell_callers("learning")
        elif self._is_answer_due:
            self._announcer.answer(now, "new_driver_waits", is_yes=False)
            self._tell_callers("waiting")
        self._is_answer_due = False

    def _tell_callers(self, outcome: str) -> None:
        while self._asking:
            caller = self._asking.pop()
            caller.send({"result": outcome})
            caller.close()

    def _step_calibration(self, update: Update, headset_fault: Fault | None) -> Tone | None:
        if (calibration := self._calibration) is None:
            return None
        try:
            return calibration.step(update, headset_fault)
        except Stopped:
            self._announcer.answer(update.t, "calibration_stopped")
            return None
        finally:
            self._calibration = None if calibration.is_over else calibration


def _refuse(caller: Caller, reason: str) -> None:
    caller.send({"error": reason})
    caller.close()
