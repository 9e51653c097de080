"""Runs the vehicle's own monitor over a recording, and keeps what it said."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from edge.config import Config
from edge.detectors.base import Reading
from edge.detectors.rpca.detector import rearmost
from edge.dsp.bands import BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.spectra import POWER_FLOOR
from edge.monitor.monitor import Monitor
from edge.monitor.policy import Assessment, Policy
from hal.status import Level, State
from hal.stream import Doubles, Mask, Source, StreamInfo

FUSION = "fusion"
POWER_BANDS = ("alpha", "theta")  # those of the performance-sorted analysis

_Row = tuple[bool, bool, float, float]


class Observer(Protocol):
    """Is given each of the monitor's frames."""

    def update(self, frame: Frame) -> None: ...


@dataclass(frozen=True)
class Track:
    """The fusion's output, or one detector's as if it ran alone. NaN stands for null."""

    warning: Mask
    covered: Mask
    fatigue: Doubles | None  # None: it does not feed that
    distraction: Doubles | None
    score: Doubles
    distracted: Mask | bool = False  # the state is `distracted`; kept for the fusion only


@dataclass(frozen=True)
class Trace:
    """The monitor's output over one recording, with one value for each update."""

    times_s: Doubles
    hop_s: float
    tracks: dict[str, Track]
    off: dict[str, str]  # by detector, the reason
    power_db: dict[str, Doubles]  # by band, at the rearmost channels


class _SingleDetector:
    """One detector's evidence, through a policy of its own."""

    def __init__(self, feeds: str, config: Config) -> None:
        self._distraction = feeds == "distraction"
        self._policy = Policy(config.policy, unattended=True)
        self._had_value = False
        self._rows: list[_Row] = []

    def step(self, t: float, reading: Reading | None, has_signal: bool) -> None:
        if reading is None:
            assessment = Assessment(has_signal)
        elif self._distraction:
            assessment = Assessment(True, fatigue=0.0, distraction=reading.evidence)
        else:
            assessment = Assessment(True, reading.evidence, reading.warns_of_sleep)
        self._had_value |= reading is not None
        state, level = self._policy.step(
            t, assessment.after_learning() if self._had_value else assessment
        )
        values = (reading.evidence, reading.score) if reading else (math.nan, math.nan)
        self._rows.append((level >= Level.WARNING, state.is_monitoring, *values))

    def track(self) -> Track:
        warning, covered, evidence, score = _columns(self._rows)
        if self._distraction:
            return Track(warning, covered, None, evidence, score)
        return Track(warning, covered, evidence, None, score)


def trace_source(
    source: Source, config: Config, observers: Iterable[Observer] = (), *, detectors: bool = True
) -> Trace:
    """The observers see each of the monitor's frames. `detectors` adds a track for each."""
    monitor = Monitor(source.info, config, unattended=True)
    alone = {
        name: _SingleDetector(detector.feeds, config)
        for name, detector in monitor.detectors.items()
        if detectors
    }
    rows: list[_Row] = []
    distracted: list[bool] = []
    rear, powers = _RearPower(source.info), []
    for block in source.blocks():
        for update in monitor.push(block):
            status, has_signal = update.status, monitor.assessment.has_signal
            numbers = _number(status.fatigue), _number(status.distraction)
            rows.append((status.level >= Level.WARNING, status.state.is_monitoring, *numbers))
            distracted.append(status.state is State.DISTRACTED)
            powers.append(rear.of(monitor.frame))
            for name, track in alone.items():
                track.step(update.t, monitor.readings.get(name), has_signal)
            for observer in observers:
                observer.update(monitor.frame)
    warning, covered, fatigue, distraction = _columns(rows)
    fusion = Track(warning, covered, fatigue, distraction, fatigue, np.array(distracted, np.bool_))
    tracks = {FUSION: fusion}
    tracks |= {name: track.track() for name, track in alone.items()}
    hop_s = monitor.frame.grid.hop_s
    times_s = np.round(np.arange(1, len(rows) + 1) * hop_s, 3)  # as `replay --jsonl` prints them
    return Trace(times_s, hop_s, tracks, dict(monitor.detectors_off), rear.decibels(powers))


class _RearPower:
    def __init__(self, info: StreamInfo) -> None:
        self._rows = rearmost(info.channels).tolist()
        self._columns = [list(BANDS_HZ).index(band) for band in POWER_BANDS]

    def of(self, frame: Frame) -> list[float]:
        row = next((row for row in self._rows if frame.clean[row]), None)
        return [math.nan if row is None else frame.band_power.item(row, c) for c in self._columns]

    @staticmethod
    def decibels(powers: list[list[float]]) -> dict[str, Doubles]:
        table = 10 * np.log10(np.array(powers).reshape(-1, len(POWER_BANDS)) + POWER_FLOOR)
        return dict(zip(POWER_BANDS, table.T, strict=True))


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _columns(rows: list[_Row]) -> tuple[Mask, Mask, Doubles, Doubles]:
    table = np.array(rows, np.float64).reshape(-1, 4).T
    return table[0] > 0, table[1] > 0, table[2], table[3]
