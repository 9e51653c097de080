"""A detector's state from outside: its versioned snapshot, and a search for NaN in it."""

import json
import math
from collections import deque
from types import ModuleType

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from edge.detectors.base import Detector, Snapshot

_NEVER_NAN = frozenset({bool, int, str, bytes, type(None)})
_FLOATS, _CODE, _SEQUENCES = (float, np.floating), (type, ModuleType), (list, tuple, deque)


def take_snapshot(detector: Detector) -> Snapshot | None:
    """The detector's snapshot, with its version if it declares one."""
    snapshot = detector.snapshot()
    if snapshot is None or detector.snapshot_version is None:
        return snapshot
    return {"version": detector.snapshot_version, **snapshot}


def restore_snapshot(detector: Detector, snapshot: Snapshot, same_trip: bool) -> None:
    """Raises KeyError, TypeError or ValueError if the snapshot is damaged or too new."""
    if detector.snapshot_version is not None:
        version = dict(snapshot).get("version", 0)
        if version not in range(detector.snapshot_version + 1):
            raise ValueError(f"the snapshot is of version {version!r}")
        if version < detector.snapshot_version:
            snapshot = detector.migrate(snapshot, version)
    detector.restore(snapshot, same_trip)


class SavedBaseline:
    """A copy of the last good snapshot, as JSON in a buffer that is reused."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._length = 0

    def __bool__(self) -> bool:
        return self._length > 0

    def save(self, snapshot: Snapshot | None) -> None:
        """Raises ValueError, and keeps the earlier copy, if the snapshot holds NaN or infinity."""
        # `to_json` is several times as fast as `json`, but only that can refuse such numbers.
        text = (
            b"" if snapshot is None else to_json(snapshot, inf_nan_mode="constants", fallback=dict)
        )
        if b"NaN" in text or b"Infinity" in text:
            text = json.dumps(snapshot, allow_nan=False, default=dict).encode()
        self._length = len(text)
        if len(text) > len(self._buffer):
            self._buffer = bytearray(2 * len(text))
        self._buffer[: len(text)] = text

    def load(self) -> Snapshot | None:
        return json.loads(self._buffer[: self._length]) if self else None


def holds_nan(root: object) -> bool:
    """Whether any float or array that can be reached through attributes and containers is NaN."""
    values, seen = [root], set()
    for value in values:  # it grows on the way
        if type(value) in _NEVER_NAN:
            continue
        if isinstance(value, _FLOATS):
            if math.isnan(value):
                return True
        elif isinstance(value, np.ndarray):
            if value.dtype.kind == "f" and value.size and math.isnan(_maximum(value)):
                return True
        elif id(value) not in seen and not isinstance(value, _CODE):
            seen.add(id(value))
            if isinstance(value, _SEQUENCES):
                values += value
            else:
                members = value if isinstance(value, dict) else getattr(value, "__dict__", {})
                values += members.values()
    return False


def _maximum(array: NDArray[np.floating]) -> float:
    """NaN if any element is. `argmax` is the quickest, but copies a strided or read-only array."""
    return array.item(array.argmax()) if array.flags.carray else float(array.max())
