"""One live run: a headset, the monitor and the cabin, stored and supervised."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from edge.cabin.cabin import Cabin, open_cabin
from edge.config import Config
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.loop import run_loop
from edge.service.persistence import Storage
from edge.service.status_socket import StatusServer
from edge.service.storage import paths
from edge.service.storage.checkpoint import Checkpoint
from edge.service.storage.durable import Document
from edge.service.systemd import Notifier
from edge.service.wording import describe_service
from hal.faults import Fault
from hal.headsets.connect import open_headset
from hal.status import Level, State, Status
from hal.stream import Block, StreamInfo

_NO_UPDATE_YET = Update(0.0, Status(State.NO_SIGNAL, Level.NONE, None, None, 0.0), {})

log = logging.getLogger(__name__)


class _ObservedMonitor(Monitor):
    on_acknowledge: Callable[[], None]

    def acknowledge(self) -> None:
        super().acknowledge()
        self.on_acknowledge()


class Daemon:
    """One live run, as a context manager. It wraps the headset, so that it can record blocks."""

    def __init__(self, config: Config, config_path: Path | None, notifier: Notifier) -> None:
        self._config, self._notifier = config, notifier
        self._config_path = config_path and str(config_path.resolve())
        self._latest = _NO_UPDATE_YET
        self._is_stopping = self._is_parked = self._is_report_due = False
        self._faults: dict[str, Fault] = {}
        self._status_server: StatusServer | None = None
        self.has_streamed = False

    def __enter__(self) -> "Daemon":
        with ExitStack() as stack:
            self._cabin: Cabin = stack.enter_context(open_cabin(self._config))
            self.headset = open_headset(self._config, self._cabin.motion_sensor)
            stack.enter_context(closing(self.headset))
            self._storage = Storage(self._config, self.info, self._open_runtime(stack))
            self._monitor = _ObservedMonitor(
                self.info, self._config, profile=self._storage.profile, resume=self._storage.resume
            )
            self._monitor.on_acknowledge = self._log_acknowledgement
            self._open = stack.pop_all()
        if self._storage.resume:
            log.warning("the last run did not stop cleanly: its baseline is resumed")
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._notifier.stopping()
        with self._open:
            self._cabin.close()  # first, or the outputs would show a stall while the rest closes
            crashed = not self._is_stopping
            baseline = None if crashed else self._monitor.snapshot()
            self._storage.close(crashed=crashed, baseline=baseline)

    @property
    def info(self) -> StreamInfo:
        return self.headset.info

    def blocks(self) -> Iterator[Block]:
        self._report()
        for block in self.headset.blocks():
            if self._is_stopping:
                return
            self.has_streamed |= block.length > 0
            self._storage.record(block)
            yield block
            # Reached only once the monitor has dealt with the block. An empty one is progress too.
            if self._is_report_due or not block.length:
                self._report()

    def close(self) -> None:
        """Ends `updates`. It only sets a flag, so a signal handler may call it."""
        self._is_stopping = True

    def updates(self) -> Iterator[Update]:
        for update in run_loop(self, self._monitor, self._cabin):
            self._latest, self._is_report_due = update, True
            yield update
            self._storage.log(update.t, "update", update.as_json())
            self._storage.keep_baseline(self._monitor.snapshot)
            self._log_parking()
            self._log_faults()

    def acknowledge(self) -> None:
        self._monitor.acknowledge()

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

    def _report(self) -> None:
        self._is_report_due = False
        if self._latest is _NO_UPDATE_YET:
            self._cabin.publish_starting(self._latest.status)
        if self._status_server:
            self._status_server.publish(self._status_report())
        self._notifier.progress(describe_service(self._latest.status.state))

    def _status_report(self) -> Document:
        return {
            **self._latest.as_json(),
            "parked": self._is_parked,
            "faults": {part: fault.message for part, fault in self._current_faults().items()},
            "source": self._config.headset.source,
            "battery_percent": self.headset.battery_percent,
            "driver": self._config.driver.name,
            "baseline": self._storage.baseline,
            "trip": self._storage.trip_number,
            "config": self._config_path,
            "pid": os.getpid(),
        }

    def _current_faults(self) -> dict[str, Fault]:
        faults = (
            *self.headset.faults,
            self._storage.fault,
            *self._cabin.faults().values(),
            *self._monitor.faults,
        )
        return {fault.part: fault for fault in faults if fault}

    def _log_faults(self) -> None:
        before, self._faults = self._faults, self._current_faults()
        for part, fault in self._faults.items():
            if before.get(part) != fault:
                log.warning("%s: %s", part, fault.message, extra={"topic": part})
                self._storage.log(self._latest.t, "fault", {"part": part, "message": fault.message})
        for part in sorted(before.keys() - self._faults.keys()):
            log.info("%s: working again", part, extra={"topic": part})
            self._storage.log(self._latest.t, "recovered", {"part": part})

    def _log_parking(self) -> None:
        if self._monitor.parked != self._is_parked:
            self._is_parked = self._monitor.parked
            self._storage.log(self._latest.t, "parked" if self._is_parked else "moving")

    def _log_acknowledgement(self) -> None:
        self._storage.log(self._latest.t, "acknowledged")
