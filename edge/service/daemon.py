"""One live run: a headset, the monitor and the cabin, stored and supervised."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from edge.cabin.cabin import Cabin, open_cabin
from edge.config import Config
from edge.monitor.causes import telling_readings
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.interaction.dialogue import Dialogue
from edge.service.loop import run_loop
from edge.service.sockets.control import Caller, ControlServer
from edge.service.sockets.status import StatusServer
from edge.service.storage import paths
from edge.service.storage.checkpoint import Checkpoint
from edge.service.storage.durable import Document
from edge.service.storage.persistence import Storage
from edge.service.systemd import Notifier
from edge.service.timekeeper import START_S, Timekeeper
from edge.service.waiting import SourceWait, StoppedWhileWaiting
from edge.service.wording import describe_service
from hal.faults import Fault, FaultKind
from hal.headsets.base import Description
from hal.headsets.connect import open_headset
from hal.headsets.registry import parse_source
from hal.headsets.search import HeadsetSearch
from hal.stream import Block, StreamInfo

RESTART_HUNG_AFTER_S = 30.0  # new threads have not freed the headset; a new process may

log = logging.getLogger(__name__)


class _ObservedMonitor(Monitor):
    on_acknowledge: Callable[[], None]

    def acknowledge(self, repeated: bool = False) -> None:
        super().acknowledge(repeated)
        self.on_acknowledge()


class Daemon:
    """One live run, as a context manager. It wraps the headset, so that it can record blocks."""

    def __init__(self, config: Config, config_path: Path | None, notifier: Notifier) -> None:
        self._config, self._notifier = config, notifier
        self._config_path = str(config_path.resolve()) if config_path else None
        self._has_updated = self._is_stop_requested = False
        self._hung_since_s = math.inf
        self._is_stopping = self._is_parked = self._is_report_due = False
        self._faults: dict[str, Fault] = {}
        self._status_server: StatusServer | None = None
        self.has_streamed = False
        self.on_waiting: Callable[[SourceWait], None] = lambda wait: None

    def __enter__(self) -> "Daemon":
        with ExitStack() as stack:
            checkpoint = self._open_runtime(stack)
            # The alarm comes first: the headset, the card and the detectors may all be slow.
            unanswered = checkpoint.load_unanswered() if checkpoint else None
            self._cabin: Cabin = stack.enter_context(open_cabin(self._config, unanswered))
            wait = SourceWait(self._cabin, unanswered)
            found = self._find_source(wait, checkpoint)
            self._latest, unanswered = wait.update, wait.unanswered
            self.headset = open_headset(self._config, self._cabin.motion_sensor, None, found)
            stack.enter_context(closing(self.headset))
            storage = self._storage = Storage(self._config, self.info, checkpoint)
            self._monitor = _ObservedMonitor(
                self.info,
                self._config,
                profile=storage.profile,
                resume=storage.resume,
                unanswered=unanswered,
            )
            self._monitor.on_acknowledge = self._log_acknowledgement
            control = self._open_control(stack)
            self._dialogue = Dialogue(self._config, self._monitor, self._cabin, storage, control)
            self._open = stack.pop_all()
        if self._storage.resume:
            log.warning("the last run did not stop cleanly: its baseline is resumed")
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._notifier.stopping()
        with self._open:
            # First, or the outputs would show a stall while the rest closes.
            self._cabin.close(requested=self._is_stop_requested and failure is None)
            crashed = not self._is_stop_requested
            baseline = None if crashed else self._monitor.snapshot()
            self._storage.close(crashed=crashed, baseline=baseline)

    @property
    def info(self) -> StreamInfo:
        return self.headset.info

    @property
    def monitor(self) -> Monitor:
        return self._monitor

    @property
    def faults(self) -> dict[str, Fault]:
        """Every fault there is now, by part."""
        faults = (*self._faults_outside_cabin(), *self._cabin.faults().values())
        return {fault.part: fault for fault in faults}

    def blocks(self) -> Iterator[Block]:
        # A resumed warning waits for no headset: a press is answered only as time passes.
        grace_s = 0.0 if self._monitor.unanswered else START_S
        timekeeper = Timekeeper(self.info.rate_hz, time.monotonic(), grace_s)
        known_at_start = (*self._monitor.health_faults, *self._storage.faults)
        self._log_faults({fault.part: fault for fault in known_at_start})
        self._report()
        for arrived in self.headset.blocks():
            if self._is_stopping:
                return
            block = timekeeper.place(arrived, time.monotonic())
            self.has_streamed |= block.length > 0
            self._storage.record(block)
            yield block
            # Reached only once the monitor has dealt with the block. Only an update is progress.
            if self._is_report_due or not self._has_updated:
                self._report()

    def close(self, *, requested: bool = True) -> None:
        """Ends `updates`. It only sets flags, so a signal handler may call it.

        An end that the user did not ask for counts as a crash.
        """
        self._is_stop_requested |= requested
        self._is_stopping = True

    def updates(self) -> Iterator[Update]:
        for update in run_loop(self, self._monitor, self._cabin, self._device_faults):
            self._latest, self._is_report_due, self._has_updated = update, True, True
            self._storage.keep_unanswered(self._monitor.unanswered)
            yield update
            self._log_update(update)
            self._storage.keep_baseline(self._monitor.snapshot)
            self._log_parking()
            self._log_faults(self.faults)
            self._dialogue.step(update, self._faults, self.headset.battery_percent)

    def acknowledge(self) -> None:
        self._monitor.acknowledge()

    def calibrate(self, caller: Caller) -> None:
        self._dialogue.calibrate(caller)

    def _find_source(self, wait: SourceWait, checkpoint: Checkpoint | None) -> Description | None:
        """Waits for a source that describes itself. Raises StoppedWhileWaiting after `close`."""
        if not parse_source(self._config.headset.source)[0].describes_itself:
            return None
        with closing(HeadsetSearch(self._config)) as search:
            for _ in wait.ticks(search):
                if self._status_server:
                    self._status_server.publish(wait.report(self._config, self._config_path))
                self._notifier.progress(describe_service(wait.update.status.state, wait.faults))
                self.on_waiting(wait)
                if checkpoint and wait.unanswered is None:
                    with suppress(OSError):  # at worst, the next crash sounds it again
                        checkpoint.save_unanswered(None)
                if self._is_stopping:
                    self._notifier.stopping()
                    self._cabin.close(requested=self._is_stop_requested)
                    if checkpoint:
                        checkpoint.close(keep=not self._is_stop_requested)
                    raise StoppedWhileWaiting
            return search.found

    def _open_runtime(self, stack: ExitStack) -> Checkpoint | None:
        config = self._config
        setup = (self._config_path, config.headset.source, config.driver.name)
        try:
            folder = paths.make_runtime_folder()
            self._status_server = stack.enter_context(closing(StatusServer(folder)))
            return Checkpoint(folder, repr((*setup, paths.own_data_folder())))
        except OSError as error:
            log.warning(
                "`wakeline status` and resuming after a crash are off: %s. "
                "Set XDG_RUNTIME_DIR to a folder of your own.",
                error,
            )
            return None

    def _open_control(self, stack: ExitStack) -> ControlServer | None:
        try:
            if self._status_server:
                return stack.enter_context(closing(ControlServer(self._status_server.path)))
        except OSError as error:
            log.warning("`wakeline new-driver` and `wakeline calibrate` are off: %s.", error)
        return None

    def _report(self) -> None:
        self._is_report_due = False
        if not self._has_updated:
            self._cabin.publish_starting(self._latest.status, self._faults_outside_cabin())
        faults = self.faults
        if self._status_server:
            self._status_server.publish(self._status_report(faults))
        if not self._needs_restart(faults.get("headset")):
            self._notifier.progress(describe_service(self._latest.status.state, faults))

    def _needs_restart(self, headset: Fault | None) -> bool:
        now = time.monotonic()
        is_hung = headset is not None and headset.kind is FaultKind.HUNG
        self._hung_since_s = min(self._hung_since_s, now) if is_hung else math.inf
        return now - self._hung_since_s >= RESTART_HUNG_AFTER_S

    def _status_report(self, faults: dict[str, Fault]) -> Document:
        return {
            **self._latest.as_json(),
            "parked": self._is_parked,
            "faults": {part: fault.message for part, fault in faults.items()},
            "source": self._config.headset.source,
            "battery_percent": self.headset.battery_percent,
            "link": self.headset.statistics,
            "driver": self._storage.driver,
            "baseline": self._storage.baseline,
            "trip": self._storage.trip_number,
            "config": self._config_path,
            "pid": os.getpid(),
        }

    def _device_faults(self) -> tuple[Fault, ...]:
        return (*self.headset.faults, *self._storage.faults, *self._dialogue.faults)

    def _faults_outside_cabin(self) -> tuple[Fault, ...]:
        return (*self._device_faults(), *self._monitor.faults, *self._monitor.health_faults)

    def _log_faults(self, faults: dict[str, Fault]) -> None:
        before, self._faults = self._faults, faults
        for part, fault in self._faults.items():
            if before.get(part) != fault:
                log.warning("%s: %s", part, fault.message, extra={"topic": part})
                self._storage.log(self._latest.t, "fault", {"part": part, "message": fault.message})
        for part in sorted(before.keys() - self._faults.keys()):
            log.info("%s: working again", part, extra={"topic": part})
            self._storage.log(self._latest.t, "recovered", {"part": part})

    def _log_update(self, update: Update) -> None:
        record = update.as_json()
        if readings := telling_readings(self._monitor, update):  # for `wakeline tune`
            record["evidence"] = {name: round(r.evidence, 2) for name, r in readings.items()}
        self._storage.log(update.t, "update", record)

    def _log_parking(self) -> None:
        if self._monitor.parked != self._is_parked:
            self._is_parked = self._monitor.parked
            self._storage.log(self._latest.t, "parked" if self._is_parked else "moving")

    def _log_acknowledgement(self) -> None:
        self._storage.log(self._latest.t, "acknowledged")
        self._dialogue.note_press()
