"""The alert-model paper's analysis: each score against driving performance."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from edge.config import Config
from edge.lab.corpus import Labelled
from edge.lab.labels import LANE_SMOOTHING_S, SLEEPY, Labels, Series, moving_mean
from edge.lab.methods.statistics import MIN_UPDATES, mean_by_person
from edge.lab.trace import Trace
from hal.stream import Doubles

SORTED_BINS = 5  # of equal width, over each recording's range of performance


class Performance(NamedTuple):
    """One recording's scores against its driving performance."""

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


def _performance(labels: Labels, times_s: Doubles) -> tuple[str, Doubles]:
    """Lane deviation, else the lapse index, else the share of time labelled drowsy or asleep."""
    if labels.lane is not None:
        return "lane_deviation", np.interp(times_s, *labels.lane, left=np.nan, right=np.nan)
    if labels.lapses is not None:
        lapse = moving_mean(labels.lapses, LANE_SMOOTHING_S)
        return "lapse_index", np.interp(times_s, labels.lapses.times_s, lapse, np.nan, np.nan)
    sleepy = labels.during(times_s, *SLEEPY).astype(np.float64)
    return "sleepy_share", _smoothed(times_s, sleepy)


def _smoothed(times_s: Doubles, values: Doubles) -> Doubles:
    known, smooth = ~np.isnan(values), values.copy()
    smooth[known] = moving_mean(Series(times_s[known], values[known]), LANE_SMOOTHING_S)
    return smooth
