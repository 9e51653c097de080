"""Running statistics in fixed memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.dsp.stored import floats_from
from hal.stream import Floats, Mask


class Moments:
    """Each element's mean and variance: plain at first, then forgetting over `memory` values."""

    def __init__(self, shape: tuple[int, ...], memory: float) -> None:
        self._memory = max(memory, 1.0)
        self.count = np.zeros(shape, np.float32)
        self.mean = np.zeros(shape, np.float32)
        self.variance = np.zeros(shape, np.float32)

    def add(self, values: Floats, known: Mask | bool = True) -> None:
        np.minimum(self.count + known, self._memory, out=self.count)
        share = known / np.maximum(self.count, 1)
        surprise = values - self.mean
        self.mean += share * surprise
        self.variance[...] = (1 - share) * (self.variance + share * surprise * surprise)

    def clear(self) -> None:
        self.count[...] = self.mean[...] = self.variance[...] = 0.0

    def snapshot(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("count", "mean", "variance")}

    def restored(self, stored: Mapping[str, Any], most: float | None = None) -> "Moments":
        """New moments from a snapshot of these, worth `most` values at most."""
        moments = Moments(self.mean.shape, self._memory)
        count = floats_from(stored["count"], self.count.shape, lowest=0)
        moments.count = np.minimum(count, np.float32(self._memory if most is None else most))
        moments.mean = floats_from(stored["mean"], self.mean.shape)
        moments.variance = floats_from(stored["variance"], self.variance.shape, lowest=0)
        return moments


class Recent:
    """The last `capacity` vectors, each forgotten once it is `max_age_s` old."""

    def __init__(self, capacity: int, width: int, max_age_s: float) -> None:
        self._values = np.zeros((capacity, width), np.float32)
        self._times_s = np.full(capacity, -np.inf)
        self._max_age_s = max_age_s
        self._next = 0

    def add(self, t: float, values: Floats | float) -> None:
        self._values[self._next] = values
        self._times_s[self._next] = t
        self._next = (self._next + 1) % len(self._values)

    def at(self, t: float) -> Floats:
        """(count, width), in no particular order."""
        fresh: Floats = self._values[self._times_s > t - self._max_age_s]
        return fresh
