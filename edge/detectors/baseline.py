"""A driver's alert level of a few features, by channel. A higher value must mean drowsier."""

from collections.abc import Sequence

import numpy as np

from edge.detectors.base import Snapshot
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.stream import Floats

PROVISIONAL_S = 60.0  # of good signal, before anything is judged
CHANNEL_READY_S = 15.0  # of clean windows; someone who blinks a lot has few in a minute
SETTLE_S = 300.0  # of clean windows; then it is fixed, so that slow drowsiness never becomes normal
REFRESH_S = 5.0
NO_CEILING = 1e5
TRIP_MARGIN = 2.0  # in the features' unit: how far above the last trip's this one's may lie


class Baseline:
    """The median of the trip's first clean windows."""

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
        level = _stored(snapshot["level"], self.level.shape)
        known = _stored(snapshot["windows"], self._counts.shape) >= self._enough
        if same_trip:  # final: the driver may be drowsy by now
            self._windows[known] = level[known, :, None]
            self._counts[known] = self._capacity
            self._good_updates = self._provisional if known.any() else 0
            self._refresh()
        else:
            self._ceiling[known] = np.minimum(self._ceiling, level + TRIP_MARGIN)[known]


def _stored(values: object, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, np.float64)
    if array.shape != shape or not np.all(np.abs(array) < 1e6):
        raise ValueError("not a baseline of this montage")
    return array.astype(np.float32)
