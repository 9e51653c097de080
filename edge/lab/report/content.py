"""Runs the monitor over a source, or reads a trip's log, and keeps what the page shows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from edge.config import Config
from edge.lab.report.signal import Signal
from edge.lab.report.timeline import Columns, Timeline
from edge.monitor.causes import MonitorCauses
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.storage.trips import Trip, TripEvent
from hal.errors import RecordingError
from hal.recordings import open_recording
from hal.recordings.events import Event
from hal.recordings.limits import MAX_ANNOTATIONS
from hal.stream import Source, StreamInfo

Progress = Callable[[float], None]  # is told the share that is done

_LONGEST_TRIP_S = 366 * 86400.0  # a later time in a log is damage


@dataclass
class Report:
    """Everything that the page shows."""

    title: str
    facts: list[str]  # for the line under the title
    timeline: Timeline
    signal: Signal | None  # None for a trip with no raw EEG
    warn_at: float | None = None  # the fatigue that warns; a trip's log does not tell it
    labels: Sequence[Event] = ()
    trip_events: Sequence[TripEvent] = ()
    notices: list[str] = field(default_factory=list)


def report_of_source(
    title: str, source: Source, duration_s: float, config: Config, progress: Progress | None = None
) -> Report:
    """The drive as `wakeline replay` plays it."""
    monitor = Monitor(source.info, config, unattended=True, skip_gaps=True)
    timeline = Timeline(Columns(duration_s), MonitorCauses(monitor, config))
    signal = Signal(monitor, timeline.columns)
    for update in _replay(source, monitor, duration_s, progress):
        timeline.add_gap(update.t - monitor.frame.grid.hop_s)
        timeline.add(update)
        signal.add(timeline.warnings)
    timeline.add_gap(monitor.frame.t)
    return Report(title, _stream_facts(source.info), timeline, signal, config.policy.warn_at)


def report_of_trip(trip: Trip, config: Config, progress: Progress | None = None) -> Report:
    """States and warnings are those that the driver had. Only the EEG's own views are replayed."""
    duration_s = max((update.t for update in _logged(trip)), default=0.0)
    if not duration_s:
        raise RecordingError(
            f"{trip.folder} has no updates in its log, so there is nothing to report. "
            "`wakeline trips` lists the other trips."
        )
    timeline = Timeline(Columns(duration_s))
    for update in _logged(trip):
        timeline.add(update)
    title = "Trip" if trip.number is None else f"Trip {trip.number}"
    report = Report(title, _trip_facts(trip), timeline, signal=None)
    report.trip_events = list(islice(trip.events(), MAX_ANNOTATIONS))
    if not trip.summary().ended_cleanly:
        report.notices.append("The log has no proper end: the trip is running, or was cut off.")
    if trip.raw:
        _add_raw_eeg(report, trip, config, progress)
    return report


def _add_raw_eeg(report: Report, trip: Trip, config: Config, progress: Progress | None) -> None:
    try:
        recording = open_recording(trip.raw or "")
    except RecordingError as error:
        report.notices.append(f"The raw EEG is left out. {error}")
        return
    monitor = Monitor(recording.info, config, unattended=True, skip_gaps=True)
    report.signal = Signal(monitor, report.timeline.columns)
    for _ in _replay(recording, monitor, recording.duration_s, progress):
        report.signal.add(report.timeline.warnings)
    report.signal.warns_alone.clear()  # of this replay, which the logged scores need not match
    report.facts += _stream_facts(recording.info)
    report.notices += [
        "States, warnings and detector traces are from the trip's log. The spectrogram, the "
        "electrodes and the component are from a replay of its raw EEG.",
        *recording.notices,
    ]


def _replay(
    source: Source, monitor: Monitor, duration_s: float, progress: Progress | None
) -> Iterator[Update]:
    for block in source.blocks():
        yield from monitor.push(block)
        if progress:
            progress(min(1.0, monitor.frame.t / duration_s))


def _logged(trip: Trip) -> Iterator[Update]:
    return (update for update in trip.updates() if 0 <= update.t < _LONGEST_TRIP_S)


def _stream_facts(info: StreamInfo) -> list[str]:
    count = len(info.channels)
    return [f"{count} EEG channel{'s' * (count > 1)} at {info.rate_hz:g} Hz"]


def _trip_facts(trip: Trip) -> list[str]:
    summary = trip.summary()
    facts = []
    if summary.started:
        doubt = "" if summary.clock_synchronised else " (by a clock that was not synchronised)"
        facts.append(f"{summary.started.astimezone():%Y-%m-%d %H:%M %Z}{doubt}")
    return facts + [
        f"{key} {trip.header[key]}" for key in ("driver", "device") if trip.header.get(key)
    ]
