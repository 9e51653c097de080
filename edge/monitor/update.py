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

    def as_json(self) -> dict[str, object]:
        status = self.status
        return {
            "t": round(self.t, 3),
            "state": status.state.value,
            "level": int(status.level),
            "fatigue": None if status.fatigue is None else round(status.fatigue, 2),
            "distraction": None if status.distraction is None else round(status.distraction, 2),
            "quality": round(status.quality, 3),
            "scores": {name: round(score, 4) for name, score in self.scores.items()},
            "started_drowsy": self.started_drowsy,
        }
