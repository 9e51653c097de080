"""The sections on the drive: its timeline, its events, and each detector's trace."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from edge.lab.report.content import Report
from edge.lab.report.markup import Content, Markup, legend, note, section, shortened, table, tag
from edge.lab.report.signal import Signal
from edge.lab.report.timeline import Columns, Series, Timeline
from edge.lab.report.tracks import as_readings, drawing, line, rule, spans, time_axis, track
from edge.lab.report.words import STATE_WORDS, counted
from edge.service.wording import as_duration
from hal.recordings.events import Event
from hal.status import Level, State
from hal.stream import Doubles

_MOST_LABELS = 8  # the rarer ones share one more lane
_ROWS_SHOWN, _MOST_ROWS = 8, 200
_LEVELS = (Level.NUDGE, Level.WARNING, Level.ALARM)
_LEVEL_WORDS = {
    Level.NUDGE: "nudge (light)",
    Level.WARNING: "warning (sound)",
    Level.ALARM: "alarm",
}
_TRIP_EVENT_WORDS = {
    "acknowledged": "The driver acknowledged",
    "fault": "Fault",
    "recovered": "Working again",
    "parked": "Parked",
    "moving": "Moving",
    "end": "End of the trip",
}
_DETECTOR_WORDS = {
    "rissa": "band ratio of the best component; by default it falls with fatigue",
    "alert_model": "distance from the driver's alert alpha and theta",
    "ppca": "wake against sleep, by probabilistic PCA",
    "rpca": "predicted lapse index, from 0 to 1",
    "svd": "mental distraction; it rises with it",
    "spindles": "bursts of alpha, which come with drowsiness",
    "eyes": "alpha's rise in dB, as when the eyes are shut",
    "sleep": "log odds of sleep",
}


def timeline_section(report: Report) -> Markup:
    timeline = report.timeline
    states = [(f"var(--{s})", STATE_WORDS[s]) for s in State if timeline.seconds_in[s]]
    levels = [
        (f"var(--{level.name.lower()})", _LEVEL_WORDS[level])
        for level in _LEVELS
        if level <= timeline.levels.max()
    ]
    return section(
        "timeline",
        "Timeline",
        _percent_track("tall", "Fatigue", timeline.fatigue, timeline, report.warn_at),
        _level_track(timeline, levels),
        _state_track(timeline, states),
        _label_tracks(report.labels, timeline.columns),
        _percent_track("low", "Distraction", timeline.distraction, timeline)
        if timeline.distraction
        else None,
        _blink_track("Blinks", " a minute", timeline.blinks_per_min.means, timeline.columns),
        _blink_track("Blink length", " in ms", 1000 * timeline.blink_s.means, timeline.columns),
        time_axis(timeline.columns),
    )


def quality_track(timeline: Timeline) -> Markup:
    return _percent_track("low", "Quality, all electrodes", timeline.quality, timeline)


def trip_events_section(report: Report) -> Markup | None:
    rows = [
        (
            jump(event.t, event.t),
            _TRIP_EVENT_WORDS.get(event.kind, shortened(event.kind)),
            shortened(": ".join(filter(None, (event.part, event.message))), 400),
        )
        for event in report.trip_events[:_MOST_ROWS]
    ]
    if not rows:
        return None
    listed = _long_table(("At", "Event", "Detail"), rows, len(report.trip_events))
    return section("events", "Events of the trip", listed)


def detectors_section(report: Report) -> Markup:
    signal, scores = report.signal, report.timeline.scores
    known = list(_DETECTOR_WORDS)
    names = sorted(filter(scores.get, scores), key=lambda n: [*known, n].index(n))
    is_shaded = bool(signal and signal.warns_alone)
    return section(
        "detectors",
        "Detectors",
        note(
            "Each one's own value. " if names else "No detector gave a value. ",
            "Shading marks where it would have warned alone." if names and is_shaded else None,
        ),
        (_detector_track(name, report) for name in names),
        time_axis(report.timeline.columns) if names else None,
        _silent_detectors(signal, names) if signal else None,
    )


def _silent_detectors(signal: Signal, traced: Sequence[str]) -> Iterator[Markup]:
    reasons = dict.fromkeys(signal.detectors, "too little good signal") | signal.detectors_off
    reasons = {name: why for name, why in reasons.items() if name not in traced}
    for reason in dict.fromkeys(reasons.values()):
        names = ", ".join(name for name, why in reasons.items() if why == reason)
        yield note("No trace of ", tag("b", names), f": {reason.rstrip('.').replace('`', '')}.")


def _percent_track(
    kind: str, title: str, series: Series, timeline: Timeline, warn_at: float | None = None
) -> Markup:
    columns, is_tall = timeline.columns, kind == "tall"
    shapes = (
        spans(timeline.levels >= Level.WARNING, "shade") if is_tall else None,
        rule(columns, 0.5, "grid"),
        line((series.highs if is_tall else series.means) / 100, "area", filled=True),
        line(series.means / 100, "line"),
        rule(columns, warn_at / 100, "limit") if warn_at else None,
    )
    remark = f" warns from {warn_at:g} (dashed)" if warn_at else ""
    return track(
        kind,
        (tag("b", title), remark),
        drawing(columns, f"{title} over time", *shapes),
        scale=[(0, "0"), (1, "100"), *[(0.5, "50")] * is_tall],
        readings=as_readings(series.means, "{:.0f}"),
    )


def _blink_track(title: str, unit: str, values: Doubles, columns: Columns) -> Markup | None:
    if np.isnan(values).all():
        return None
    top = 10 * max(1.0, np.ceil(np.nanmax(values) / 10))
    return track(
        "low.blinks",
        (tag("b", title), unit),
        drawing(columns, f"{title} over time", line(0.96 * values / top, "line")),
        scale=[(0, "0"), (0.96, _brief(top))],
        readings=as_readings(values, "{:.0f}"),
    )


def _level_track(timeline: Timeline, keys: list[tuple[str, str]]) -> Markup:
    shapes = (
        spans(timeline.levels >= level, f"mark.{level.name.lower()}", level / Level.ALARM)
        for level in _LEVELS
    )
    words = {level: level.name.lower() for level in Level}
    return track(
        "lane.levels",
        (tag("b", "Warnings"), legend(keys) if keys else " none"),
        drawing(timeline.columns, "Warnings over time", shapes),
        readings=[words[Level(level)] for level in timeline.levels.tolist()],
    )


def _state_track(timeline: Timeline, keys: list[tuple[str, str]]) -> Markup:
    """A column shows its commonest state, but sleep however short."""
    states = list(State)
    shown = timeline.states.argmax(axis=0)
    shown[timeline.states[states.index(State.ASLEEP)] > 0] = states.index(State.ASLEEP)
    shown[~timeline.states.any(axis=0)] = -1
    shapes = (spans(shown == row, f"block.{state}") for row, state in enumerate(states))
    return track(
        "lane",
        (tag("b", "State"), legend(keys)),
        drawing(timeline.columns, "The driver's state over time", shapes),
        readings=["" if row < 0 else STATE_WORDS[states[row]] for row in shown.tolist()],
    )


def _label_tracks(events: Sequence[Event], columns: Columns) -> Iterator[Markup]:
    counts = Counter(event.label for event in events)
    own_lane = [label for label, _ in counts.most_common(_MOST_LABELS)]
    lanes = [(f"“{shortened(label)}”", {label}) for label in own_lane]
    if others := counts.keys() - own_lane:
        lanes.append((counted(len(others), "other"), others))
    for title, labels in lanes:
        times = [(e.onset_s, e.onset_s + e.duration_s) for e in events if e.label in labels]
        marks = drawing(columns, "A label over time", spans(columns.covering(times), "mark.label"))
        repeats = f", {len(times)} times" if len(times) > 1 else ""
        yield track("lane.thin", (tag("b", "Label"), f" {title}{repeats}"), marks)


def _detector_track(name: str, report: Report) -> Markup:
    columns, means = report.timeline.columns, report.timeline.scores[name].means
    low, high = float(np.nanmin(means)), float(np.nanmax(means))
    span = high - low or 1.0
    warns = report.signal.warns_alone.get(name) if report.signal else None
    return track(
        "low",
        (tag("b", shortened(name)), " " + _DETECTOR_WORDS.get(name, "")),
        drawing(
            columns,
            f"{shortened(name)} over time",
            None if warns is None else spans(warns, "shade"),
            line(0.04 + 0.92 * (means - low) / span, "line"),
        ),
        scale=[(0.04, _brief(low)), (0.96, _brief(low + span))],
        readings=as_readings(means, "{:.3g}"),
    )


def _brief(value: float) -> str:
    return f"{value:.0f}" if 10 <= abs(value) < 1e4 else f"{round(value, 2) + 0:.2g}"


def jump(start_s: float, end_s: float) -> Markup:
    """A link that zooms the charts to this time."""
    return tag("a", as_duration(start_s), href="#timeline", data_from=start_s, data_to=end_s)


def _long_table(headings: Sequence[str], rows: Sequence[Sequence[Content]], total: int) -> Content:
    if len(rows) <= _ROWS_SHOWN + 2:
        return table(headings, rows)
    unlisted = note(f"The last {total - len(rows)} are not listed.") if total > len(rows) else None
    more = tag("summary", f"{total - _ROWS_SHOWN} more")
    return table(headings, rows[:_ROWS_SHOWN]), tag(
        "details", more, table(headings, rows[_ROWS_SHOWN:]), unlisted
    )
