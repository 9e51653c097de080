"""A driver's alert level of a few features, by channel. A higher value must mean drowsier."""

from collections.abc import Sequence

import numpy as np

from edge.detectors.base import Snapshot
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.stream import Floats

PROVISIONAL_S = 60.0  # of good signal, before anything is judged
CHANNEL_READY_S = 15.0  # of clean windows; someone who blinks a lot has few in a minute
SETTLE_S = 300.0  # of clean windows; from then on the level may fall, but not rise again
FOLLOW_S = 900.0
OUTLIER = 3.0  # in the features' unit: no one window pulls harder than this
TRIP_MARGIN = 2.0  # a trip may start this far above the driver's last one: headsets sit differently


class Baseline:
    def __init__(self, channels: int, grid: Grid, ceiling: Sequence[float]) -> None:
        """`ceiling` is, for each feature, the most that is believable of someone alert."""
        self.level = np.zeros((channels, len(ceiling)), np.float32)
        self.ready = np.zeros(channels, np.bool_)
        self._ceiling = np.tile(np.array(ceiling, np.float32), (channels, 1))
        self._windows = np.zeros(channels, np.float32)
        self._good_updates = 0
        self._provisional = grid.updates(PROVISIONAL_S)
        self._enough = grid.updates(CHANNEL_READY_S)
        self._settled = grid.updates(SETTLE_S)
        self._slowest = grid.updates(FOLLOW_S)

    def learn(self, frame: Frame, features: Floats) -> None:
        """A running mean of the clean windows that shrugs off outliers."""
        clean, windows = frame.clean, self._windows
        if self._good_updates < self._provisional:
            self._good_updates += bool(np.count_nonzero(frame.intact))
        windows += clean
        count = np.maximum(windows, 1)[:, None]
        reach = OUTLIER + 200 / count**2  # wide at first, so that a bad first window is forgotten
        pull = np.minimum(np.maximum(features - self.level, -reach), reach)
        self.level += pull * (clean[:, None] / count)
        np.minimum(self.level, self._ceiling, out=self.level)
        np.copyto(self._ceiling, self.level, where=count == self._settled)
        np.minimum(windows, self._slowest, out=windows)
        if self._good_updates >= self._provisional:
            np.greater_equal(windows, self._enough, out=self.ready)

    def snapshot(self) -> Snapshot | None:
        if not self.ready.any():
            return None
        return {
            "level": self.level.tolist(),
            "ceiling": self._ceiling.tolist(),
            "windows": self._windows.tolist(),
        }

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        level = _stored(snapshot["level"], self.level)
        ceiling = _stored(snapshot["ceiling"], self._ceiling)
        windows = _stored(snapshot["windows"], self._windows)
        known = windows >= self._enough
        if same_trip:
            self.level[:], self._ceiling[:], self.ready[:] = level, ceiling, known
            self._windows[:] = np.clip(windows, 0, self._slowest)
            self._good_updates = self._provisional
        else:
            self._ceiling[known] = np.minimum(self._ceiling, level + TRIP_MARGIN)[known]


def _stored(values: object, like: Floats) -> Floats:
    array = np.array(values, np.float64)
    if array.shape != like.shape or not np.all(np.abs(array) < 1e6):
        raise ValueError("not a baseline of this montage")
    return array.astype(np.float32)
