"""The product's measures. The labels alone decide which of them apply to a recording."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.stats import rankdata

from edge.detectors.base import WARNING_EVIDENCE
from edge.lab.labels import AWAKE, REPORT_REACH_S, Labels
from edge.lab.trace import Track
from edge.monitor.episodes import episode_starts
from hal.stream import Doubles, Mask

START_S = 180.0  # scoring starts after the baseline is learnt
MIN_REPORTS = 10  # in a drive
ONSET_GRACE_S = 120.0  # into the first sleep
DISTRACTION_START_S = 90.0
DISTRACTION_SETTLE_S = 10.0

# pooled: over all the time; drives: mean of recordings; people: mean of each person's mean.
Pooling = Literal["pooled", "drives", "median", "people"]


class Sample(NamedTuple):
    """One recording's value of a measure."""

    value: float
    hours: float = 1.0  # its weight, where the measure is pooled


class Run(NamedTuple):
    """One track of one recording, with its labels."""

    times_s: Doubles
    hop_s: float
    labels: Labels
    track: Track

    @property
    def scored(self) -> Mask:
        return self.times_s >= START_S

    def during(self, *names: str) -> Mask:
        return self.labels.during(self.times_s, *names) & self.scored

    def warned(self, start_s: float, end_s: float) -> bool:
        inside = (self.times_s >= start_s) & (self.times_s <= end_s)
        return bool((self.track.warning & inside & self.scored).any())

    def share(self, of: Mask, within: Mask) -> Sample | None:
        hours = float(within.sum()) * self.hop_s / 3600
        return Sample(float(of[within].mean()), hours) if hours else None


@dataclass(frozen=True)
class Measure:
    """How a figure is computed for a recording, and pooled over a set."""

    title: str
    unit: Literal["share", "per_hour", "auc"]
    pooling: Pooling
    of: Callable[[Run], Sample | None]


def auc(positive: Doubles, negative: Doubles) -> float | None:
    """Area under the ROC curve, by the Mann-Whitney statistic. Nulls are left out."""
    positive, negative = positive[~np.isnan(positive)], negative[~np.isnan(negative)]
    if not len(positive) or not len(negative):
        return None
    ranks = rankdata(np.concatenate([positive, negative]))[: len(positive)]
    return float((ranks.mean() - (len(positive) + 1) / 2) / len(negative))


def _false_warnings(run: Run) -> Sample | None:
    alert = run.during("alert")
    hours = float(alert.sum()) * run.hop_s / 3600
    if not hours:
        return None
    warned = np.flatnonzero(run.track.warning & run.scored)
    starts = warned[episode_starts(run.times_s[warned])]
    return Sample(int(alert[starts].sum()) / hours, hours)


def _burden(label: str, run: Run) -> Sample | None:
    return run.share(run.track.warning, run.during(label))


def _coverage(run: Run) -> Sample | None:
    return run.share(run.track.covered, run.scored)


def _presses_s(run: Run) -> list[float]:
    """The times of the report button, in a drive that also has `unreported` labels."""
    ends_s = [span.end_s for span in run.labels.spans if span.label == "drowsy"]
    ends_s = [end_s for end_s in ends_s if len(run.times_s) and end_s >= START_S]
    enough = run.labels.has("unreported") and len(ends_s) >= MIN_REPORTS
    return ends_s if enough and run.track.fatigue is not None else []


def _reports_warned(run: Run) -> Sample | None:
    warned = [run.warned(t - REPORT_REACH_S, t + REPORT_REACH_S) for t in _presses_s(run)]
    return Sample(float(np.mean(warned))) if warned else None


def _drowsy_auc(run: Run) -> Sample | None:
    fatigue = run.track.fatigue
    if run.labels.has("unreported"):
        against = run.during("unreported") & bool(_presses_s(run))
    else:
        against = run.during("alert")
    area = None if fatigue is None else auc(fatigue[run.during("drowsy")], fatigue[against])
    return None if area is None else Sample(area)


def _first_scored_s(run: Run, label: str) -> float | None:
    if run.track.fatigue is None or not run.during(label).any():
        return None
    return next((start for start, _ in run.labels.stretches(label) if start >= START_S), None)


def _caught(label: str, within_s: float, run: Run) -> Sample | None:
    start_s = _first_scored_s(run, label)
    return None if start_s is None else Sample(run.warned(start_s, start_s + within_s))


def _onset_warned(run: Run) -> Sample | None:
    drowsy_s, asleep_s = run.labels.first_s("drowsy"), _first_scored_s(run, "asleep")
    if drowsy_s is None or asleep_s is None or drowsy_s > asleep_s:
        return None
    return Sample(run.warned(drowsy_s, asleep_s + ONSET_GRACE_S))


def _distraction_hits(distracted: bool, run: Run) -> Sample | None:
    """Null compares as false both ways, and so counts as wrong."""
    values, labels = run.track.distraction, run.labels
    if values is None or not labels.has("distracted"):
        return None
    late = run.times_s >= DISTRACTION_START_S
    if distracted:
        task = labels.during(run.times_s, "distracted", after_s=DISTRACTION_SETTLE_S)
        return run.share(values >= WARNING_EVIDENCE, task & late)
    rest = labels.during(run.times_s, *AWAKE) & ~labels.during(run.times_s, "distracted")
    return run.share(values < WARNING_EVIDENCE, rest & late)


def _balanced_accuracy(run: Run) -> Sample | None:
    task, rest = _distraction_hits(True, run), _distraction_hits(False, run)
    return Sample((task.value + rest.value) / 2) if task and rest else None


def _false_distraction(run: Run) -> Sample | None:
    values = run.track.distraction
    if values is None or run.labels.has("distracted") or np.isnan(values).all():
        return None
    return run.share(values >= WARNING_EVIDENCE, run.during("alert"))


MEASURES = {
    "false_warnings": Measure("false warnings an hour", "per_hour", "pooled", _false_warnings),
    **{
        f"burden_{label}": Measure(f"burden in {label}", "share", "pooled", partial(_burden, label))
        for label in AWAKE
    },
    "coverage": Measure("coverage", "share", "pooled", _coverage),
    "reports_warned": Measure("reports warned", "share", "drives", _reports_warned),
    "auc": Measure("AUC of drowsy", "auc", "median", _drowsy_auc),
    "asleep_caught": Measure(
        "asleep caught in 60 s", "share", "people", partial(_caught, "asleep", 60.0)
    ),
    "onset_warned": Measure("sleep onset warned", "share", "people", _onset_warned),
    "eyes_closed_caught": Measure(
        "eyes closed caught in 30 s", "share", "people", partial(_caught, "eyes_closed", 30.0)
    ),
    "balanced_accuracy": Measure("balanced accuracy", "share", "people", _balanced_accuracy),
    "sensitivity": Measure("sensitivity", "share", "people", partial(_distraction_hits, True)),
    "specificity": Measure("specificity", "share", "people", partial(_distraction_hits, False)),
    "false_distraction": Measure("distraction in alert", "share", "pooled", _false_distraction),
}


def measure(run: Run) -> dict[str, Sample]:
    samples = {name: definition.of(run) for name, definition in MEASURES.items()}
    return {name: sample for name, sample in samples.items() if sample is not None}
