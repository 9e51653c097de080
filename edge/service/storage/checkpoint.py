"""This trip's baseline, kept so that a restart after a crash need not learn a tired driver.

It lives in the runtime folder, in memory: it costs the card nothing, and outlives a full disk.
"""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from edge.service.storage import clock
from edge.service.storage.durable import Document, read_document, try_lock, write_document

VERSION = 1
RESUME_WITHIN_S = 600.0  # any later, someone else may be at the wheel


class Checkpoint:
    """`identity` tells set-ups apart. Of two runs of the same one, the first has the checkpoint."""

    def __init__(
        self, folder: Path, identity: str, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        name = hashlib.sha256(os.fsencode(identity)).hexdigest()[:16]
        self._path = folder / f"baseline-{name}.json"
        self._monotonic = monotonic
        self._lock = try_lock(self._path.with_suffix(".lock"), create=True)

    def load(self) -> Document | None:
        """What a run that crashed a short while ago, in this boot, left behind."""
        saved = read_document(self._path, VERSION) if self._lock is not None else None
        if saved is None or saved["boot_id"] != clock.boot_id():
            return None
        baseline: Document = saved["baseline"]
        return baseline if self._monotonic() - saved["monotonic_s"] <= RESUME_WITHIN_S else None

    def save(self, baseline: Document) -> None:
        if self._lock is not None:
            saved = {"boot_id": clock.boot_id(), "monotonic_s": self._monotonic()}
            write_document(self._path, VERSION, {**saved, "baseline": baseline})

    def close(self, *, keep: bool) -> None:
        if self._lock is None:
            return
        if not keep:
            with suppress(OSError):
                self._path.unlink(missing_ok=True)
                self._path.with_suffix(".lock").unlink()
        os.close(self._lock)
        self._lock = None
