"""From a fitted method's own number to evidence."""

import math
from typing import NamedTuple

from edge.detectors.model_file import Model


def logistic(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)  # cannot overflow


def percent(log_odds: float) -> float:
    return 100 * logistic(log_odds)


class Calibration(NamedTuple):
    """A logistic curve from a method's own value to evidence, 0-100."""

    threshold: float  # gives 50
    slope: float  # logits a unit

    @classmethod
    def of(cls, model: Model) -> "Calibration":
        return cls(model.number("threshold"), model.number("slope", low=0))

    def evidence(self, value: float) -> float:
        return percent(self.slope * (value - self.threshold))
