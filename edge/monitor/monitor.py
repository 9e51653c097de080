"""Samples in, updates out. The sample count is its only clock."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from edge.detectors.base import Detector, Snapshot
from edge.detectors.baseline import PROVISIONAL_S, SETTLE_S
from edge.detectors.registry import detector_factories
from edge.dsp.frame import Frame
from edge.dsp.frontend import FrontEnd
from edge.monitor.fusion import Fusion
from edge.monitor.health import Health
from edge.monitor.long_gaps import GapSkipper
from edge.monitor.policy import Assessment, Policy, Unanswered
from edge.monitor.runner import DetectorRunner
from edge.monitor.settings import MonitorSections
from edge.monitor.update import Update
from edge.monitor.wearer.handover import Handover
from edge.monitor.wearer.presence import SignalPresence
from edge.monitor.wearer.refit import RefitFinder
from hal.faults import Fault
from hal.status import State, Status
from hal.stream import Block, StreamInfo

SNAPSHOT_VERSION = 1

_NOT_ALERT = (State.DROWSY, State.ASLEEP, State.DISTRACTED)

_log = logging.getLogger(__name__)


class Monitor:
    """The whole chain from samples to warnings, for one stream.

    `profile` is an earlier trip's snapshot, and `resume` this trip's, after a crash.
    `unanswered` is what was sounding then.
    `unattended` is for replays: an alarm then counts as acknowledged after 10 s.
    With `skip_gaps`, the later part of a long gap gives no updates.
    """

    def __init__(
        self,
        info: StreamInfo,
        config: MonitorSections,
        *,
        unattended: bool = False,
        skip_gaps: bool = False,
        profile: Snapshot | None = None,
        resume: Snapshot | None = None,
        unanswered: Unanswered | None = None,
    ) -> None:
        self.info = info
        self.parked = False
        self.holds_warnings = False  # as if parked, while a calibration has the eyes shut
        self._front_end = FrontEnd(info)
        self.frame = self._front_end.frame
        self._skipper = GapSkipper(self.frame, info.rate_hz) if skip_gaps else None
        self._runner = DetectorRunner(
            detector_factories(info, config.detectors),
            replay=unattended,
            critical=config.fusion.alone,
        )
        self.detectors, self.detectors_off = self._runner.detectors, self._runner.off
        self.readings = self._runner.readings  # of the detectors that have a value now
        self._fusion = Fusion(self.detectors, config.fusion)
        self._presence = SignalPresence(self.frame.grid)
        self._refit = RefitFinder(self.frame, is_resumed=resume is not None)
        self._policy = Policy(config.policy, unattended)
        if unanswered is not None:
            self._policy.resume(unanswered)
        hop_s = self.frame.grid.hop_s
        self._health = Health(config, self._runner, self._fusion, info.channels, hop_s)
        self.handover = Handover(hop_s, is_resumed=resume is not None)
        self.assessment = Assessment(has_signal=False)
        self._has_baseline = False
        self._judges_early = False  # clear sleep was warned of before any baseline was in
        self._from_profile = profile is not None and resume is None
        if profile is not None:
            self._restore(profile, same_trip=False)
        if resume is not None:
            self._restore(resume, same_trip=True)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """One for each detector that has failed and not yet run stably again."""
        return self._runner.faults

    @property
    def health_faults(self) -> tuple[Fault, ...]:
        """`warning` if it could not warn of sleep, and `electrodes` if few of them work."""
        return self._health.faults

    @property
    def unanswered(self) -> Unanswered | None:
        return self._policy.unanswered

    @property
    def skipped_updates(self) -> int:
        """Those of long gaps, which would all have said `no_signal`."""
        return self._skipper.skipped_updates if self._skipper else 0

    @property
    def is_at_warning(self) -> bool:
        """Whether fatigue would start a warning now, on the road and with no snooze."""
        return self._policy.is_at_warning

    def push(self, block: Block) -> Iterator[Update]:
        """Yields the updates that the block completes, two for each second of samples."""
        blocks = self._skipper.shorten(block) if self._skipper else (block,)
        for part in blocks:
            yield from map(self._update, self._front_end.push(part))

    def acknowledge(self, repeated: bool = False) -> None:
        """The driver pressed the button. `repeated` says that this input keeps on pressing."""
        self._policy.acknowledge(repeated)

    def pause_learning(self) -> None:
        """No baseline learns from the next few seconds."""
        self._runner.pause_learning()

    def replace_baseline(self, detector: str, snapshot: Snapshot | None) -> None:
        """Gives one detector what a calibration has made of its snapshot."""
        self._runner.replace(detector, snapshot)

    def snapshot(self) -> dict[str, Any] | None:
        """The driver's baselines, ready for JSON. None while they are being learnt."""
        # Until this trip has taught as much, the stored profile is the better one.
        is_early = self._from_profile and self._runner.learnt_s < PROVISIONAL_S
        if not self._has_baseline or self._judges_early or is_early:
            return None
        return {
            "version": SNAPSHOT_VERSION,
            "stream": self._stream_identity(),
            "detectors": self._runner.snapshot(),
        }

    @np.errstate(invalid="ignore")  # some BLAS kernels raise it on finite numbers
    def _update(self, frame: Frame) -> Update:
        self._presence.update(frame)
        has_signal = self._presence.has_signal
        if self._refit.is_refitted(frame, has_signal):
            self._runner.relearn()
        self._runner.update(frame, has_signal)
        assessment = acting = self._assess(has_signal)
        if assessment.distraction is not None:
            distraction = self._fusion.acting_distraction(self.readings)
            has_value, fatigue, asleep, _, doubtful = assessment
            acting = Assessment(has_value, fatigue, asleep, distraction, doubtful)
        state, level = self._policy.step(frame.t, acting, self.parked or self.holds_warnings)
        if self._judges_early and state is State.ALERT:
            self._judges_early = self._is_learning()
            if self._judges_early:
                state, assessment = State.LEARNING, assessment._replace(fatigue=None)
        if state in _NOT_ALERT:
            self._runner.pause_learning()
        self._health.update(frame, state)
        self._refit.observe(state)
        if self.handover.is_due(state, level, assessment.doubtful):
            self._hand_over()
        status = Status(state, level, assessment.fatigue, assessment.distraction, frame.quality)
        scores = {name: reading.score for name, reading in self.readings.items()}
        blinks = (frame.blinks.per_minute, frame.blinks.length_s) if has_signal else (None, None)
        return Update(frame.t, status, scores, self._runner.started_drowsy, *blinks)

    def _hand_over(self) -> None:
        """A detector that cannot relearn starts anew, unless sleep would go unseen meanwhile."""
        standing_in = [
            name
            for name, detector in self.detectors.items()
            if detector.feeds == "fatigue" and type(detector).relearn is not Detector.relearn
        ]
        if not self._health.could_warn(tuple(n for n in standing_in if n in self.readings)):
            standing_in += [name for name in self.detectors if self._fusion.can_warn([name])]
        self._runner.hand_over(standing_in)
        self._from_profile = False

    def _assess(self, has_signal: bool) -> Assessment:
        fatigue, asleep, distraction = self._fusion.combine(self.readings)
        if not self._has_baseline and fatigue is not None:
            self._has_baseline = True
            self._judges_early = self._reads_sleep() and self._is_learning()
        # A detector that is starting afresh must not end the warning that it raised.
        doubtful = not self._presence.looks_like_eeg
        if recovering := self._runner.recovering:
            doubtful |= self._fusion.can_warn(recovering)
        self.assessment = Assessment(has_signal, fatigue, asleep, distraction, doubtful)
        if fatigue is None and (self._has_baseline or self._all_have_failed()):
            self.assessment = self.assessment.after_learning()
        return self.assessment

    def _reads_sleep(self) -> bool:
        """Before any offset, which may hold a detector's first reading under the threshold."""
        sure = (name for name, reading in self.readings.items() if reading.warns_of_sleep)
        return self._fusion.can_warn(sure)

    def _is_learning(self) -> bool:
        """The wait is bounded, since a plug-in may keep no baseline at all."""
        if self._runner.learnt_s >= SETTLE_S:
            return False
        return not self._runner.has_baseline(lambda name: self._fusion.can_warn([name]))

    def _all_have_failed(self) -> bool:
        return bool(self.faults) and not self._fusion.can_warn(self._runner.working)

    def _stream_identity(self) -> dict[str, Any]:
        return {"device": self.info.device, "channels": list(self.info.channels)}

    def _restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        learnt = snapshot.get("detectors")
        fits = snapshot.get("version") == SNAPSHOT_VERSION and isinstance(learnt, Mapping)
        if not fits or snapshot.get("stream") != self._stream_identity():
            _log.info("a stored baseline is of another headset or version, and is not used")
            return
        self._runner.restore(snapshot["detectors"], same_trip)
