"""False warnings and coverage on wearers who stay awake, pooled over sets by headset."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from edge.lab.corpus import Labelled
from edge.lab.evaluation.intervals import summarise
from edge.lab.evaluation.measures import MEASURES, START_S, Run, Sample
from edge.lab.labels import SLEEPY, Labels
from edge.monitor.episodes import episode_starts
from hal.montage import MUSE_SITES
from hal.stream import Mask

SHORT_S = 1800.0  # a recording up to this long counts from SHORT_START_S
SHORT_START_S = 120.0


class Tally(NamedTuple):
    """One recording's awake time."""

    warnings_s: list[float]  # when each false warning began
    task_warnings: int  # of distraction during `distracted`, which are not false
    hours: float
    covered_hours: float


def stays_awake(labels: Labels) -> bool:
    """Rest alone does not show it, but a task does."""
    doubtful = labels.has(*SLEEPY, "eyes_closed", "unreported")
    return labels.has("alert", "distracted") and not doubtful


def counted_from_s(run: Run) -> float:
    return SHORT_START_S if len(run.times_s) * run.hop_s <= SHORT_S else START_S


def tally(run: Run, start_s: float, end_s: float = np.inf) -> Tally:
    """Over `alert` time, or over all of a recording that holds a task."""
    times_s, track = run.times_s, run.track
    scored = (times_s >= start_s) & (times_s < end_s)
    counted = scored & (run.labels.during(times_s, "alert") | run.labels.has("distracted"))
    right = run.labels.during(times_s, "distracted") & track.distracted

    def starts_s(warning: Mask) -> list[float]:
        warned = np.flatnonzero(warning & scored)
        starts = warned[episode_starts(times_s[warned])]
        return [float(t) for t in times_s[starts[counted[starts]]]]

    hours, covered = (int(m.sum()) * run.hop_s / 3600 for m in (counted, counted & track.covered))
    false_s, task_s = starts_s(track.warning & ~right), starts_s(track.warning & right)
    return Tally(false_s, len(task_s), hours, covered)


def pool_awake(found: Sequence[tuple[Labelled, Tally]]) -> dict[str, Any]:
    """By headset, `muse` or `other`: the total, and each set's part in it."""
    headsets: dict[str, dict[str, list[tuple[Labelled, Tally]]]] = {}
    for recording, own in found:
        if own.hours:
            headset = "muse" if set(MUSE_SITES).issubset(recording.info.channels) else "other"
            sets = headsets.setdefault(headset, {})
            sets.setdefault(recording.set_name, []).append((recording, own))
    return {
        headset: _total([member for members in sets.values() for member in members])
        | {"sets": {name: _total(members) | _listed(members) for name, members in sets.items()}}
        for headset, sets in sorted(headsets.items())
    }


def _total(members: Sequence[tuple[Labelled, Tally]]) -> dict[str, Any]:
    by_person: dict[str, list[Sample]] = {}
    for recording, own in members:
        sample = Sample(len(own.warnings_s) / own.hours, own.hours)
        by_person.setdefault(f"{recording.set_name}/{recording.person}", []).append(sample)
    rate = summarise(MEASURES["false_warnings"], by_person)
    hours = sum(own.hours for _, own in members)
    return {
        "people": len(by_person),
        "recordings": len(members),
        "hours": hours,
        "false_warnings": sum(len(own.warnings_s) for _, own in members),
        "per_hour": rate["value"],
        "interval": rate["interval"],
        "coverage": sum(own.covered_hours for _, own in members) / hours,
        "task_warnings": sum(own.task_warnings for _, own in members),
    }


def _listed(members: Sequence[tuple[Labelled, Tally]]) -> dict[str, Any]:
    return {
        "by_recording": [
            {
                "file": recording.path.name,
                "person": recording.person,
                "warnings_s": own.warnings_s,
                "coverage": own.covered_hours / own.hours,
            }
            for recording, own in members
        ]
    }
