"""The section on the warnings: each one's reason, and the EEG that led to it."""

from collections.abc import Iterator, Sequence

import numpy as np

from edge.dsp.frame import Artifact
from edge.lab.report.content import Report
from edge.lab.report.excerpts import EXCERPT_S, MOST_CHANNELS, MOST_WARNINGS, Excerpt
from edge.lab.report.markup import Content, Markup, note, section, shortened, tag
from edge.lab.report.sections.drive import jump
from edge.lab.report.tracks import runs
from edge.lab.report.words import STATE_WORDS, in_words, percent
from edge.monitor.episodes import SEPARATE_WARNINGS_S
from hal.stream import Doubles

_SHOWN, _UNFOLDED = 8, 2  # warnings in view, and those of them whose EEG is
_MOST_TRACES = 2 * MOST_WARNINGS  # on the page, at about 5 kB each
_LANE = 40  # from one channel to the next, in the drawing's units and in pixels
_LANES_UV = (20, 50, 100, 200, 500, 1000)
_TICK_S = 5
_NOTED_SHARE = 0.25  # of the excerpt
_NAMED_ELECTRODES = 4


def warnings_section(report: Report) -> Markup | None:
    total = len(report.timeline.warnings)
    if not total:
        return None
    listed = min(total, MOST_WARNINGS)
    channels = min(_MOST_TRACES // listed, MOST_CHANNELS)
    entries: list[Content] = [_entry(report, index, channels) for index in range(listed)]
    if listed > _SHOWN + 2:
        unlisted = note(f"The last {total - listed} are not listed.") if total > listed else None
        more = tag("summary", f"{total - _SHOWN} more")
        entries[_SHOWN:] = [tag("details", more, entries[_SHOWN:], unlisted)]
    guide = (
        "The EEG is as the detectors got it, with drift and mains filtered out. Shut eyes bring a "
        "steady ripple of about ten waves a second, and sleep brings large, slow waves. Sharp "
        "single peaks are blinks and dense fuzz is muscle, which speak for a driver who was awake."
        if report.signal
        else "No raw EEG was kept, so none can be shown."
    )
    counting = f"Those within {SEPARATE_WARNINGS_S:g} s of each other count as one. "
    return section("warnings", "Warnings", note(counting, guide), entries)


def _entry(report: Report, index: int, channels: int) -> Markup:
    warning, cause = report.timeline.warnings[index], report.timeline.causes[index]
    level = warning.level.name.lower()
    heading = tag(
        "h3",
        jump(warning.start_s, warning.end_s),
        f" {STATE_WORDS[warning.cause]}, for {in_words(max(warning.duration_s, 1))} ",
        tag(f"span.chip.{level}", level),
    )
    led = None
    if cause.detector:
        words = "led" if cause.certain else "probably led, going by the log"
        led = tag("span.note", " The ", tag("b", shortened(cause.detector)), f" detector {words}.")
    eeg: Content = None
    if report.signal and (excerpt := report.signal.excerpts.kept.get(index)):
        names = [shortened(name, 12) for name in report.signal.channels]
        eeg = tag(
            "details",
            tag("summary", f"The {EXCERPT_S:g} s of EEG before it"),
            _figure(excerpt, names, channels),
            open=index < _UNFOLDED and "open",
        )
        led = tag("span", led, tag("span.note", _doubts(excerpt, names)))
    elif report.signal:
        eeg = note("The raw EEG does not cover this time.")
    return tag("article", heading, tag("p", shortened(cause.words), led), eeg)


def _doubts(excerpt: Excerpt, names: Sequence[str]) -> Iterator[str]:
    """What else was in the signal, which may have misled the detector."""
    for artifact, words in ((Artifact.BLINK, "Blinks were"), (Artifact.MUSCLE, "Muscle was")):
        share = float(((excerpt.artifacts & artifact > 0) & excerpt.usable).any(axis=0).mean())
        if share >= _NOTED_SHARE:
            yield f" {words} marked in {percent(share)} of the time before it."
    shares = zip(names, excerpt.usable.mean(axis=1), strict=True)
    poor = [name for name, share in shares if share <= 1 - _NOTED_SHARE]
    if poor:
        others = len(poor) - _NAMED_ELECTRODES
        listed = ", ".join(poor[:_NAMED_ELECTRODES]) + (f" and {others} more" if others > 0 else "")
        yield f" The signal of {listed} was often unusable."


def _figure(excerpt: Excerpt, names: Sequence[str], channels: int) -> Markup:
    order = np.argsort(excerpt.rows[:channels])
    rows, microvolts = np.take(excerpt.rows, order), excerpt.microvolts[order].astype(np.float64)
    lane_uv = _lane_uv(microvolts)
    width, height = microvolts.shape[1], _LANE * (len(rows) + 1)
    stride = width / excerpt.usable.shape[1]
    seconds = "".join(f"M{width * s / EXCERPT_S:.0f} 0V{height}" for s in range(1, int(EXCERPT_S)))
    shapes = [tag("path.grid", d=seconds)]
    for lane, (row, values) in enumerate(zip(rows, microvolts, strict=True), 1):
        top = _LANE * lane - _LANE // 2
        rejected = "".join(
            f"M{first * stride:.0f} {top}H{end * stride:.0f}v{_LANE}H{first * stride:.0f}z"
            for first, end in runs(~excerpt.usable[row])
        )
        shapes += [tag("path.shade", d=rejected)] if rejected else []
        shapes.append(_trace(_LANE * (lane - (values / lane_uv).clip(-1, 1))))
    drawing = tag(
        "svg",
        shapes,
        viewBox=f"0 0 {width} {height}",
        preserveAspectRatio="none",
        height=height,
        role="img",
        aria_label="The EEG before the warning",
    )
    ticks = (tag("span", f"−{s} s") for s in range(int(EXCERPT_S), 0, -_TICK_S))
    caption = f"Traces are {lane_uv} µV apart, and the warning comes at the right edge."
    caption += " Shaded signal was rejected." * (not excerpt.usable[rows].all())
    caption += f" These are {len(rows)} of {len(names)} electrodes." * (len(rows) < len(names))
    return tag(
        "figure.eeg",
        tag("div.names", (tag("span", names[row]) for row in rows)),
        tag("div.paper", tag("div", drawing, tag("div.ticks", ticks)), tabindex=0),
        tag("figcaption", caption),
    )


def _lane_uv(microvolts: Doubles) -> int:
    """Room for the middle channel's waves; a loose electrode may then be clipped."""
    sizes = [np.nanpercentile(np.abs(row), 98) for row in microvolts if np.isfinite(row).any()]
    needed_uv = 1.5 * np.median(sizes or [0])
    return next((lane_uv for lane_uv in _LANES_UV if lane_uv >= needed_uv), _LANES_UV[-1])


def _trace(ys: Doubles) -> Markup:
    parts = []
    for first, end in runs(np.isfinite(ys)):
        whole = ys[first:end].round().astype(int)
        steps = " ".join(f"1 {step}" for step in np.diff(whole).tolist()).replace(" -", "-")
        parts.append(f"M{first} {whole[0]}" + (f"l{steps}" if steps else ""))
    return tag("path.line", d="".join(parts))
