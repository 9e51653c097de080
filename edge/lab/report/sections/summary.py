"""The drive in plain words."""

from bisect import bisect_left

import numpy as np

from edge.detectors.baseline import PROVISIONAL_S
from edge.lab.labels import REPORT_REACH_S
from edge.lab.report.content import Report
from edge.lab.report.markup import Markup, shortened, tag
from edge.lab.report.timeline import Timeline
from edge.lab.report.words import STATE_WORDS, counted, in_words, percent
from edge.service.wording import as_duration
from hal.status import Level, State

_POOR_COVERAGE = 0.8  # below this share, silence says little about the driver
_POOR_ELECTRODE = 0.8  # the usable share below which an electrode is named
_NAMED_ELECTRODES = 4
_WORST_STRETCH_S = 300.0


def summary_section(report: Report) -> Markup:
    timeline = report.timeline
    tone, headline = _verdict(timeline)
    sentences = (
        _on_warnings(timeline),
        _on_states(timeline),
        _on_worst_stretch(timeline),
        _on_labels(report),
        _on_coverage(timeline),
        _on_electrodes(report),
    )
    return tag(
        f"section.verdict.{tone}",
        tag("h2", headline),
        tag("p", " ".join(filter(None, sentences))),
        _figures(timeline),
        (tag("p.notice", shortened(notice, 400)) for notice in report.notices),
        id="summary",
    )


def _coverage(timeline: Timeline) -> float:
    return min(1.0, timeline.monitored_s / max(timeline.columns.duration_s, 1e-9))


def _verdict(timeline: Timeline) -> tuple[str, str]:
    length = in_words(timeline.columns.duration_s)
    if timeline.warnings:
        is_alarm = any(warning.level == Level.ALARM for warning in timeline.warnings)
        return ("alarm" if is_alarm else "warning"), (
            f"{counted(len(timeline.warnings), 'warning')} in {length}"
        )
    if not timeline.monitored_s:
        return "unknown", "The driver could not be judged"
    if _coverage(timeline) < _POOR_COVERAGE:
        return "unknown", f"No warnings, but only {in_words(timeline.monitored_s)} could be judged"
    return "calm", f"No warnings in {length}"


def _on_warnings(timeline: Timeline) -> str:
    if not timeline.warnings:
        nudged_s = timeline.seconds_at[Level.NUDGE]
        return f"The light gave nudges for {in_words(nudged_s)} in all." if nudged_s >= 1 else ""
    first = "It" if len(timeline.warnings) == 1 else "The first"
    alarms = sum(warning.level == Level.ALARM for warning in timeline.warnings)
    text = f"{first} came at {as_duration(timeline.warnings[0].start_s)}"
    if len(timeline.warnings) == 1:
        return text + (", and rose to an alarm." if alarms else ".")
    return f"{text}, and {alarms or 'none'} rose to an alarm."


def _on_states(timeline: Timeline) -> str:
    parts = [
        f"{STATE_WORDS[state].replace(' or ', ' or with ')} for {in_words(seconds)}"
        for state in (State.ALERT, State.DROWSY, State.ASLEEP, State.DISTRACTED)
        if (seconds := timeline.seconds_in[state]) >= 1
    ]
    return f"The driver seemed {_listed(parts)}." if parts else ""


def _on_worst_stretch(timeline: Timeline) -> str:
    columns, fatigue = timeline.columns, timeline.fatigue.means
    if columns.duration_s < 3 * _WORST_STRETCH_S or not timeline.warnings:
        return ""
    window = np.ones(max(1, round(_WORST_STRETCH_S / columns.seconds)))
    sums = np.convolve(np.nan_to_num(fatigue), window, "valid")
    middle_s = (int(sums.argmax()) + len(window) / 2) * columns.seconds
    return f"Fatigue was highest around {as_duration(round(middle_s / 60) * 60)}."


def _on_labels(report: Report) -> str:
    timeline = report.timeline
    sleepy = [
        event
        for event in report.labels
        if event.label in (State.DROWSY, State.ASLEEP)
        and 0 <= event.onset_s <= timeline.columns.duration_s
    ]
    if not sleepy or not timeline.monitored_s:
        return ""
    ends_s = [warning.end_s for warning in timeline.warnings]
    starts_s = [warning.start_s for warning in timeline.warnings] + [np.inf]
    warned = sum(
        starts_s[bisect_left(ends_s, event.onset_s - REPORT_REACH_S)]
        <= event.onset_s + event.duration_s + REPORT_REACH_S
        for event in sleepy
    )
    return (
        f"The labels mark {counted(len(sleepy), 'spell')} of drowsiness or sleep; "
        f"{warned or 'none'} had a warning within a minute."
    )


def _on_coverage(timeline: Timeline) -> str:
    lost_s = timeline.seconds_in[State.NO_SIGNAL]
    text = f"For {in_words(lost_s)} there was no usable signal. " if lost_s >= 1 else ""
    if not timeline.monitored_s:
        return f"{text}Monitoring starts after {PROVISIONAL_S:g} s of good EEG, which never came."
    return text + ("That time says nothing about the driver." if text else "")


def _on_electrodes(report: Report) -> str:
    if report.signal is None:
        return ""
    shares = dict(zip(report.signal.channels, report.signal.usable_shares.tolist(), strict=True))
    best = max(shares.values())
    poor = sorted((n for n in shares if shares[n] < _POOR_ELECTRODE * best), key=shares.__getitem__)
    if not poor:
        return ""
    names = [shortened(name, 20) for name in poor[:_NAMED_ELECTRODES]]
    if len(poor) > len(names):
        names.append(f"{len(poor) - len(names)} more")
    return f"Check the fit of {_listed(names)}: the signal there was often unusable."


def _figures(timeline: Timeline) -> Markup:
    highest = np.fmax.reduce(timeline.fatigue.highs)
    warned_s = timeline.seconds_at[Level.WARNING] + timeline.seconds_at[Level.ALARM]
    figures = {
        "Length": in_words(timeline.columns.duration_s),
        "Driver judged": percent(_coverage(timeline)),
        "Time in warning": in_words(warned_s) if warned_s else "none",
        "Highest fatigue": "unknown" if np.isnan(highest) else f"{highest:.0f} of 100",
    }
    return tag("dl.figures", (tag("div", tag("dt", k), tag("dd", v)) for k, v in figures.items()))


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
