"""All that a run stores, behind calls that neither wait for a disk nor fail with it."""

import copy
import logging
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from edge.config import ServiceSections
from edge.service.storage import paths, profiles
from edge.service.storage.background import BackgroundWriter
from edge.service.storage.checkpoint import Checkpoint
from edge.service.storage.durable import Document
from edge.service.storage.trips.logbook import Entry, Logbook, storage_fault
from hal.faults import Fault, FaultKind
from hal.stream import Block, StreamInfo

SYNC_EVERY_S = 2.0  # with a raw record's second, this leaves a slow card 2 of the 5 s allowed
CHECKPOINT_EVERY_S = 2.0
PROFILE_EVERY_S = 30.0  # a baseline changes slowly, and each save wears the card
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
        self.profile = _load_in_time(self._profile_path) if self._profile_path else None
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
        self._profiles = BackgroundWriter("profiles", self._save_profile, capacity=4)

    @property
    def trip_number(self) -> int | None:
        return self._logbook.number

    @property
    def fault(self) -> Fault | None:
        if self._trips.is_stuck:
            return storage_fault(self._data, OSError("the disk does not answer"), FaultKind.HUNG)
        return self._logbook.fault or self._profile_fault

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
        if now - self._profiled_s >= PROFILE_EVERY_S:
            self._profiled_s = now
            self._profiles.put(baseline)

    def close(self, *, crashed: bool, baseline: Document | None = None) -> None:
        """Only after a crash is the checkpoint left for the next run."""
        self._end_reason = "crashed" if crashed else "stopped"
        if baseline is not None:
            self._profiles.put(baseline)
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

    def _save_profile(self, baselines: list[Document]) -> None:
        try:
            if self._profile_path and baselines:
                profiles.save_profile(self._profile_path, baselines[-1])
                self._profile_fault = None
        except OSError as error:
            self._profile_fault = storage_fault(self._data, error)


def _load_in_time(path: Path) -> Document | None:
    found: list[Document | None] = []
    reader = threading.Thread(target=lambda: found.append(profiles.load_profile(path)), daemon=True)
    reader.start()
    reader.join(_PROFILE_WAIT_S)
    return found[0] if found else None
