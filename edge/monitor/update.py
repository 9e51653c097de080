"""The monitor's output, twice a second."""

from collections.abc import Mapping
from dataclasses import dataclass

from hal.status import Status


@dataclass(frozen=True)
class Update:
    """The driver's status and the detectors' scores at one moment."""

    t: float  # seconds since the first sample
    status: Status
    scores: Mapping[str, float]  # only detectors that have a value now
    started_drowsy: bool = False
    blinks_per_min: float | None = None  # over the last minute; None where blinks do not show
    blink_s: float | None = None  # their mean length

    def as_json(self) -> dict[str, object]:
        status = self.status
        return {
            "t": round(self.t, 3),
            "state": status.state.value,
            "level": int(status.level),
            "fatigue": _rounded(status.fatigue, 2),
            "distraction": _rounded(status.distraction, 2),
            "quality": round(status.quality, 3),
            "scores": {name: round(score, 4) for name, score in self.scores.items()},
            "started_drowsy": self.started_drowsy,
            "blinks_per_min": _rounded(self.blinks_per_min, 1),
            "blink_s": _rounded(self.blink_s, 3),
        }


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
