"""What the sleep network reads of each channel. No feature depends on the amplifier's gain."""

import numpy as np

from edge.dsp.bands import SLEEP_BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from edge.dsp.scalars import scalar
from edge.dsp.spectra import POWER_FLOOR, band_matrix
from edge.dsp.waveform import EDGE, VALUE
from hal.stream import Floats

WINDOW_S = 10.0
LEAST_SHARE = 0.45  # of the window must be intact
PERCENTILES = (0.2, 0.5, 0.85)  # the low one sees between blinks, and the high one sees them
RECENT_S, TREND_S = 2.0, 15.0

LEVELS = len(SLEEP_BANDS_HZ) + 2  # and the largest and the median edge
_GROUPS = len(PERCENTILES) + 3  # of levels: then the trend, the baseline and the recent mean
_TREND, _BASELINE, _RECENT = range(len(PERCENTILES), _GROUPS)
COUNT = _GROUPS * LEVELS + 4  # and skewness and kurtosis, of the signal and of its edges
_DB_SCALE = 0.2  # brings decibels to about the size of the other features
_SHAPE_BANDS = slice(2, 6)  # a spectrum's shape is taken relative to 5-20 Hz
_NOT_INTACT_DB = 500.0  # beyond any level, so that it sorts last

_FLOOR, _TEN, _THIRD, _LEAST_KURTOSIS = map(scalar, (POWER_FLOOR, 10, 1 / 3, 1e-3))


def feature_matrix() -> Floats:
    """M such that the features are `statistics.T @ M`. The network folds it into its weights.

    Each level is taken relative to the baseline, and the baseline to its own mean at 5-20 Hz.
    """
    matrix, levels = np.eye(COUNT, dtype=np.float32), _GROUPS * LEVELS
    from_baseline = matrix[_BASELINE * LEVELS : (_BASELINE + 1) * LEVELS]
    from_baseline[:, :levels] = np.tile(-np.eye(LEVELS), _GROUPS)
    shape = from_baseline[:, _BASELINE * LEVELS : (_BASELINE + 1) * LEVELS]
    shape[:] = np.eye(LEVELS)
    shape[_SHAPE_BANDS] -= 1 / len(shape[_SHAPE_BANDS])
    matrix[:, :levels] *= _DB_SCALE
    return matrix


def steady_statistics(levels_db: Floats, baseline_db: Floats) -> Floats:
    """(COUNT, rows), for Gaussian signals that stay at these (rows, LEVELS) levels."""
    statistics = np.zeros((COUNT, len(levels_db)), np.float32)
    groups = statistics[: _GROUPS * LEVELS].reshape(_GROUPS, LEVELS, -1)
    groups[:], groups[_BASELINE] = levels_db.T, baseline_db[:, None]
    return statistics


class SleepFeatures:
    """Band levels and waveform shape over the last 10 s.

    Inside, channels are the last axis, so that every step works on a contiguous array.
    """

    def __init__(self, channels: int, grid: Grid) -> None:
        # The results, and the views of them that each step writes to
        self._levels = np.zeros((LEVELS, channels), np.float32)
        self._band_levels, self._edge_levels = np.split(self._levels, [len(SLEEP_BANDS_HZ)])
        self._statistics = np.zeros((COUNT, channels), np.float32)
        groups = self._statistics[: _GROUPS * LEVELS].reshape(_GROUPS, LEVELS, channels)
        self._percentiles, self._median = groups[:_TREND], groups[PERCENTILES.index(0.5)]
        self._trend, self._recent = groups[_TREND], groups[_RECENT]
        self._baseline_db = groups[_BASELINE].T
        self._skewness, self._kurtosis = np.split(self._statistics[_GROUPS * LEVELS :], 2)
        self.levels_db = self._levels.T  # (channels, LEVELS), of the latest second
        self.trend_db = self._trend.T
        self.known = np.zeros(channels, np.bool_)  # enough of the window is intact

        sums = band_matrix(SLEEP_BANDS_HZ.values())
        self._band_means = (sums / sums.sum(axis=0)).T.copy()
        self._grid, window = grid, grid.updates(WINDOW_S)
        self._window = np.full((LEVELS, channels, window), _NOT_INTACT_DB, np.float32)
        # The signal and its edges, then their squares
        self._powers = np.zeros((2, 2, channels, grid.hop), np.float32)
        self._views, self._squares = self._powers
        self._views_by_channel, self._factors = self._views.swapaxes(0, 1), self._powers[:, None]
        # The products of those are the sums of the powers 2, 3, 3 and 4. They are 0 if not intact.
        self._moments = np.zeros((window, 2, 2, 2, channels), np.float32)
        self._moment_rows = self._moments.reshape(window, -1)
        self._ones = np.ones(window, np.float32)
        self._means = np.zeros(self._moment_rows.shape[1], np.float32)
        self._second, self._third, _, self._fourth = self._means.reshape(4, 2, channels)
        self._intact = [bytes(channels)] * window  # masks, as bytes that compare quickly

        # What follows depends on which updates were intact, and is set only when that changes.
        self._counts = [0] * channels
        self._following = bytes(channels)  # the latest update's
        self._trend_updates = [0] * channels
        self._is_trend_settled = False
        self._starts = np.arange(0, self._window.size, window).reshape(LEVELS, channels)
        self._ranks = np.array([self._starts] * len(PERCENTILES))  # into the sorted window
        shares = np.array(PERCENTILES, np.float32)[:, None]
        self._ranks_by_count = (np.arange(window + 1)[:, None, None] * shares).astype(np.intp)
        self._per_sample = np.zeros_like(self._means)
        self._recent_follow = np.zeros_like(self._levels)
        self._trend_follow = np.zeros_like(self._levels)

    def update(self, frame: Frame) -> None:
        slot, intact = frame.count % len(self._intact), frame.intact.tobytes()
        self._take_levels(frame, slot)
        self._take_moments(frame, slot)
        is_as_before = intact == self._intact[slot] and intact == self._following
        if False in intact or not is_as_before:
            self._note_intact(slot, intact)
        if not self._is_trend_settled:
            self._settle_trend()
        self._recent += self._recent_follow * (self._levels - self._recent)
        ordered = self._window.copy()
        ordered.sort()
        ordered.take(self._ranks, None, self._percentiles, "clip")  # that mode needs no copy
        self._trend += self._trend_follow * (self._median - self._trend)

    def statistics(self, baseline_db: Floats) -> Floats:
        """(COUNT, channels), valid until the next update. See `feature_matrix`."""
        self._baseline_db[...] = baseline_db
        np.multiply(self._ones.dot(self._moment_rows), self._per_sample, self._means)
        variance = self._second + _FLOOR
        # The skewness has no sign, since a channel may have either polarity.
        np.divide(np.abs(self._third), variance * np.sqrt(variance), self._skewness)
        np.log(self._fourth / (variance * variance) * _THIRD + _LEAST_KURTOSIS, self._kurtosis)
        return self._statistics

    def relative_to(self, baseline_db: Floats) -> Floats:
        """(channels, COUNT). Only the `known` rows have a meaning."""
        return self.statistics(baseline_db).T @ feature_matrix()

    def _take_levels(self, frame: Frame, slot: int) -> None:
        levels = self._levels
        self._band_means.dot(frame.power.T, self._band_levels)
        np.square(frame.waveform.sizes[EDGE], self._edge_levels)
        levels += _FLOOR
        np.log10(levels, levels)
        levels *= _TEN
        self._window[:, :, slot] = levels

    def _take_moments(self, frame: Frame, slot: int) -> None:
        self._views_by_channel[...] = frame.waveform.views[:, VALUE : EDGE + 1]
        np.square(self._views, self._squares)
        np.vecdot(self._factors, self._powers, self._moments[slot])

    def _note_intact(self, slot: int, intact: bytes) -> None:
        """Blanks the channels that are not intact, and counts the others."""
        for row, is_intact in enumerate(intact):
            if not is_intact:
                self._window[:, row, slot], self._moments[slot, ..., row] = _NOT_INTACT_DB, 0.0
            if is_intact != self._following[row]:
                self._recent_follow[:, row] = is_intact * self._grid.hop_s / RECENT_S
            if change := is_intact - self._intact[slot][row]:
                self._set_count(row, self._counts[row] + change)
        self._intact[slot] = self._following = intact

    def _set_count(self, row: int, count: int) -> None:
        self._counts[row] = count
        self._ranks[:, :, row] = self._ranks_by_count[count] + self._starts[:, row]
        self._per_sample[row :: len(self._counts)] = 1 / (max(count, 1) * self._grid.hop)
        is_known = count >= LEAST_SHARE * len(self._intact)
        if is_known != self.known[row]:  # the trend starts anew after a gap
            self.known[row], self._trend_updates[row] = is_known, 0
            self._is_trend_settled = False

    def _settle_trend(self) -> None:
        """A channel's trend is a plain mean at first."""
        least = self._grid.hop_s / TREND_S
        self._is_trend_settled = True
        for row, is_known in enumerate(self.known.tolist()):
            if is_known and self._trend_updates[row] * least < 1:
                self._trend_updates[row] += 1
                self._trend_follow[:, row] = max(1 / self._trend_updates[row], least)
                self._is_trend_settled = False
