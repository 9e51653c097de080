"""What the sleep network reads of each channel. No feature depends on the amplifier's gain."""

import numpy as np

from edge.dsp.bands import SLEEP_BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from edge.dsp.spectra import POWER_FLOOR, band_matrix
from hal.stream import Floats

EDGE_S = 0.06  # an eyelid's stroke; slow waves have gentler edges
WINDOW_S = 10.0
LEAST_SHARE = 0.45  # of the window must be intact
PERCENTILES = (0.2, 0.5, 0.85)  # the low one sees between blinks, and the high one sees them
RECENT_S, TREND_S = 2.0, 15.0

LEVELS = len(SLEEP_BANDS_HZ) + 2  # and the largest and the median edge
_MOMENTS = 6  # the second to the fourth, of the signal and of its edges
COUNT = (len(PERCENTILES) + 3) * LEVELS + 4
_DB_SCALE = 0.2  # brings decibels to about the size of the other features
_SHAPE_BANDS = slice(2, 6)  # a spectrum's shape is taken relative to 5-20 Hz


class SleepFeatures:
    """Band levels and waveform shape over the last 10 s."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self.levels_db = np.zeros((channels, LEVELS), np.float32)  # of the latest second
        self.known = np.zeros(channels, np.bool_)  # enough of the window is intact
        sums = band_matrix(SLEEP_BANDS_HZ.values())
        self._band_means = sums / sums.sum(axis=0)
        span = round(EDGE_S * grid.rate_hz)
        self._hop, self._length = grid.hop, grid.hop + 2 * span
        lag = np.arange(2 * span, self._length) - np.arange(self._length)[:, None]
        edge = (((lag >= 0) & (lag < span)) * 1.0 - ((lag >= span) & (lag < 2 * span))) / span
        self._views = np.hstack([lag == 0, edge]).astype(np.float32)
        window = grid.updates(WINDOW_S)
        # An update that is not intact is +inf in the levels, which sorts last, and 0 elsewhere.
        self._levels = np.full((channels, LEVELS, window), np.inf, np.float32)
        self._moments = np.zeros((window, channels, _MOMENTS), np.float32)
        self._intact = np.zeros((window, channels), np.bool_)
        self._least = LEAST_SHARE * window
        self._percentiles_db = np.zeros((channels, len(PERCENTILES), LEVELS), np.float32)
        self.trend_db = np.zeros((channels, LEVELS), np.float32)
        self._recent_db = np.zeros((channels, LEVELS), np.float32)
        self._recent_follow = np.float32(grid.hop_s / RECENT_S)
        self._trend_updates = np.zeros(channels, np.float32)
        self._trend_follow = grid.hop_s / TREND_S
        self._rows = np.arange(channels)[:, None]
        self._ranks = np.array(PERCENTILES, np.float32)

    def update(self, frame: Frame) -> None:
        intact = frame.intact
        channels, slot = len(intact), frame.count % len(self._intact)
        views = frame.history.last(self._length)[:channels] @ self._views
        views = views.reshape(channels, 2, self._hop)  # the signal, and its edges
        squares = views * views
        moments = self._moments[slot]
        moments[:, 0:2] = np.vecdot(views, views)
        moments[:, 2:4] = np.vecdot(squares, views)
        moments[:, 4:6] = np.vecdot(squares, squares)
        moments[~intact] = 0.0
        edges = np.sort(squares[:, 1])
        levels = self.levels_db
        levels[:, :-2] = frame.power @ self._band_means
        levels[:, -2], levels[:, -1] = edges[:, -1], edges[:, self._hop // 2]
        np.log10(levels + POWER_FLOOR, out=levels)
        levels *= 10
        self._levels[:, :, slot] = np.where(intact[:, None], levels, np.inf)
        self._recent_db += (self._recent_follow * intact)[:, None] * (levels - self._recent_db)
        self._intact[slot] = intact
        self._summarise()

    def relative_to(self, baseline_db: Floats) -> Floats:
        """(channels, COUNT). Only the `known` rows have a meaning."""
        channels = len(baseline_db)
        samples = np.maximum(self._intact.sum(axis=0, dtype=np.float32), 1)[:, None] * self._hop
        means = self._moments.sum(axis=0) / samples
        variance = means[:, 0:2] + POWER_FLOOR
        shape_db = baseline_db - baseline_db[:, _SHAPE_BANDS].mean(axis=1, keepdims=True)
        features: Floats = np.concatenate(
            [
                (self._percentiles_db - baseline_db[:, None]).reshape(channels, -1),
                self.trend_db - baseline_db,
                shape_db,
                self._recent_db - baseline_db,
                np.abs(means[:, 2:4]) / variance**1.5,  # skewness, for either polarity
                np.log(means[:, 4:6] / variance**2 / 3 + 1e-3),  # kurtosis
            ],
            axis=1,
        )
        features[:, :-4] *= _DB_SCALE
        return features

    def _summarise(self) -> None:
        counts = self._intact.sum(axis=0)
        np.greater_equal(counts, self._least, out=self.known)
        ranks = (counts[:, None] * self._ranks).astype(np.intp)
        picked = np.sort(self._levels)[self._rows, :, ranks]
        np.copyto(self._percentiles_db, picked, where=self.known[:, None, None])
        self._trend_updates += 1
        self._trend_updates *= self.known  # the trend starts anew after a gap
        follow = np.maximum(1 / np.maximum(self._trend_updates, 1), self._trend_follow)
        self.trend_db += follow[:, None] * (self._percentiles_db[:, 1] - self.trend_db)
