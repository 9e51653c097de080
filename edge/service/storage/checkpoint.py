"""What a restart after a crash resumes: this trip's baseline, and a warning that is sounding.

It lives in the runtime folder, in memory: it costs the card nothing, and outlives a full disk.
"""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from edge.monitor.policy import Unanswered
from edge.service.storage import clock
from edge.service.storage.durable import Document, read_document, try_lock, write_document
from hal.status import Level, State

VERSION = 1
ALARM_VERSION = 1
HANDOVER_VERSION = 1
RESUME_WITHIN_S = 600.0  # any later, someone else may be at the wheel


class Checkpoint:
    """`identity` tells set-ups apart. Of two runs of the same one, the first has the checkpoint."""

    def __init__(
        self, folder: Path, identity: str, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        import hashlib  # here, once the run has decided whether it loads OpenSSL

        name = hashlib.sha256(os.fsencode(identity)).hexdigest()[:16]
        self._path = folder / f"baseline-{name}.json"
        self._alarm_path = folder / f"alarm-{name}.json"  # apart: it is small, and cannot wait
        self._handover_path = folder / f"handover-{name}.json"
        self._monotonic = monotonic
        self._lock = try_lock(self._path.with_suffix(".lock"), create=True)

    def load(self) -> Document | None:
        """What a run that crashed a short while ago, in this boot, left behind."""
        saved = self._read(self._path, VERSION)
        return saved and saved["baseline"]

    def load_unanswered(self) -> Unanswered | None:
        saved = self._read(self._alarm_path, ALARM_VERSION)
        return Unanswered(Level(saved["level"]), State(saved["cause"])) if saved else None

    def load_handover(self) -> bool | None:
        """Whether a new driver is yet to be learnt. None if there has been no new driver."""
        saved = self._read(self._handover_path, HANDOVER_VERSION, within_s=math.inf)
        return bool(saved["is_waiting"]) if saved else None

    def save_handover(self, is_waiting: bool) -> None:
        self._write(self._handover_path, HANDOVER_VERSION, {"is_waiting": is_waiting})

    def save(self, baseline: Document) -> None:
        self._write(self._path, VERSION, {"baseline": baseline})

    def save_unanswered(self, unanswered: Unanswered | None) -> None:
        if unanswered is not None:
            self._write(self._alarm_path, ALARM_VERSION, unanswered._asdict())
        elif self._lock is not None:
            self._alarm_path.unlink(missing_ok=True)

    def close(self, *, keep: bool) -> None:
        if self._lock is None:
            return
        if not keep:
            with suppress(OSError):
                self._alarm_path.unlink(missing_ok=True)
                self._handover_path.unlink(missing_ok=True)
                self._path.unlink(missing_ok=True)
                self._path.with_suffix(".lock").unlink()
        os.close(self._lock)
        self._lock = None

    def _read(self, path: Path, version: int, within_s: float = RESUME_WITHIN_S) -> Document | None:
        saved = read_document(path, version) if self._lock is not None else None
        if saved is None or saved["boot_id"] != clock.boot_id():
            return None
        return saved if self._monotonic() - saved["monotonic_s"] <= within_s else None

    def _write(self, path: Path, version: int, content: Document) -> None:
        if self._lock is not None:
            saved = {"boot_id": clock.boot_id(), "monotonic_s": self._monotonic()}
            write_document(path, version, saved | content)
