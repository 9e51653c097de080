"""The interface of a detector."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

from edge.dsp.frame import Frame

Snapshot = Mapping[str, Any]  # JSON-ready
WARNING_EVIDENCE = 50.0  # every detector is scaled so that it would warn alone from here


class DetectorOff(Exception):
    """Raised by a constructor. The message says which channels or model the detector lacks."""


class Reading(NamedTuple):
    score: float  # the method's own value, as its paper defines it
    evidence: float  # 0-100 towards what it feeds; at 50 it would warn if it ran alone
    asleep: bool = False  # the evidence is of sleep or shut eyes, not of mere drowsiness

    @property
    def warns(self) -> bool:
        return self.evidence >= WARNING_EVIDENCE


class Detector(ABC):
    """Built as `Detector(info, settings)`, with all its memory. It has no clock but the frames."""

    feeds: ClassVar[Literal["fatigue", "distraction"]] = "fatigue"

    @abstractmethod
    def update(self, frame: Frame, learn: bool) -> Reading | None:
        """Called for every frame, bad ones too. None while the value is not known.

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
