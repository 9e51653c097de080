"""Runs the detectors, so that one that fails harms no other and is started afresh."""

import logging
import math
from collections.abc import Callable, Container, Mapping
from threading import Thread

from edge.detectors.base import WITHDRAWN, Detector, DetectorOff, Reading, Snapshot
from edge.dsp.frame import Frame
from edge.monitor.detector_state import SavedBaseline, holds_nan, restore_snapshot, take_snapshot
from hal.errors import ConfigError
from hal.faults import Fault, FaultKind
from hal.plugins import PluginError

RELEARN_AFTER_S = 10.0  # baselines wait this long after the driver last seemed not to be alert
FIRST_BACKOFF_S = 1.0  # from a failure to the restart; it doubles with each failure in a row
MAX_BACKOFF_S = 60.0
STABLE_S = 30.0  # of running after a restart, before the fault ends and the back-off is reset
RECOVERY_S = 15.0  # a restarted detector's moving averages take this long to fill again
CHECK_UPDATES = 16  # between searches for NaN in a critical detector's state: 8 s
SAVE_UPDATES = 4 * CHECK_UPDATES  # between those in any other, and between copies of a baseline
LIVE_WAIT_S = 0.05  # the longest that one rebuild holds up the loop
REPLAY_WAIT_S = 30.0  # a replay can wait, so that its result does not depend on the computer

_MAX_DETAIL = 200  # characters of an error's own message
_RESTARTING = "It is being restarted. If it keeps failing, report it and list it in detectors.off."
_RESTARTED = "It was restarted, and runs again."

Factory = Callable[[], Detector]

_log = logging.getLogger(__name__)


class HeldReading:
    """A detector's latest reading, which goes stale `hold_s` after it was given."""

    def __init__(self) -> None:
        self.reading: Reading | None = None
        self._given_at = 0  # updates

    def update(self, detector: Detector, frame: Frame, learn: bool) -> Reading | None:
        """Raises what the detector raises, and FloatingPointError for NaN or infinity."""
        fresh = detector.update(frame, learn)
        if fresh is None:
            if self.reading and (frame.count - self._given_at) * frame.grid.hop_s > detector.hold_s:
                self.reading = None
        elif fresh is WITHDRAWN:
            self.reading = None
        else:
            score, evidence, asleep = fresh.score, fresh.evidence, fresh.asleep
            is_plain = type(score) is type(evidence) is float and type(asleep) is bool
            is_plain &= type(fresh) is Reading
            if not (is_plain and 0.0 <= evidence <= 100.0 and math.isfinite(score)):
                fresh = _in_range(float(score), float(evidence), bool(asleep))
            self.reading, self._given_at = fresh, frame.count
        return self.reading


def _in_range(score: float, evidence: float, asleep: bool) -> Reading:
    if not (math.isfinite(score) and math.isfinite(evidence)):
        raise FloatingPointError("its value is NaN or infinite")
    return Reading(score, min(max(evidence, 0.0), 100.0), asleep)


class _Rebuild(Thread):
    """Builds a detector beside the loop, since a constructor may read a model from slow storage."""

    def __init__(self, build: Factory, due_s: float, wait_s: float) -> None:
        super().__init__(name="detector rebuild", daemon=True)
        self._build, self._due_s, self._wait_s = build, due_s, wait_s
        self.result: Detector | Exception = RuntimeError("its constructor did not return")

    def run(self) -> None:
        try:
            self.result = self._build()
        except Exception as error:
            self.result = error

    def is_ready(self, t: float) -> bool:
        """Waits for the thread once, when it is due."""
        if t < self._due_s:
            return False
        self.join(self._wait_s)
        self._wait_s = 0.0
        return not self.is_alive()


class _Slot:
    """What the runner keeps of one detector across its restarts."""

    def __init__(self, name: str, build: Factory, phase: int) -> None:
        self.name, self.build = name, build
        self.phase = phase  # so that the detectors are checked at different updates
        self.held = HeldReading()
        self.profile: Snapshot | None = None  # an earlier trip's baseline
        self.saved = SavedBaseline()  # this trip's
        self.rebuild: _Rebuild | None = None  # None while the detector runs
        self.fault: Fault | None = None
        self.backoff_s = FIRST_BACKOFF_S
        self.stable_at_s = math.inf
        self.recovering_until_s = -math.inf


class DetectorRunner:
    """Owns the detectors' failures, stale values, snapshots and baselines.

    `factories` build the detectors, by name. One that raises `DetectorOff` is listed in `off`, and
    a `ConfigError` is passed on. With `replay`, a restart is waited for. The `critical` ones are
    checked more often.
    """

    def __init__(
        self,
        factories: Mapping[str, Factory],
        *,
        replay: bool = False,
        critical: Container[str] = (),
    ) -> None:
        self.detectors: dict[str, Detector] = {}  # a restart replaces the object
        self.off: dict[str, str] = {}  # why each of the others does not run
        self.readings: dict[str, Reading] = {}  # of the detectors that have a value now
        self.started_drowsy = False
        self.learnt_s = 0.0  # of signal that the baselines could learn from
        self._slots: list[_Slot] = []
        self._critical = critical
        self._wait_s = REPLAY_WAIT_S if replay else LIVE_WAIT_S
        self._t = self._learn_from_s = 0.0
        self._recovering_until_s = -math.inf  # the latest of any detector's
        for name, build in factories.items():
            slot = _Slot(name, build, len(self._slots))
            try:
                self.detectors[name] = build()
            except DetectorOff as reason:
                self.off[name] = str(reason)
                continue
            except Exception as error:
                # A broken package that the config never names must not keep the monitor down.
                if isinstance(error, ConfigError) and not isinstance(error, PluginError):
                    raise
                self._fail(slot, error)
            self._slots.append(slot)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """FAILED until the detector has a value again, then DEGRADED until it has run stably."""
        return tuple(slot.fault for slot in self._slots if slot.fault)

    @property
    def working(self) -> list[str]:
        """The detectors that have not failed, or have had a value since."""
        failed = FaultKind.FAILED
        return [slot.name for slot in self._slots if not slot.fault or slot.fault.kind != failed]

    @property
    def recovering(self) -> list[str]:
        """The detectors that lost a value to a failure just now, and may yet read too low."""
        if self._t >= self._recovering_until_s:
            return []
        return [slot.name for slot in self._slots if self._t < slot.recovering_until_s]

    def update(self, frame: Frame, has_signal: bool, may_learn: bool = True) -> None:
        """Gives the frame to every detector. With no signal, none learns and none has a value."""
        self._t = frame.t
        learn = may_learn and has_signal and self._t >= self._learn_from_s
        self.learnt_s += learn * frame.grid.hop_s
        self.readings.clear()
        self.started_drowsy = False
        for slot in self._slots:
            try:
                reading = self._step(slot, frame, learn)
            except Exception as error:
                self._fail(slot, error)
            else:
                if has_signal and reading is not None:
                    self.readings[slot.name] = reading

    def pause_learning(self) -> None:
        """The driver does not seem alert now: no baseline learns for `RELEARN_AFTER_S`."""
        self._learn_from_s = self._t + RELEARN_AFTER_S

    def relearn(self) -> None:
        """The headset sits differently: baselines are learnt again, and the old ones stand in."""
        self._learn_from_s = self._t
        for slot in self._slots:
            try:
                if slot.rebuild is None:
                    self.detectors[slot.name].relearn()
            except Exception as error:
                self._fail(slot, error)

    def hand_over(self, standing_in: Container[str]) -> None:
        """For a new wearer: these detectors relearn and go on judging, and the rest start anew."""
        self.relearn()
        for slot in self._slots:
            slot.profile = None
            if slot.name not in standing_in:
                self.replace(slot.name, None)

    def replace(self, name: str, snapshot: Snapshot | None) -> None:
        """Starts a detector again with nothing but this snapshot of this trip."""
        for slot in self._slots:
            if slot.name == name:
                slot.profile = None
                slot.saved.save(snapshot)
                if slot.rebuild is None:
                    self._restart(slot, self._t)

    def snapshot(self) -> dict[str, Snapshot]:
        """The baselines, by detector. For one that is down, its last good one."""
        for slot in self._slots:
            try:
                if slot.rebuild is None:
                    self._check(slot, save=True)
            except Exception as error:
                self._fail(slot, error)
        saved = {slot.name: slot.saved.load() for slot in self._slots}
        return {name: snapshot for name, snapshot in saved.items() if snapshot is not None}

    def has_baseline(self, counts: Callable[[str], bool]) -> bool:
        """Whether `snapshot` would hold that of a detector whose name `counts`, at less cost."""
        return any(self._has_baseline(slot) for slot in self._slots if counts(slot.name))

    def restore(self, snapshots: Mapping[str, Snapshot], same_trip: bool) -> None:
        """Takes this trip's baselines after a crash, or an earlier trip's."""
        for slot in self._slots:
            snapshot = snapshots.get(slot.name)
            if snapshot is None:
                continue
            try:
                if slot.rebuild is None:
                    restore_snapshot(self.detectors[slot.name], snapshot, same_trip)
                if same_trip:
                    slot.saved.save(snapshot)
                else:
                    slot.profile = snapshot
            except Exception:
                _warn_of_damage(slot.name)

    def _step(self, slot: _Slot, frame: Frame, learn: bool) -> Reading | None:
        if slot.rebuild is not None:
            if not slot.rebuild.is_ready(frame.t):
                return None
            self._adopt(slot, slot.rebuild.result)
        detector = self.detectors[slot.name]
        reading = slot.held.update(detector, frame, learn)
        turn = frame.count + slot.phase
        if turn % CHECK_UPDATES == 0:
            save = turn % SAVE_UPDATES == 0 or (not slot.saved and bool(detector.snapshot()))
            if save or slot.name in self._critical:
                self._check(slot, save)
        if detector.started_drowsy:
            self.started_drowsy = True
        if slot.fault and reading is not None:
            if frame.t >= slot.stable_at_s:
                slot.fault, slot.backoff_s = None, FIRST_BACKOFF_S
            elif slot.fault.kind is FaultKind.FAILED:
                slot.fault = Fault(
                    slot.fault.part, FaultKind.DEGRADED, slot.fault.cause, _RESTARTED
                )
        return reading

    def _check(self, slot: _Slot, save: bool) -> None:
        """NaN in a state can silence a detector for good, and never show in a reading."""
        detector = self.detectors[slot.name]
        if detector.nan_free and holds_nan(detector):
            raise FloatingPointError("its state holds NaN")
        if save:
            slot.saved.save(take_snapshot(detector))

    def _has_baseline(self, slot: _Slot) -> bool:
        try:
            if slot.rebuild is None:
                return self.detectors[slot.name].snapshot() is not None
        except Exception as error:
            self._fail(slot, error)
        return bool(slot.saved)

    def _adopt(self, slot: _Slot, built: Detector | Exception) -> None:
        """The baseline is put back: a new one could learn a drowsy driver as alert."""
        if isinstance(built, Exception):
            raise built
        for snapshot, same_trip in ((slot.profile, False), (slot.saved.load(), True)):
            try:
                if snapshot is not None:
                    restore_snapshot(built, snapshot, same_trip)
            except Exception:
                _warn_of_damage(slot.name)
        self.detectors[slot.name] = built
        slot.rebuild, slot.stable_at_s = None, self._t + STABLE_S

    def _fail(self, slot: _Slot, error: Exception) -> None:
        detail = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".:")
        cause = f"The {slot.name} detector failed ({detail[:_MAX_DETAIL]})."
        if slot.fault is None:
            _log.warning("%s", cause)
            _log.debug("where %s failed", slot.name, exc_info=error)
        slot.fault = Fault(f"detectors.{slot.name}", FaultKind.FAILED, cause, _RESTARTING)
        if slot.held.reading is not None:
            slot.recovering_until_s = self._recovering_until_s = self._t + RECOVERY_S
        self._restart(slot, self._t + slot.backoff_s)
        slot.backoff_s = min(2 * slot.backoff_s, MAX_BACKOFF_S)

    def _restart(self, slot: _Slot, due_s: float) -> None:
        slot.held = HeldReading()
        slot.rebuild = _Rebuild(slot.build, due_s, self._wait_s)
        slot.rebuild.start()


def _warn_of_damage(name: str) -> None:
    _log.warning("the stored baseline of %s is damaged: it is learnt anew", name)
