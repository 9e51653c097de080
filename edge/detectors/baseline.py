"""What detectors learn a driver's alert state with, and the check on its stored numbers."""

from collections.abc import Sequence

import numpy as np

from edge.detectors.base import Snapshot
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.stream import Floats, Mask

PROVISIONAL_S = 60.0  # of good signal, before anything is scored
CHANNEL_READY_S = 15.0  # of clean windows; someone who blinks a lot has few in a minute
SETTLE_S = 300.0  # of clean windows; then it is fixed, so that slow drowsiness never becomes normal
REFRESH_S = 5.0
NO_CEILING = 1e5
TRIP_MARGIN = 2.0  # in the features' unit: how far above the last trip's this one's may lie
_MAX_LEVEL = 1e6
_LARGEST = 1e12  # beyond any learnt value, and its square still fits float32


class Baseline:
    """Each channel's median features in the trip's first clean windows. Higher must be drowsier."""

    def __init__(self, channels: int, grid: Grid, ceiling: Sequence[float]) -> None:
        """`ceiling` is, for each feature, the most that is believable of someone alert."""
        self.level = np.zeros((channels, len(ceiling)), np.float32)
        self.ready = np.zeros(channels, np.bool_)
        self._ceiling = np.tile(np.array(ceiling, np.float32), (channels, 1))
        self._capacity = grid.updates(SETTLE_S)
        # A channel's windows, then +inf, which sorts last. The extra column takes the overflow.
        self._windows = np.full((channels, len(ceiling), self._capacity + 1), np.inf, np.float32)
        self._counts = np.zeros(channels, np.intp)
        self._rows = np.arange(channels)
        self._is_settled = False
        self._good_updates = 0
        self._provisional = grid.updates(PROVISIONAL_S)
        self._enough = grid.updates(CHANNEL_READY_S)
        self._refresh_every = grid.updates(REFRESH_S)

    def learn(self, frame: Frame, features: Floats) -> None:
        if self._is_settled or not np.count_nonzero(frame.intact):
            return
        columns = np.where(frame.clean, self._counts, self._capacity)
        self._windows[self._rows, :, columns] = features
        self._counts += columns < self._capacity
        self._good_updates += 1
        overdue = self._good_updates - self._provisional
        if overdue >= 0 and overdue % self._refresh_every == 0:
            self._refresh()

    def _refresh(self) -> None:
        self._windows[:, :, : self._capacity].sort()
        medians = self._windows[self._rows, :, self._counts // 2]
        np.greater_equal(self._counts, self._enough, out=self.ready)
        np.minimum(medians, self._ceiling, out=self.level, where=self.ready[:, None])
        self._is_settled = bool(self._counts.min() == self._capacity)

    def snapshot(self) -> Snapshot | None:
        if not self.ready.any():
            return None
        return {"level": self.level.tolist(), "windows": (self._counts * self.ready).tolist()}

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        level = floats_from(snapshot["level"], self.level.shape)
        if np.abs(level).max() >= _MAX_LEVEL:
            raise ValueError("the baseline is out of range")
        known = floats_from(snapshot["windows"], self._counts.shape) >= self._enough
        if same_trip:  # final: the driver may be drowsy by now
            self._windows[known] = level[known, :, None]
            self._counts[known] = self._capacity
            self._good_updates = self._provisional if known.any() else 0
            self._refresh()
        else:
            self._ceiling[known] = np.minimum(self._ceiling, level + TRIP_MARGIN)[known]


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


def floats_from(saved: object, shape: tuple[int, ...], lowest: float = -_LARGEST) -> Floats:
    """Raises TypeError or ValueError unless `saved` is nested lists of numbers of this shape."""
    values = np.array(saved)
    if values.shape != shape or values.dtype.kind not in "fi":
        raise ValueError(f"the snapshot lacks an array of {shape} numbers")
    if not np.all((values >= lowest) & (values <= _LARGEST)):
        raise ValueError("the snapshot holds a number out of range")
    return values.astype(np.float32)
