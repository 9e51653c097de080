"""All that a run stores, behind calls that neither wait for a disk nor fail with it."""

import copy
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

from edge.config import ServiceSections
from edge.monitor.policy import Unanswered
from edge.service.storage import paths, profiles
from edge.service.storage.background import BackgroundWriter
from edge.service.storage.checkpoint import Checkpoint
from edge.service.storage.durable import Document
from edge.service.storage.trips.logbook import Entry, Logbook, storage_fault
from hal.faults import Fault, FaultKind
from hal.stream import Block, StreamInfo

SYNC_EVERY_S = 2.0  # with a raw record's second, this leaves a slow card 2 of the 5 s allowed
CHECKPOINT_EVERY_S = 10.0  # a baseline changes slowly, and one save costs several updates' CPU
ALARM_EVERY_S = 30.0  # it is saved at each change too; this keeps it from growing too old to resume
PROFILE_EVERY_S = 30.0  # each save wears the card
_PROFILE_WAIT_S = 3.0  # monitoring starts without the profile rather than wait for a bad card
_BACKLOG_ITEMS = 4096  # blocks and log lines: a minute or more of them

log = logging.getLogger(__name__)


class Storage:
    """`profile` and `resume` are what earlier runs left for the monitor."""

    def __init__(
        self, settings: ServiceSections, info: StreamInfo, checkpoint: Checkpoint | None
    ) -> None:
        self._data = settings.storage.folder or paths.own_data_folder()
        self._keeps_raw = settings.storage.raw_eeg
        self._checkpoint = checkpoint
        driver = settings.driver.name
        self._profile_path = (
            profiles.profile_path(self._data, driver, info.device) if driver else None
        )
        self._profile_fault: Fault | None = None
        self._checkpointed_s = self._profiled_s = -math.inf
        self.resume = checkpoint.load() if checkpoint else None
        self.awaits_new_driver = checkpoint.load_handover() if checkpoint else None
        if self.awaits_new_driver is not None:
            driver = self._profile_path = None
        self.driver = driver  # None once another has taken over
        self.profile, self._unread_profile = _load_in_time(self._profile_path)
        self._own_profile = self.profile  # one that no later wearer can have gone into
        self._last_profile: Document | None = None
        self.has_saved_calibration = False
        self._unanswered: Unanswered | None = None
        self._unanswered_s = -math.inf
        self.baseline = "resumed" if self.resume else "profile" if self.profile else "new"

        about = {"driver": driver, "baseline": self.baseline}
        self._keeps_trips = settings.storage.trip_log or self._keeps_raw
        self._logbook = Logbook(self._data, settings.storage, info, about)
        self._end_reason = "crashed"
        self._trips = BackgroundWriter(
            "trips",
            self._logbook.write,
            capacity=_BACKLOG_ITEMS,
            gather_s=SYNC_EVERY_S,
            finish=lambda: self._logbook.close(self._end_reason),
        )
        # Each has its own thread, so that a card that hangs does not stop the checkpoints.
        self._checkpoints = BackgroundWriter("checkpoints", self._save_checkpoint, capacity=4)
        self._alarms = BackgroundWriter("alarms", self._save_unanswered, capacity=64)
        self._handovers = BackgroundWriter("handovers", self._save_handover, capacity=16)
        self._profiles = BackgroundWriter("profiles", self._save_profile, capacity=4)

    @property
    def trip_number(self) -> int | None:
        return self._logbook.number

    @property
    def fault(self) -> Fault | None:
        if self._trips.is_stuck:
            return storage_fault(self._data, OSError("the disk does not answer"), FaultKind.HUNG)
        return self._logbook.fault or self._profile_fault

    @property
    def faults(self) -> list[Fault]:
        """`storage`, and `profile` until one that could not be read has been replaced."""
        return [fault for fault in (self.fault, self._unread_profile) if fault]

    def log(self, t: float, kind: str, fields: Document | None = None) -> None:
        if self._keeps_trips:
            self._trips.put(Entry(t, kind, fields or {}))

    def record(self, block: Block) -> None:
        if self._keeps_raw:
            self._trips.put(copy.deepcopy(block))  # a source may reuse its arrays

    def keep_baseline(self, snapshot: Callable[[], Document | None]) -> None:
        now = time.monotonic()
        if now - self._checkpointed_s < CHECKPOINT_EVERY_S or (baseline := snapshot()) is None:
            return
        self._checkpointed_s = now
        self._checkpoints.put(baseline)
        if self.driver and now - self._profiled_s >= PROFILE_EVERY_S:
            self._profiled_s, self._last_profile = now, baseline
            self._profiles.put(baseline)

    def keep_calibration(self, profile: Document) -> None:
        """`has_saved_calibration` says when it is on the disk."""
        self._own_profile, self.has_saved_calibration = profile, False
        self._checkpointed_s = -math.inf
        if self.driver:
            self._profiles.put(profile)

    def note_lost_signal(self) -> None:
        """From here on, someone else may be wearing the headset."""
        self._own_profile = self._own_profile or self._last_profile

    def keep_handover(self, is_waiting: bool) -> None:
        """There is a new driver: the named one's profile is closed until a requested stop.

        It is put back too, since the new driver may have worn the headset for a while.
        """
        if self.driver and self._own_profile:
            self._profiles.put(self._own_profile)
        self.driver, self.baseline, self.awaits_new_driver = None, "new", is_waiting
        self._unread_profile, self._checkpointed_s = None, -math.inf
        self._handovers.put(is_waiting)

    def keep_unanswered(self, unanswered: Unanswered | None) -> None:
        now = time.monotonic()
        if unanswered != self._unanswered or now - self._unanswered_s >= ALARM_EVERY_S:
            self._unanswered, self._unanswered_s = unanswered, now
            self._alarms.put((unanswered,))  # a bare None would end the writer

    def close(self, *, crashed: bool, baseline: Document | None = None) -> None:
        """Only after a crash is the checkpoint left for the next run."""
        self._end_reason = "crashed" if crashed else "stopped"
        if self.driver and baseline is not None:
            self._profiles.put(baseline)
        self._alarms.close()
        self._handovers.close()
        self._checkpoints.close()
        if self._checkpoint:
            self._checkpoint.close(keep=crashed)
        self._trips.close()
        self._profiles.close()

    def _save_checkpoint(self, baselines: list[Document]) -> None:
        try:
            if self._checkpoint and baselines:
                self._checkpoint.save(baselines[-1])
        except OSError as error:
            log.warning("the baseline would not survive a crash: %s", error)

    def _save_unanswered(self, changes: list[tuple[Unanswered | None]]) -> None:
        try:
            if self._checkpoint and changes:
                self._checkpoint.save_unanswered(*changes[-1])
        except OSError as error:
            log.warning("an alarm would not survive a crash: %s", error)

    def _save_handover(self, changes: list[bool]) -> None:
        try:
            if self._checkpoint and changes:
                self._checkpoint.save_handover(changes[-1])
        except OSError as error:
            log.warning("the change of driver would not survive a crash: %s", error)

    def _save_profile(self, baselines: list[Document]) -> None:
        try:
            if self._profile_path and baselines:
                profiles.save_profile(self._profile_path, baselines[-1])
                self._profile_fault = self._unread_profile = None
                self.has_saved_calibration |= any(b is self._own_profile for b in baselines)
        except OSError as error:
            self._profile_fault = storage_fault(self._data, error)


def _load_in_time(path: Path | None) -> tuple[Document | None, Fault | None]:
    """The profile, or why one that exists is not used."""
    if path is None:
        return None, None
    found: list[tuple[Document | None, bool]] = []

    def read() -> None:
        found.append((profiles.load_profile(path), os.path.lexists(path)))

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    reader.join(_PROFILE_WAIT_S)
    profile, exists = found[0] if found else (None, True)
    if profile is not None or not exists:
        return profile, None
    reason = "is damaged or of a newer version" if found else "could not be read in time"
    cure = "The driver is learnt anew, so start the trip alert."
    return None, Fault("profile", FaultKind.DEGRADED, f"{path} {reason}.", cure)
