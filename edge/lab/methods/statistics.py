"""What the papers' studies share: two-class rates, and means by person."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hal.stream import Doubles, Mask

MIN_UPDATES = 20  # a recording with fewer scores gives no mean and no correlation


def rates(truth: Mask, predicted: Mask) -> dict[str, float]:
    """Both classes must be there. `predicted` may hold several rounds, one a row."""
    sensitivity = float(predicted[..., truth].mean())
    specificity = 1 - float(predicted[..., ~truth].mean())
    return {
        "accuracy": float((predicted == truth).mean()),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "balanced_accuracy": (sensitivity + specificity) / 2,
    }


def mean_by_person(values: Iterable[tuple[str, Any]]) -> dict[str, Doubles]:
    """Someone with several recordings is still one person."""
    gathered: dict[str, list[Any]] = {}
    for person, value in values:
        gathered.setdefault(person, []).append(value)
    return {person: np.mean(own, axis=0) for person, own in gathered.items()}


def mean_rates(parts: Iterable[tuple[str, dict[str, float]]]) -> dict[str, Any]:
    parts = list(parts)
    names = list(parts[0][1])
    people = mean_by_person((person, list(found.values())) for person, found in parts)
    return {
        **dict(zip(names, np.mean(list(people.values()), axis=0).tolist(), strict=True)),
        "by_person": {p: dict(zip(names, own.tolist(), strict=True)) for p, own in people.items()},
    }
