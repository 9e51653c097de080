"""How soon a warning follows the onset of sleep or of shut eyes."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from edge.lab.corpus import Labelled
from edge.lab.evaluation.measures import START_S, Run

LIMITS_S = {"asleep": (30, 60, 420), "eyes_closed": (30, 60)}


class Onset(NamedTuple):
    """The start of one labelled stretch, and what the monitor did."""

    start_s: float
    already_warning: bool
    delay_s: float  # to the first warning within the stretch; infinite if none, or if already


Onsets = dict[str, list[Onset]]  # of one recording, by label


def find_onsets(run: Run) -> Onsets:
    """A label whose every stretch begins before scoring does gets an empty list."""
    last_s = run.times_s[-1] if len(run.times_s) else 0.0
    return {
        label: [_onset(run, *s) for s in run.labels.stretches(label) if START_S <= s[0] < last_s]
        for label in LIMITS_S
        if run.labels.has(label)
    }


def _onset(run: Run, start_s: float, end_s: float) -> Onset:
    # An update at the very onset has seen none of the stretch.
    first, last = np.searchsorted(run.times_s, [start_s, end_s], side="right")
    if run.track.warning[first - 1]:
        return Onset(start_s, True, math.inf)
    warned_s = run.times_s[first:last][run.track.warning[first:last]]
    return Onset(start_s, False, float(warned_s[0] - start_s) if len(warned_s) else math.inf)


def pool_onsets(found: Sequence[tuple[Labelled, Onsets]]) -> dict[str, Any]:
    """By label. Catches are of each recording's first onset, and delays of every onset."""
    pooled = {}
    for label, limits_s in LIMITS_S.items():
        labelled = [(recording, onsets[label]) for recording, onsets in found if label in onsets]
        scored = [(recording, onsets) for recording, onsets in labelled if onsets]
        firsts: dict[str, list[Onset]] = {}
        for recording, onsets in scored:
            firsts.setdefault(recording.person, []).append(onsets[0])
        if scored:
            pooled[label] = {
                "recordings": len(scored),
                "people": len(firsts),
                "unscored": len(labelled) - len(scored),
                "already_warning": sum(onsets[0].already_warning for _, onsets in scored),
                "within_s": {str(limit_s): _catches(firsts, limit_s) for limit_s in limits_s},
                "delay": _delay([onset for _, onsets in scored for onset in onsets]),
                "by_recording": [
                    {"file": r.path.name, "person": r.person, "onsets": list(map(_listed, onsets))}
                    for r, onsets in scored
                ],
            }
    return pooled


def _catches(by_person: Mapping[str, Sequence[Onset]], limit_s: float) -> dict[str, Any]:
    caught = [[onset.delay_s <= limit_s for onset in own] for own in by_person.values()]
    return {
        "caught": sum(map(sum, caught)),
        "share_of_recordings": fmean(hit for own in caught for hit in own),
        "share_of_people": fmean(map(fmean, caught)),
    }


def _delay(onsets: Sequence[Onset]) -> dict[str, Any]:
    delays_s = [onset.delay_s for onset in onsets if not onset.already_warning]
    caught_s = [delay_s for delay_s in delays_s if math.isfinite(delay_s)]
    return {
        "onsets": len(onsets),
        "caught": len(caught_s),
        "already_warning": len(onsets) - len(delays_s),
        "missed": len(delays_s) - len(caught_s),
        "median_s": median(caught_s) if caught_s else None,
        "median_with_misses_s": _finite(median(delays_s)) if delays_s else None,
    }


def _listed(onset: Onset) -> dict[str, Any]:
    return onset._asdict() | {"delay_s": _finite(onset.delay_s)}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
