"""The interface of a detector."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

from edge.dsp.frame import Frame
from hal.section import Section

Snapshot = Mapping[str, Any]  # JSON-ready
WARNING_EVIDENCE = 50.0  # every detector is scaled so that it would warn alone from here


class DetectorOff(Exception):
    """Raised by a constructor. The message says which channels or model the detector lacks."""


class Reading(NamedTuple):
    """One value of a detector."""

    score: float  # the method's own value, as its paper defines it
    evidence: float  # 0-100 towards what it feeds; at 50 it would warn if it ran alone
    asleep: bool = False  # the evidence is of sleep or shut eyes, not of mere drowsiness

    @property
    def warns(self) -> bool:
        return self.evidence >= WARNING_EVIDENCE

    @property
    def warns_of_sleep(self) -> bool:
        return self.asleep and self.warns


WITHDRAWN = Reading(math.nan, math.nan)  # `update` returns this to end a held reading at once


class Detector(ABC):
    """Built as `Detector(info, settings)`, with all its memory. It has no clock but the frames.

    It need not guard itself: if it raises or turns NaN, the runner reports a fault and builds it
    again, in another thread, with its last good snapshot. The first frame may thus come mid-trip.
    """

    feeds: ClassVar[Literal["fatigue", "distraction"]] = "fatigue"
    settings_type: ClassVar[type[Section]] = Section  # of its `[detectors.NAME]` config table
    hold_s: ClassVar[float] = 0.0  # a reading stands this long while `update` returns None
    snapshot_version: ClassVar[int | None] = None  # if set, the runner writes and checks "version"
    nan_free: ClassVar[bool] = False  # it never stores NaN on purpose, so any in it is a failure
    advisory: bool = False  # while true, its distraction is reported but raises no level or state
    # Its strongest reading of a sleeper, from which the monitor knows whether it could warn
    in_sleep: Reading | None = None

    @abstractmethod
    def update(self, frame: Frame, learn: bool) -> Reading | None:
        """Called for every frame, bad ones too. None if there is no new value.

        `learn` is false while the driver may not be alert: baselines then stay as they are.
        """

    @property
    def started_drowsy(self) -> bool:
        """Its finding that the driver was not alert in the trip's first minutes."""
        return False

    def snapshot(self) -> Snapshot | None:
        """What it has learnt of this driver, if anything."""
        return None

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:  # noqa: B027
        """Take a snapshot of the same montage: this trip's after a crash, or an earlier one's.

        A damaged one raises KeyError, TypeError or ValueError, and changes nothing.
        """

    def relearn(self) -> None:  # noqa: B027
        """The headset was adjusted or handed over while the wearer was alert.

        Learn the baseline again, and go on judging meanwhile.
        """

    def migrate(self, snapshot: Snapshot, version: int) -> Snapshot:
        """Convert a snapshot of an earlier `snapshot_version`. One with no version is of 0."""
        raise ValueError(f"a snapshot of version {version} cannot be converted")
