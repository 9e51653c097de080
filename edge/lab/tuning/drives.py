"""A drive as the policy met it, kept so that it can be judged again with other offsets."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from edge.config import Config
from edge.detectors.base import Reading
from edge.detectors.calibration import percent
from edge.monitor.causes import WARNED_STATES, Cause, LoggedCauses, cause_among, telling_readings
from edge.monitor.episodes import Episode, extend_episodes
from edge.monitor.fusion import Fusion
from edge.monitor.monitor import Monitor
from edge.monitor.policy import Assessment, Policy
from edge.monitor.update import Update
from edge.service.storage.trips import Trip
from hal.errors import RecordingError
from hal.montage import MUSE_SITES
from hal.recordings import Recording, open_recording
from hal.status import State, Status
from hal.stream import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, StreamInfo

Offsets = Mapping[str, float]
Progress = Callable[[float], None]  # is told the share that is done

_ANY_HEADSET = StreamInfo(256.0, MUSE_SITES)  # for a log with no header
_LOGGED_PRECISION = 0.02  # of fatigue
_BISECTIONS = 14


class Moment(NamedTuple):
    """One update. It has no readings where none was near a warning: lowering them does nothing."""

    t: float
    assessment: Assessment
    readings: Mapping[str, Reading]
    quality: float
    parked: bool = False


class Warned(NamedTuple):
    """A warning, and how things stood as it began."""

    episode: Episode
    cause: Cause
    quality: float


@dataclass(frozen=True)
class Drive:
    """`monitor` is of this headset and config. With no `recording`, it is from a trip's log."""

    title: str
    config: Config
    monitor: Monitor
    moments: list[Moment]
    recording: Recording | None = None
    is_inferred: bool = False  # the log holds scores alone
    notices: list[str] = field(default_factory=list)

    @property
    def is_monitored(self) -> bool:
        return any(moment.assessment.fatigue is not None for moment in self.moments)

    def warnings(self, offsets: Offsets | None = None) -> list[Warned]:
        """With these offsets in place of the config's. Baselines stay as they were learnt."""
        config = self.config if offsets is None else with_offsets(self.config, offsets)
        fusion = Fusion(self.monitor.detectors, config.fusion)
        policy = Policy(config.policy, unattended=True)
        episodes: list[Episode] = []
        found: list[Warned] = []
        for t, assessment, readings, quality, parked in self.moments:
            if readings:
                fatigue, asleep, distraction = fusion.combine(readings)
                assessment = Assessment(True, fatigue or 0.0, asleep, distraction, assessment[-1])
            state, level = policy.step(t, assessment, parked)
            if level:
                extend_episodes(episodes, Update(t, Status(state, level, None, None, quality), {}))
            if len(episodes) > len(found):
                cause = replace(cause_among(readings, fusion, state), certain=not self.is_inferred)
                found.append(Warned(episodes[-1], cause, quality))
        return found

    def again(self, offsets: Offsets, progress: Progress) -> list[Warned]:
        """A recording is played anew, since a warning also keeps the baselines from learning."""
        if self.recording is None:
            return self.warnings(offsets)
        config = with_offsets(self.config, offsets)
        return drive_of_recording(self.title, self.recording, config, progress).warnings()


def with_offsets(config: Config, offsets: Offsets) -> Config:
    fusion = config.fusion.model_copy(update={"offset": dict(offsets)})
    return config.model_copy(update={"fusion": fusion})


def drive_of_recording(
    title: str, recording: Recording, config: Config, progress: Progress
) -> Drive:
    monitor, moments = Monitor(recording.info, config, unattended=True), []
    for block in recording.blocks():
        for update in monitor.push(block):
            assessment = monitor.assessment._replace(distraction=None)
            readings = telling_readings(monitor, update)
            moments.append(Moment(update.t, assessment, readings, update.status.quality))
        progress(min(1.0, monitor.frame.t / max(recording.duration_s, 1.0)))
    return Drive(title, config, monitor, moments, recording)


def drive_of_trip(trip: Trip, config: Config, progress: Progress) -> Drive:
    """From the log, which has the warnings that the driver had. An older log lacks the evidence,
    so the raw EEG is used if there is any, and the evidence is inferred if not."""
    title = trip.folder.name if trip.number is None else f"trip {trip.number}"
    monitor = Monitor(_stream_of(trip), config)
    evidence = dict(trip.evidence())
    had: list[Episode] = []
    for update in trip.updates():
        extend_episodes(had, update)
    is_inferred = bool(had) and not evidence
    drive = None
    notices = []
    if is_inferred and trip.raw:
        try:
            drive = drive_of_recording(title, open_recording(trip.raw), config, progress)
        except RecordingError as error:
            notices.append(f"its raw EEG is left out. {error}")
    if drive is None:
        inferred = _Inference(monitor, config) if is_inferred else None
        moments = list(_logged_moments(trip, monitor, evidence, inferred))
        drive = Drive(title, config, monitor, moments, None, is_inferred, notices)
    if is_inferred and drive.recording is None:
        notices.append(
            "its log is from an earlier version, and holds only scores. So the causes and the "
            "effect of a change are estimates."
        )
    if (count := len(drive.warnings())) != len(had):
        drive.notices.append(
            f"it had {len(had)} warnings on the road, and gives {count} here. Check that "
            "--config names the config that you drive with."
        )
    return drive


class _Inference:
    """Finds readings that would have given an update's fatigue, from its scores."""

    def __init__(self, monitor: Monitor, config: Config) -> None:
        self._fusion = Fusion(monitor.detectors, with_offsets(config, {}).fusion)
        self._names = list(monitor.detectors)
        self._causes = LoggedCauses()

    def readings(self, update: Update) -> dict[str, Reading]:
        status = update.status
        if status.state not in WARNED_STATES or status.fatigue is None:
            self._causes.of(update)
            return {}
        column = 2 if status.state is State.DISTRACTED else 0
        value = (status.distraction or 0.0) if column else status.fatigue
        asleep = status.state is State.ASLEEP
        scores = {name: score for name, score in update.scores.items() if name in self._names}
        known = {}
        if "sleep" in scores and not column:  # its score is its evidence, in log odds
            known["sleep"] = Reading(0.0, percent(scores.pop("sleep")), asleep)
            if self._value("sleep", known["sleep"].evidence, 0) >= value - _LOGGED_PRECISION:
                return {"sleep": Reading(0.0, value, asleep)}
        able = {n: s for n, s in scores.items() if self._value(n, 100.0, column) >= value}
        name = self._causes.of(replace(update, scores=able)).detector
        if name is None:  # nothing explains it, so nothing is promised of it
            return {}
        low, high = 0.0, 100.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_low = self._value(name, middle, column) < value
            low, high = (middle, high) if is_low else (low, middle)
        return known | {name: Reading(0.0, high, asleep)}

    def _value(self, name: str, evidence: float, column: int) -> float:
        return self._fusion.combine({name: Reading(0.0, evidence)})[column] or 0.0


def _logged_moments(
    trip: Trip,
    monitor: Monitor,
    evidence: Mapping[float, Mapping[str, float]],
    inferred: _Inference | None,
) -> Iterator[Moment]:
    stops = [(e.t, e.kind == "parked") for e in trip.events() if e.kind in ("parked", "moving")]
    stops.reverse()
    parked = False
    for update in trip.updates():
        while stops and stops[-1][0] <= update.t:
            parked = stops.pop()[1]
        status = update.status
        asleep = status.state is State.ASLEEP
        readings = inferred.readings(update) if inferred else {}
        readings |= {
            name: Reading(0.0, value, asleep)
            for name, value in evidence.get(update.t, {}).items()
            if name in monitor.detectors
        }
        distraction = status.distraction if status.state is State.DISTRACTED else None
        has_signal = status.state is not State.NO_SIGNAL
        assessment = Assessment(has_signal, status.fatigue, asleep, distraction)
        yield Moment(update.t, assessment, readings, status.quality, parked)


def _stream_of(trip: Trip) -> StreamInfo:
    rate_hz, channels = trip.header.get("rate_hz"), trip.header.get("channels")
    if not (isinstance(rate_hz, int | float) and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
        return _ANY_HEADSET
    if not (isinstance(channels, list) and 1 <= len(channels) <= MAX_CHANNELS):
        return _ANY_HEADSET
    return StreamInfo(rate_hz, tuple(map(str, channels)))
