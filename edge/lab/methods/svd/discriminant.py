"""Fits the shipped discriminant of spectral shape, across people."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.detectors.model_file import Model
from edge.detectors.svd.shape import BANDS
from edge.dsp.bands import SHAPE_BANDS_HZ
from hal.stream import Doubles

RIDGE = 10.0  # times the features' mean variance: two dozen people cannot fix 228 weights
NUISANCE = 3.6  # the variance of muscle, and of movement, in the same unit
THRESHOLD = 0.45  # of the typical change; many people show less than that one

_CENTRES_HZ = np.array([(low + high - 1) / 2 for low, high in SHAPE_BANDS_HZ])
_MUSCLE = np.clip((_CENTRES_HZ - 10) / 20, 0, 1)  # EMG raises the bands more from 10 to 30 Hz
_MOVEMENT = np.clip((9 - _CENTRES_HZ) / 7, 0, 1)  # eyes and cables raise those under 9 Hz


class Changes(NamedTuple):
    """One recording's changes of shape, each of (examples, sites, bands)."""

    attentive: Doubles
    distracted: Doubles


def with_discriminant(model: Model, sites: Sequence[str], people: Sequence[Changes]) -> Model:
    """Fisher's discriminant, regularised. Each person's change counts as equally large."""
    width = len(sites) * BANDS
    tasks = [person.distracted.reshape(-1, width) for person in people if person.distracted.any()]
    sizes = np.array([np.linalg.norm(task.mean(axis=0)) for task in tasks])
    task = np.vstack([part * sizes.mean() / size for part, size in zip(tasks, sizes, strict=True)])
    rest = np.vstack([person.attentive.reshape(-1, width) for person in people])
    typical = task.mean(axis=0)
    scatter = rest.T @ rest / len(rest) + np.cov(task.T)
    penalty = RIDGE * np.eye(width)
    # People in a laboratory sit still, so their EEG cannot teach that these two mean little.
    for rise in (_MUSCLE, _MOVEMENT):
        pattern = np.tile((rise - rise.mean()) / np.linalg.norm(rise - rise.mean()), len(sites))
        penalty += NUISANCE * np.outer(pattern, pattern)
    weights = np.linalg.solve(scatter + penalty * np.trace(scatter) / width, typical)
    arrays = {
        "shape_weights": (weights / (weights @ typical)).reshape(-1, BANDS).round(5),
        "shape_typical": typical.reshape(-1, BANDS).round(4),
    }
    values = {"shape_sites": tuple(sites), "shape_threshold": THRESHOLD}
    return replace(model, arrays={**model.arrays, **arrays}, values={**model.values, **values})
