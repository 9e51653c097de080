"""A driver's alert level of each feature, learnt as a median early in the trip."""

from collections.abc import Sequence

import numpy as np

from edge.detectors.base import Snapshot
from edge.detectors.snapshots import floats_from
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.stream import Floats, Mask

PROVISIONAL_S = 60.0  # of good signal, before anything is scored
CHANNEL_READY_S = 15.0  # of clean windows; someone who blinks a lot has few in a minute
SETTLE_S = 300.0  # of clean windows; then it is fixed, so that slow drowsiness never becomes normal
REFRESH_S, REFRESH_SHARE = 5.0, 0.05  # or this share of what has been learnt, if that is longer
NO_CEILING = 1e5
TRIP_MARGIN = 2.0  # in the features' unit: how far above the last trip's this one's may lie
REFIT_MARGIN = 5.0  # the same for the next wearer's; people's alpha peaks differ by up to 4 dB
REFIT_FALL = 0.75  # and how far below: noise in its first seconds flattens the alpha peak
_MAX_LEVEL = 1e6


class Baseline:
    """Each channel's median features in the trip's first usable windows.

    With a `ceiling`, a higher feature must mean drowsier, and the ceiling is the most that is
    believable of someone alert. Until a channel's own windows are in, an earlier trip's or
    wearer's level stands in for them.
    """

    def __init__(
        self, channels: int, grid: Grid, features: int, ceiling: Sequence[float] | None = None
    ) -> None:
        self.level = np.zeros((channels, features), np.float32)
        self.ready = np.zeros(channels, np.bool_)
        self._learnt = np.zeros_like(self.level)  # `level`, less the margin of a stand-in
        self._is_ordered = ceiling is not None
        self._ceiling = np.full_like(self.level, NO_CEILING if ceiling is None else ceiling)
        self._floor = np.full_like(self.level, -NO_CEILING)
        self._believable = self._ceiling[0].copy()
        self._capacity = grid.updates(SETTLE_S)
        # A channel's windows, then +inf, which sorts last. The extra column takes the overflow.
        self._windows = np.full((channels, features, self._capacity + 1), np.inf, np.float32)
        self._counts = np.zeros(channels, np.intp)
        self._rows = np.arange(channels)
        self._is_settled = False
        self._provisional = grid.updates(PROVISIONAL_S)
        self._enough = grid.updates(CHANNEL_READY_S)
        self._refresh_every = grid.updates(REFRESH_S)
        self._until_refresh = self._provisional
        # Updates wait here and are filed together, which costs far less than one at a time.
        self._waiting = np.zeros((self._refresh_every, channels, features), np.float32)
        self._waiting_usable = np.zeros((self._refresh_every, channels), np.bool_)
        self._held = 0

    def learn(self, frame: Frame, features: Floats, usable: Mask) -> None:
        if self._is_settled or not frame.intact_count:
            return
        self._waiting[self._held], self._waiting_usable[self._held] = features, usable
        self._held += 1
        self._until_refresh -= 1
        if self._until_refresh <= 0:
            self._refresh()
        elif self._held == len(self._waiting):
            self._file_waiting()

    def relearn(self) -> None:
        """Begins again, for a headset that was adjusted or handed over."""
        is_capped = self._believable < NO_CEILING
        is_first = self.ready[:, None] & is_capped & (self._floor == -NO_CEILING)
        np.copyto(self._floor, self._learnt - REFIT_FALL, where=is_first)
        np.copyto(self._ceiling, self._believable, where=is_first)  # a profile's cap is lifted
        self._stand_in(self._learnt, self.ready, REFIT_MARGIN)
        # New contact may change the gain, so only the features that are free of it stay capped.
        self._ceiling[:, ~is_capped] = NO_CEILING
        self._windows[:] = np.inf
        self._counts[:] = self._held = 0
        self._is_settled = False
        self._until_refresh = self._enough if self.ready.any() else self._provisional

    def snapshot(self) -> Snapshot | None:
        if not self.ready.any():
            return None
        windows = np.maximum(self._counts, self._enough) * self.ready
        return {"level": self._learnt.tolist(), "windows": windows.tolist()}

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        level = floats_from(snapshot["level"], self.level.shape)
        if np.abs(level).max() >= _MAX_LEVEL:
            raise ValueError("the baseline is out of range")
        known = floats_from(snapshot["windows"], self._counts.shape) >= self._enough
        if not same_trip:
            self._stand_in(level, known, TRIP_MARGIN)
        elif known.any():  # final: the driver may be drowsy by now
            self._ceiling[known] = np.maximum(self._ceiling, level)[known]
            self._windows[known] = level[known, :, None]
            self._counts[known] = self._capacity
            self._refresh()

    def _stand_in(self, level: Floats, known: Mask, margin: float) -> None:
        """The ceiling only ever falls, so that one refit after another cannot raise the level."""
        self._learnt[known] = self.level[known] = level[known]
        if self._is_ordered:
            self._ceiling[known] = np.minimum(self._ceiling, level + margin)[known]
            self.level[known] = np.minimum(self._ceiling, level + TRIP_MARGIN)[known]
        self.ready |= known

    def _file_waiting(self) -> None:
        usable = self._waiting_usable[: self._held]
        columns = np.where(usable, self._counts + usable.cumsum(axis=0) - 1, self._capacity)
        np.minimum(columns, self._capacity, out=columns)
        self._windows[self._rows, :, columns] = self._waiting[: self._held]
        np.minimum(self._counts + usable.sum(axis=0), self._capacity, out=self._counts)
        self._held = 0

    def _refresh(self) -> None:
        self._file_waiting()
        most = int(self._counts.max())
        # The median of many windows hardly moves, and sorting them is slow.
        self._until_refresh = max(self._refresh_every, int(most * REFRESH_SHARE))
        self._windows[:, :, :most].sort()
        medians = self._windows[self._rows, :, self._counts // 2]
        limited = np.minimum(np.maximum(medians, self._floor), self._ceiling)
        enough = self._counts >= self._enough
        self._learnt[enough] = self.level[enough] = limited[enough]
        self.ready |= enough
        self._is_settled = bool(self._counts.min() == self._capacity)
