"""The interface of a trainer, and what trainers share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from edge.config import Config
from edge.detectors.calibration import Calibration
from edge.detectors.model_file import Model
from edge.lab.corpus import Labelled
from edge.lab.labels import IMPAIRED, Labels
from hal.errors import WakelineError
from hal.stream import Doubles

Features = TypeVar("Features")

RARE_SHARE = 0.005  # of alert time may reach evidence 50
USUAL_LOGIT = -3.0  # the alert median gives evidence 5
_TRIAL_GAP_S = 10.0


class TrainingError(WakelineError):
    """The recordings do not hold what a fit needs."""


@dataclass(frozen=True)
class Recipe(Generic[Features]):
    """`extract` runs once a recording, in another process; `fit` runs once a fold.

    `extract` is also given the channels that all the recordings of the fit share.
    """

    needs: str  # the labels, in words, for the message when no recording has them
    uses: Callable[[Labels], bool]
    extract: Callable[[Labelled, Config, tuple[str, ...]], Features]
    fit: Callable[[Sequence[tuple[Labelled, Features]], Config], Model]
    stacked: bool = False  # `extract` runs other fitted models, so each fold extracts anew
    channels: tuple[str, ...] = ()  # recordings that lack any of these are left out


@dataclass(frozen=True)
class Trainer:
    """One model that `wakeline train` can fit."""

    summary: str
    config_key: str  # where a config names the file, such as "detectors.svd.model"
    own: Recipe[Any]  # `wakeline train NAME`
    default: Recipe[Any] | None = None  # the shipped model, fitted across people


class LearningGate:
    """Gives the detectors' `learn` flag from the labels: true unless the driver is impaired."""

    def __init__(self, labels: Labels) -> None:
        # Performance is only sampled: a slow driver is still slow until the next trial.
        hold_s = _TRIAL_GAP_S if labels.lapses or labels.lane else 0.0
        stretches = reversed(labels.stretches(*IMPAIRED))
        self._stretches = [(start_s, end_s + hold_s) for start_s, end_s in stretches]

    def at(self, t: float) -> bool:
        """Times must not go back."""
        while self._stretches and self._stretches[-1][1] <= t:
            self._stretches.pop()
        return not self._stretches or t < self._stretches[-1][0]


def calibrate(alert: Sequence[Doubles], sleepy: Doubles) -> Calibration:
    """Put evidence 50 at a high alert quantile, and at least half way to the sleepy median.

    Each array of `alert` is one recording's, and counts the same however long it is.
    """
    alert = [values for values in alert if len(values)]
    values = np.concatenate(alert)
    weights = np.concatenate([np.full(len(part), 1 / len(part)) for part in alert])
    usual, rare = np.quantile(values, [0.5, 1 - RARE_SHARE], weights=weights, method="inverted_cdf")
    threshold = max(rare, (usual + np.median(sleepy)) / 2, usual + 1e-3)
    return Calibration(float(threshold), float(USUAL_LOGIT / (usual - threshold)))


def require(count: int, least: int, what: str, cure: str) -> None:
    if count < least:
        raise TrainingError(f"the fit needs {least} {what}, and found {count}. {cure}")
