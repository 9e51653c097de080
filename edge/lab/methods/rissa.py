"""The RISSA paper's test: each person's mean score when awake, against that when impaired."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import ttest_ind_from_stats

from edge.config import Config
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE, IMPAIRED
from edge.lab.methods.statistics import MIN_UPDATES, mean_by_person
from edge.lab.trace import Trace
from hal.stream import Doubles


def group_means(recording: Labelled, trace: Trace) -> dict[tuple[str, bool], float]:
    """By detector, and by whether the driver was impaired: the mean score."""
    means = {}
    for impaired, names in ((False, AWAKE), (True, IMPAIRED)):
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
