"""What the detectors that compare band levels with the driver's baseline have in common."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from edge.detectors.base import Detector, Reading, Snapshot
from edge.detectors.baseline import Baseline
from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.stream import Floats, Mask, StreamInfo


def weights_of(**weight_by_band: float) -> list[float]:
    """A feature as a weighted sum of `Frame.levels_db`."""
    return [weight_by_band.get(band, 0.0) for band in LEVEL_BANDS_HZ]


class RhythmDetector(Detector):
    """Averages features, and their rise above the baseline, over the usable channels."""

    hold_s = 3.5  # bridges a short spell with no usable channel
    nan_free = True

    def __init__(
        self,
        info: StreamInfo,
        features: Sequence[Sequence[float]],
        ceiling: Sequence[float],
        channel_weights: Sequence[float],
    ) -> None:
        self.grid = Grid.for_rate(info.rate_hz)
        self._features = np.array(features, np.float32).T
        self._channel_weights = np.array(channel_weights, np.float32)
        self._baseline = Baseline(len(info.channels), self.grid, len(ceiling), ceiling)
        self._usable = b""  # the intact and the ready channels, as `_weights` was made for
        self._weights: Floats | None = None

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        features = self._levels_db(frame).dot(self._features)
        baseline = self._baseline
        if learn:
            baseline.learn(frame, features, frame.clean)
        usable = frame.intact.tobytes() + baseline.ready.tobytes()
        if usable != self._usable:
            self._usable, self._weights = usable, self._weigh(frame.intact & baseline.ready)
        if self._weights is None:
            return None
        return self._score(frame, features, baseline.level, self._weights)

    def _weigh(self, usable: Mask) -> Floats | None:
        """Called when the usable channels change. None if there are none."""
        weights: Floats = self._channel_weights * usable
        total = sum(weights.tolist())
        return weights / total if total else None

    def _levels_db(self, frame: Frame) -> Floats:
        return frame.levels_db

    @abstractmethod
    def _score(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        """`features` and `usual` are (channels, features); `weights` sum to 1."""

    def relearn(self) -> None:
        self._baseline.relearn()

    def snapshot(self) -> Snapshot | None:
        return self._baseline.snapshot()

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        self._baseline.restore(snapshot, same_trip)
