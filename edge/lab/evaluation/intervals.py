"""Pools a measure over people, with a 95% interval. The bootstrap resamples people."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from edge.lab.evaluation.measures import Measure, Pooling, Sample

RESAMPLES = 1000
_TAILS = (0.025, 0.975)


def summarise(measure: Measure, by_person: Mapping[str, Sequence[Sample]]) -> dict[str, Any]:
    people = list(by_person.values())
    return {
        "value": _pool(measure.pooling, people),
        "interval": _interval(measure, people),
        "people": len(people),
        "by_person": {name: _pool(measure.pooling, [own]) for name, own in by_person.items()},
    }


def _pool(pooling: Pooling, people: Sequence[Sequence[Sample]]) -> float:
    if pooling == "people":
        return sum(sum(sample.value for sample in own) / len(own) for own in people) / len(people)
    samples = [sample for own in people for sample in own]
    if pooling == "median":
        return float(np.median([sample.value for sample in samples]))
    if pooling == "drives":
        return sum(sample.value for sample in samples) / len(samples)
    return sum(value * hours for value, hours in samples) / sum(hours for _, hours in samples)


def _interval(measure: Measure, people: Sequence[Sequence[Sample]]) -> list[float] | None:
    """A bootstrap of few people or rare events is too narrow, so exact bounds widen it."""
    bounds: list[float] = []
    if len(people) > 1:
        draws = np.random.default_rng(0).integers(len(people), size=(RESAMPLES, len(people)))
        values = [_pool(measure.pooling, [people[i] for i in draw]) for draw in draws.tolist()]
        bounds += np.quantile(values, _TAILS).tolist()
    samples = [sample for own in people for sample in own]
    if measure.unit == "per_hour":
        count = round(sum(value * hours for value, hours in samples))
        low = stats.gamma.ppf(_TAILS[0], count) if count else 0.0
        hours = sum(sample.hours for sample in samples)
        bounds += [float(low) / hours, float(stats.gamma.ppf(_TAILS[1], count + 1)) / hours]
    elif measure.pooling == "people" and all(isinstance(s.value, bool) for s in samples):
        hits = round(_pool("people", people) * len(people))
        bounds += stats.binomtest(hits, len(people)).proportion_ci(method="wilson")
    return [float(min(bounds)), float(max(bounds))] if bounds else None
