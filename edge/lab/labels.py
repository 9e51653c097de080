"""What a recording's events say about the driver, at any time."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge.detectors.rpca.epochs import ALERT_PERCENTILE, EPOCH_S, lapse_index
from hal.recordings.events import Event
from hal.stream import Doubles, Mask

AWAKE = ("alert", "resting", "unreported")
SLEEPY = ("drowsy", "asleep")
IMPAIRED = (*SLEEPY, "eyes_closed", "distracted")
KNOWN = (*AWAKE, *IMPAIRED)

REPORT_S = 10.0  # a `drowsy` event with no duration is a button press, and covers this before it
REPORT_REACH_S = 60.0  # a warning this near to a report of drowsiness, on either side, counts
LANE_SMOOTHING_S = 90.0  # as in the alert-model paper
# Performance this many times the drive's best 5% (Cao et al.); in between it has no class.
ALERT_RATIO, DROWSY_RATIO = 1.5, 2.5
_ALIASES = {
    "awake": "alert", "wake": "alert", "attentive": "alert", "eyes_open": "alert",
    "rest": "resting", "sleep_stage_w": "resting",
    "sleep_stage_1": "drowsy", "sleep_stage_n1": "drowsy",
    "sleep": "asleep", "eyes_shut": "eyes_closed",
    **{f"sleep_stage_{stage}": "asleep" for stage in ("2", "3", "4", "n2", "n3", "r")},
}  # fmt: skip
_LISTED_WORDS = 6
_REACTION_COLUMNS = ("response_time", "reaction_time", "rt")
_MAX_TYPICAL_REACTION_S = 30.0  # a median above this is in milliseconds


class Span(NamedTuple):
    """A labelled stretch of a recording."""

    start_s: float
    end_s: float
    label: str


class Series(NamedTuple):
    """Values at irregular times."""

    times_s: Doubles  # ascending
    values: Doubles


@dataclass(frozen=True)
class Labels:
    """One recording's labelled spans, and its driving performance if it has any."""

    spans: tuple[Span, ...]  # by start; those made from performance too
    lapses: Series | None = None  # the lapse index at each reaction
    lane: Series | None = None  # smoothed absolute lane deviation

    @classmethod
    def of(cls, events: Iterable[Event]) -> "Labels":
        events = sorted(events, key=lambda event: event.onset_s)
        spans = [span for span in map(_span, events) if span]
        reactions, lane = _reactions(events), _lane(events)
        performance = reactions or lane
        if performance and not {span.label for span in spans} & {"alert", "drowsy"}:
            spans += _performance_spans(performance)
        lapses = reactions and Series(reactions.times_s, lapse_index(reactions.values))
        return cls(tuple(sorted(spans)), lapses, lane)

    @property
    def names(self) -> frozenset[str]:
        return frozenset(span.label for span in self.spans)

    def has(self, *names: str) -> bool:
        """Any of them."""
        return not self.names.isdisjoint(names)

    def first_s(self, name: str) -> float | None:
        return next((span.start_s for span in self.spans if span.label == name), None)

    def during(self, times_s: Doubles, *names: str, after_s: float = 0.0) -> Mask:
        """Which of these ascending times bear any of the labels, and have for `after_s`."""
        inside = np.zeros(len(times_s), np.bool_)
        for start_s, end_s in self.stretches(*names):
            first, last = np.searchsorted(times_s, [start_s + after_s, end_s])
            inside[first:last] = True
        return inside

    def stretches(self, *names: str) -> list[tuple[float, float]]:
        """These labels' spans, with those that touch joined."""
        joined: list[tuple[float, float]] = []
        for start_s, end_s, label in self.spans:
            if label not in names:
                continue
            if joined and start_s <= joined[-1][1] + 1e-6:
                joined[-1] = (joined[-1][0], max(end_s, joined[-1][1]))
            else:
                joined.append((start_s, end_s))
        return joined


def moving_mean(series: Series, window_s: float) -> Doubles:
    """Each value's mean with those of the window before it."""
    sums = np.concatenate([[0.0], np.cumsum(series.values)])
    first = np.searchsorted(series.times_s, series.times_s - window_s, side="right")
    last = np.arange(1, len(first) + 1)
    return np.asarray((sums[last] - sums[first]) / (last - first))


def why_ignored(events: Iterable[Event]) -> str:
    """Names the labels that mark no time, for a message; empty if there are none."""
    measured = {*_REACTION_COLUMNS, "lane_deviation"}
    counts = Counter(
        (e.label, e.duration_s > 0) for e in events if e.label and measured.isdisjoint(e.values)
    )
    unknown = list(dict.fromkeys(label for label, _ in counts if _name(label) not in KNOWN))
    instant = [
        label for label, lasts in counts if not lasts and _name(label) in set(KNOWN) - {"drowsy"}
    ]
    reasons = []
    if unknown:
        listed = ", ".join(map(_with_suggestion, unknown[:_LISTED_WORDS]))
        more = f" and {len(unknown) - _LISTED_WORDS} more" * (len(unknown) > _LISTED_WORDS)
        reasons.append(f"unknown label words: {listed}{more}")
    if instant:
        reasons.append(f"labels with no duration: {', '.join(map(repr, instant[:_LISTED_WORDS]))}")
    return "; ".join(reasons)


def _with_suggestion(label: str) -> str:
    near = difflib.get_close_matches(_name(label[:40]), [*KNOWN, *_ALIASES], n=1, cutoff=0.75)
    return repr(label[:40]) + (f" (did you mean {_name(near[0])}?)" if near else "")


@lru_cache(maxsize=1024)
def _name(label: str) -> str:
    name = re.sub(r"[\s_-]+", "_", label.strip().lower())
    return _ALIASES.get(name, name)


def _span(event: Event) -> Span | None:
    name = _name(event.label)
    if name == "drowsy" and event.duration_s <= 0:
        return Span(max(event.onset_s - REPORT_S, 0.0), event.onset_s, name)
    if name not in KNOWN or event.duration_s <= 0:
        return None
    return Span(event.onset_s, event.onset_s + event.duration_s, name)


def _column(events: list[Event], name: str) -> Series | None:
    pairs = [(event.onset_s, event.values[name]) for event in events if name in event.values]
    return Series(*np.array(pairs, np.float64).T) if pairs else None


def _reactions(events: list[Event]) -> Series | None:
    series = next(filter(None, (_column(events, name) for name in _REACTION_COLUMNS)), None)
    if series is None or not (series.values > 0).any():
        return None
    answered = series.values > 0  # tools write 0 or -1 for a trial with no answer
    values = series.values[answered]
    in_ms = np.median(values) > _MAX_TYPICAL_REACTION_S
    return Series(series.times_s[answered], values / 1000 if in_ms else values)


def _lane(events: list[Event]) -> Series | None:
    series = _column(events, "lane_deviation")
    if series is None:
        return None
    distance = Series(series.times_s, np.abs(series.values))
    return Series(series.times_s, moving_mean(distance, LANE_SMOOTHING_S))


def _performance_spans(performance: Series) -> list[Span]:
    """The 3 s before each measurement, which is the epoch of the RPCA paper."""
    best = np.percentile(performance.values, ALERT_PERCENTILE)
    return [
        Span(max(t - EPOCH_S, 0.0), t, "alert" if value <= ALERT_RATIO * best else "drowsy")
        for t, value in zip(performance.times_s.tolist(), performance.values, strict=True)
        if not ALERT_RATIO * best < value < DROWSY_RATIO * best
    ]
