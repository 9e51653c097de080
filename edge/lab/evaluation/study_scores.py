"""Scores against driving performance (the alert-model paper), and between groups (RISSA's)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import ttest_ind_from_stats

from edge.config import Config
from edge.dsp.subspace import Doubles
from edge.lab.corpus import Labelled
from edge.lab.evaluation.classes import mean_by_person
from edge.lab.evaluation.trace import Trace
from edge.lab.labels import AWAKE, LANE_SMOOTHING_S, Labels, Series, moving_mean

SORTED_BINS = 5  # of equal width, over each recording's range of performance
MIN_UPDATES = 20
_IMPAIRED = ("drowsy", "asleep", "eyes_closed", "distracted")


class Performance(NamedTuple):
    label: str
    correlations: dict[str, float]  # by detector, or band of power
    sorted_means: dict[str, Doubles]  # NaN for an empty bin


def against_performance(recording: Labelled, trace: Trace) -> Performance | None:
    """Both sides are 90 s moving means, as in the paper."""
    label, performance = _performance(recording.labels, trace.times_s)
    series = {name: track.score for name, track in trace.tracks.items()}
    series |= {f"{band}_power_db": power for band, power in trace.power_db.items()}
    correlations, sorted_means = {}, {}
    for name, raw in series.items():
        values = _smoothed(trace.times_s, raw)
        known = ~np.isnan(values + performance)
        values, against = values[known], performance[known]
        if known.sum() < MIN_UPDATES or min(np.ptp(values), np.ptp(against)) < 1e-9:
            continue
        correlations[name] = float(np.corrcoef(values, against)[0, 1])
        place = (against - against.min()) / np.ptp(against)
        bins = np.minimum(place * SORTED_BINS, SORTED_BINS - 1).astype(int)
        counts = np.bincount(bins, minlength=SORTED_BINS)
        sorted_means[name] = np.bincount(bins, values, SORTED_BINS) / np.where(
            counts, counts, np.nan
        )
    return Performance(label, correlations, sorted_means) if correlations else None


def pool_performance(parts: Sequence[tuple[str, Performance]], _: Config) -> dict[str, Any]:
    label = parts[0][1].label
    parts = [(person, found) for person, found in parts if found.label == label]
    scores = {}
    for name in dict.fromkeys(name for _, found in parts for name in found.correlations):
        having = [(person, found) for person, found in parts if name in found.correlations]
        people = mean_by_person((person, found.correlations[name]) for person, found in having)
        columns = np.array([found.sorted_means[name] for _, found in having]).T
        bins = [column[~np.isnan(column)] for column in columns]
        scores[name] = {
            "correlation": float(np.mean(list(people.values()))),
            "by_person": {person: float(value) for person, value in people.items()},
            "sorted_mean": [float(column.mean()) if len(column) else None for column in bins],
            "sorted_sd": [float(column.std()) if len(column) else None for column in bins],
        }
    return {"label": label, "scores": scores}


def group_means(recording: Labelled, trace: Trace) -> dict[tuple[str, bool], float]:
    """By detector, and by whether the driver was impaired: the mean score."""
    means = {}
    for impaired, names in ((False, AWAKE), (True, _IMPAIRED)):
        inside = recording.labels.during(trace.times_s, *names)
        for name, track in trace.tracks.items():
            scores = track.score[inside & ~np.isnan(track.score)]
            if len(scores) >= MIN_UPDATES:
                means[name, impaired] = float(scores.mean())
    return means


def pool_groups(
    parts: Sequence[tuple[str, dict[tuple[str, bool], float]]], _: Config
) -> dict[str, Any]:
    """Student's two-sample test, with one value a person in each group."""
    results = {}
    for name in dict.fromkeys(name for _, means in parts for name, _ in means):
        awake, impaired = (
            np.array(list(mean_by_person((p, m[key]) for p, m in parts if key in m).values()))
            for key in ((name, False), (name, True))
        )
        if min(len(awake), len(impaired)) < 2 or awake.std() + impaired.std() == 0:
            continue
        t, p = ttest_ind_from_stats(*_moments(impaired), *_moments(awake))
        results[name] = {
            "awake": float(awake.mean()),
            "impaired": float(impaired.mean()),
            "people": [len(awake), len(impaired)],
            "t": float(t),
            "p": float(p),
        }
    return results


def _moments(values: Doubles) -> tuple[float, float, int]:
    return float(values.mean()), float(values.std(ddof=1)), len(values)


def _performance(labels: Labels, times_s: Doubles) -> tuple[str, Doubles]:
    """Lane deviation, else the lapse index, else the share of time labelled drowsy or asleep."""
    if labels.lane is not None:
        return "lane_deviation", np.interp(times_s, *labels.lane, left=np.nan, right=np.nan)
    if labels.lapses is not None:
        lapse = moving_mean(labels.lapses, LANE_SMOOTHING_S)
        return "lapse_index", np.interp(times_s, labels.lapses.times_s, lapse, np.nan, np.nan)
    sleepy = labels.during(times_s, "drowsy", "asleep").astype(np.float64)
    return "sleepy_share", _smoothed(times_s, sleepy)


def _smoothed(times_s: Doubles, values: Doubles) -> Doubles:
    known, smooth = ~np.isnan(values), values.copy()
    smooth[known] = moving_mean(Series(times_s[known], values[known]), LANE_SMOOTHING_S)
    return smooth
