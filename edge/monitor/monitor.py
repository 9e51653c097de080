"""Samples in, updates out. The sample count is its only clock."""

import logging
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from edge.detectors.base import Reading, Snapshot
from edge.detectors.registry import build_detectors
from edge.dsp.frame import Frame
from edge.dsp.frontend import FrontEnd
from edge.monitor.fusion import Fusion
from edge.monitor.policy import Assessment, Policy
from edge.monitor.presence import SignalPresence
from edge.monitor.settings import MonitorSections
from edge.monitor.update import Update
from hal.status import State, Status
from hal.stream import Block, StreamInfo

SNAPSHOT_VERSION = 1
RELEARN_AFTER_S = 10.0  # baselines wait this long after the driver last seemed not to be alert

_log = logging.getLogger(__name__)


class Monitor:
    """`profile` is an earlier trip's snapshot, and `resume` this trip's, after a crash.

    `unattended` is for replays: an alarm then counts as acknowledged after 10 s.
    """

    def __init__(
        self,
        info: StreamInfo,
        config: MonitorSections,
        *,
        unattended: bool = False,
        profile: Snapshot | None = None,
        resume: Snapshot | None = None,
    ) -> None:
        self.info = info
        self.parked = False
        self._front_end = FrontEnd(info)
        self.frame = self._front_end.frame
        self.detectors, self.detectors_off = build_detectors(info, config.detectors)
        self.readings: dict[str, Reading] = {}  # of the detectors that have a value now
        self._fusion = Fusion(self.detectors, config.fusion)
        self._presence = SignalPresence(self.frame.grid)
        self._policy = Policy(config.policy, unattended)
        self.assessment = Assessment(has_signal=False)
        self._learn_from_s = 0.0
        self._has_baseline = False
        if profile is not None:
            self._restore(profile, same_trip=False)
        if resume is not None:
            self._restore(resume, same_trip=True)

    def push(self, block: Block) -> Iterator[Update]:
        for frame in self._front_end.push(block):
            yield self._update(frame)

    def acknowledge(self) -> None:
        self._policy.acknowledge()

    def snapshot(self) -> dict[str, Any] | None:
        """The driver's baselines, ready for JSON. None while they are being learnt."""
        if not self._has_baseline:
            return None
        learnt = {name: detector.snapshot() for name, detector in self.detectors.items()}
        return {
            "version": SNAPSHOT_VERSION,
            "stream": self._stream_identity(),
            "detectors": {name: state for name, state in learnt.items() if state is not None},
        }

    @np.errstate(invalid="ignore")  # see FrontEnd
    def _update(self, frame: Frame) -> Update:
        self._presence.update(frame)
        has_signal = self._presence.has_signal
        learn = has_signal and frame.t >= self._learn_from_s
        self.readings.clear()
        for name, detector in self.detectors.items():
            reading = detector.update(frame, learn)
            if has_signal and reading and math.isfinite(reading.score + reading.evidence):
                self.readings[name] = reading
        seen = self._assess(has_signal)
        state, level = self._policy.step(frame.t, seen, self.parked)
        if state in (State.DROWSY, State.ASLEEP, State.DISTRACTED):
            self._learn_from_s = frame.t + RELEARN_AFTER_S
        status = Status(state, level, seen.fatigue, seen.distraction, frame.quality)
        scores = {name: reading.score for name, reading in self.readings.items()}
        started_drowsy = any(detector.started_drowsy for detector in self.detectors.values())
        return Update(frame.t, status, scores, started_drowsy)

    def _assess(self, has_signal: bool) -> Assessment:
        fatigue, asleep, distraction = self._fusion.combine(self.readings)
        self._has_baseline |= fatigue is not None
        if fatigue is None and self._has_baseline:
            has_signal = False  # samples come, but none that tell anything of the driver
        doubtful = not self._presence.is_convincing
        self.assessment = Assessment(has_signal, fatigue, asleep, distraction, doubtful)
        return self.assessment

    def _stream_identity(self) -> dict[str, Any]:
        return {"device": self.info.device, "channels": list(self.info.channels)}

    def _restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        learnt = snapshot.get("detectors")
        fits = snapshot.get("version") == SNAPSHOT_VERSION and isinstance(learnt, Mapping)
        if not fits or snapshot.get("stream") != self._stream_identity():
            _log.info("a stored baseline is of another headset or version, and is not used")
            return
        for name, detector in self.detectors.items():
            try:
                if name in snapshot["detectors"]:
                    detector.restore(snapshot["detectors"][name], same_trip)
            except (KeyError, TypeError, ValueError):
                _log.warning("the stored baseline of %s is damaged: it is learnt anew", name)
