"""Which detector led to a warning, and what it saw, in plain words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from edge.detectors.base import Reading
from edge.detectors.calibration import percent
from edge.monitor.fusion import Fusion
from edge.monitor.monitor import Monitor
from edge.monitor.settings import MonitorSections
from edge.monitor.update import Update
from hal.status import State

WARNED_STATES = (State.DROWSY, State.ASLEEP, State.DISTRACTED)

_FINDINGS = {
    "sleep": "The brain waves looked like those of sleep, slower than this driver's waking ones.",
    "eyes": "The signal changed as it does when the eyes stay shut.",
    "spindles": "Bursts of alpha waves came more often than when this driver was alert.",
    "alert_model": "Alpha and theta waves moved away from this driver's alert pattern.",
    "rissa": "Fast waves weakened against slow ones, as they do with fatigue.",
    "ppca": "The signal was more like the model of sleep than that of waking.",
    "rpca": "The signal changed as it does before slow reactions.",
    "svd": "The spectrum changed as it does with hard thinking, and stayed so.",
}
_UNKNOWN = "No detector had a value at that moment."
# Besides `sleep`, those that can give each state with the shipped fusion.
_USUAL = {State.DISTRACTED: ("svd",), State.ASLEEP: ("eyes",), State.DROWSY: ("spindles", "eyes")}
_ROUNDING = 0.05  # of fatigue, as worked out again from a log's rounded score
_FALLING = ("rissa",)  # their scores fall with fatigue
MAX_LOGGED_DETECTORS = 32  # a damaged log may name any number


@dataclass(frozen=True)
class Cause:
    """The detector that led, or None. It is not `certain` where only scores could tell."""

    detector: str | None
    certain: bool = True

    @property
    def words(self) -> str:
        """One sentence for the driver."""
        if self.detector is None:
            return _UNKNOWN
        return _FINDINGS.get(self.detector, f"The {self.detector} detector's value was high.")


class MonitorCauses:
    """Names causes exactly, from the readings of a monitor that was built with this config."""

    def __init__(self, monitor: Monitor, config: MonitorSections) -> None:
        self._monitor = monitor
        self._fusion = Fusion(monitor.detectors, config.fusion)

    def of(self, update: Update) -> Cause:
        """For the monitor's newest update: the detector that alone gives the highest value."""
        return cause_among(_acting(self._monitor), self._fusion, update.status.state)


def cause_among(readings: Mapping[str, Reading], fusion: Fusion, state: State) -> Cause:
    values = {}
    for name, reading in readings.items():
        fatigue, _, distraction = fusion.combine({name: reading})
        value = distraction if state is State.DISTRACTED else fatigue
        if value is not None:
            values[name] = value
    return Cause(max(values, key=values.__getitem__, default=None))


def telling_readings(monitor: Monitor, update: Update) -> dict[str, Reading]:
    """The readings behind the newest update, before any offset. None while all is quiet."""
    readings = _acting(monitor)
    is_distracted = any(
        reading.warns and monitor.detectors[name].feeds == "distraction"
        for name, reading in readings.items()
    )
    return readings if is_distracted or update.status.state in WARNED_STATES else {}


def _acting(monitor: Monitor) -> dict[str, Reading]:
    readings = monitor.readings.items()
    return {name: reading for name, reading in readings if not monitor.detectors[name].advisory}


class LoggedCauses:
    """Infers causes from scores, which are all that a trip's log holds. Give `of` every update.

    Most scores have no fixed scale, so each is held against its values while the driver was alert.
    """

    def __init__(self) -> None:
        self._alert: dict[str, _Range] = {}

    def of(self, update: Update) -> Cause:
        """Among the detectors that can give the update's state, the one furthest out of range."""
        state = update.status.state
        scores = {
            name: -score if name in _FALLING else score
            for name, score in update.scores.items()
            if abs(score) < 1e30
        }
        if state is State.ALERT:
            for name, score in scores.items():
                if name in self._alert or len(self._alert) < MAX_LOGGED_DETECTORS:
                    self._alert.setdefault(name, _Range()).add(score)
            return Cause(None)
        if state is not State.DISTRACTED and "sleep" in scores:  # its score is its log odds
            is_fatigue = abs(percent(scores["sleep"]) - (update.status.fatigue or 0)) < _ROUNDING
            if is_fatigue:
                return Cause("sleep")
        names = [name for name in _USUAL.get(state, ()) if name in scores] or list(scores)
        excess = {name: self._alert.get(name, _Range()).excess(scores[name]) for name in names}
        return Cause(max(excess, key=excess.__getitem__, default=None), certain=False)


class _Range:
    """The highest of a score's values, and their standard deviation by Welford's method."""

    def __init__(self) -> None:
        self._count, self._mean, self._squares, self._highest = 0, 0.0, 0.0, -math.inf

    def add(self, value: float) -> None:
        self._count += 1
        step = value - self._mean
        self._mean += step / self._count
        self._squares += step * (value - self._mean)
        self._highest = max(self._highest, value)

    def excess(self, value: float) -> float:
        """Standard deviations above the highest; 0 where there is nothing to compare with."""
        if self._squares <= 0:
            return 0.0
        return (value - self._highest) / math.sqrt(self._squares / self._count)
