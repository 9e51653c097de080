"""Exponential moving averages: of one number, and of an array with its variance."""

import math

import numpy as np

from edge.detectors.base import Snapshot
from edge.detectors.snapshots import floats_from
from edge.dsp.grid import Grid
from hal.stream import Floats, Mask


class MovingAverage:
    """An exponential moving average. A `limit` on what builds up lets a warning end promptly."""

    def __init__(
        self, grid: Grid, time_s: float, value: float = 0.0, limit: float = math.inf
    ) -> None:
        self.value, self._limit = value, limit
        self._smoothing = grid.hop_s / time_s

    def add(self, sample: float) -> float:
        self.value = min(self.value + self._smoothing * (sample - self.value), self._limit)
        return self.value


class Moments:
    """Running mean and variance: an exponential moving average after `memory` values."""

    def __init__(self, shape: tuple[int, ...], memory: float) -> None:
        self._memory = max(memory, 1.0)
        self.count = np.zeros(shape, np.float32)
        self.mean = np.zeros(shape, np.float32)
        self.variance = np.zeros(shape, np.float32)

    def add(self, values: Floats, known: Mask | bool = True) -> None:
        np.minimum(self.count + known, self._memory, out=self.count)
        share = known / np.maximum(self.count, 1)
        deviation = values - self.mean
        self.mean += share * deviation
        self.variance[...] = (1 - share) * (self.variance + share * deviation * deviation)

    def add_batch(self, values: Floats, known: Floats) -> None:
        """Like `add` for each value in turn, and quicker, but they all count as equally old.

        `known` is 1 or 0, and broadcasts over `values`.
        """
        added = np.add.reduce(known)
        np.minimum(self.count + added, self._memory, out=self.count)
        total = np.maximum(self.count, 1)
        deviations = (values - self.mean) * known
        shift = np.add.reduce(deviations) / total
        self.mean += shift
        squares = np.add.reduce(deviations * deviations) - added * self.variance
        np.maximum(self.variance + squares / total - shift * shift, 0, out=self.variance)

    def clear(self) -> None:
        self.count[...] = self.mean[...] = self.variance[...] = 0.0

    def snapshot(self) -> Snapshot:
        return {name: getattr(self, name).tolist() for name in ("count", "mean", "variance")}

    def restored(self, stored: Snapshot, most: float | None = None) -> "Moments":
        """New moments from a snapshot of these, worth `most` values at most."""
        moments = Moments(self.mean.shape, self._memory)
        count = floats_from(stored["count"], self.count.shape, lowest=0)
        moments.count = np.minimum(count, np.float32(self._memory if most is None else most))
        moments.mean = floats_from(stored["mean"], self.mean.shape)
        moments.variance = floats_from(stored["variance"], self.variance.shape, lowest=0)
        return moments
