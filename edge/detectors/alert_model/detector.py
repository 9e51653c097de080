"""Departure from the driver's own alert spectrum, as a Mahalanobis distance.

The method and its settings are described in docs/methods.md#alert_model.
"""

from collections import deque

import numpy as np

from edge.detectors.alert_model.baseline import FREQUENCIES_HZ, ModelSearch
from edge.detectors.alert_model.median_spectrum import EPOCH_HOPS, MedianSpectrum
from edge.detectors.alert_model.settings import AlertModelSettings
from edge.detectors.base import Detector, Reading, Snapshot
from edge.dsp.frame import WINDOW_HOPS, Frame
from edge.dsp.grid import Grid
from hal.errors import ConfigError
from hal.montage import electrode, position
from hal.stream import StreamInfo

CHANNELS = 3  # the nearest, and two that stand in while it is bad


class AlertModel(Detector):
    """`mda` and `mdt` are the latest smoothed alpha and theta distances, less their alert means."""

    settings_type = AlertModelSettings
    hold_s = 10.0  # four lost epochs are bridged
    snapshot_version = 1
    nan_free = True

    def __init__(self, info: StreamInfo, settings: AlertModelSettings) -> None:
        grid = Grid.for_rate(info.rate_hz)
        self._settings = settings
        self._rows = _nearest_rows(info.channels, settings.site)
        self.channels = tuple(info.channels[row] for row in self._rows)  # the preferred one first
        self.mda: float | None = None
        self.mdt: float | None = None
        self._spectrum = MedianSpectrum(grid, FREQUENCIES_HZ, settings.epoch_taper)
        self._baselines = [ModelSearch(settings) for _ in self._rows]
        self._intact = [False] * len(info.channels)  # in the epoch's first half
        self._learn = True  # throughout the present epoch
        # It starts full of zeros, which is the mean of the epochs that made the first model.
        length = grid.updates(settings.smoothing_s / EPOCH_HOPS)
        self._alpha, self._theta = deque([0.0] * length, length), deque([0.0] * length, length)

    @property
    def started_drowsy(self) -> bool:
        """The verdict of the nearest channel that has one. It takes six minutes of signal."""
        for baseline in self._baselines:
            if baseline.started_drowsy is not None:
                return baseline.started_drowsy
        return False

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        self._learn &= learn
        phase, reading = frame.count % EPOCH_HOPS, None
        if phase == WINDOW_HOPS:  # these artifact flags cover the epoch's first half
            self._intact = frame.intact.tolist()
        elif phase == 0:
            reading = self._take_epoch(frame)
            self._learn = True
        return reading

    @np.errstate(invalid="ignore")  # a small BLAS product can raise the flag on finite numbers
    def _take_epoch(self, frame: Frame) -> Reading | None:
        """The nearest channel with a model is scored. The others are read only to learn."""
        intact, rows, baselines, is_scored = frame.intact.tolist(), [], [], False
        for row, baseline in zip(self._rows, self._baselines, strict=True):
            is_wanted = not is_scored or baseline.wants_epoch(self._learn)
            if is_wanted and intact[row] and self._intact[row]:
                rows.append(row)
                baselines.append(baseline)
                is_scored |= baseline.model is not None
        if not rows:
            return None
        spectra = self._spectrum.decibels(frame.samples(EPOCH_HOPS).take(rows, axis=0))
        reading = None
        for index, baseline in enumerate(baselines):
            baseline.take(spectra[index], self._learn)
            if baseline.model is not None and reading is None:
                reading = self._smooth(*baseline.model.distances(spectra[index]))
        return reading

    def _smooth(self, alpha: float, theta: float) -> Reading:
        self._alpha.append(alpha)
        self._theta.append(theta)
        length, settings = len(self._alpha), self._settings
        mda, mdt = sum(self._alpha) / length, sum(self._theta) / length
        mdc = settings.alpha_weight * mda + (1 - settings.alpha_weight) * mdt
        self.mda, self.mdt = mda, mdt
        return Reading(mdc, min(max(50 * mdc / settings.warn_mdc, 0.0), 100.0))

    def snapshot(self) -> Snapshot | None:
        if not any(baseline.model or baseline.stored for baseline in self._baselines):
            return None
        return {
            "channels": list(self.channels),
            "baselines": [baseline.snapshot() for baseline in self._baselines],
        }

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if tuple(snapshot["channels"]) != self.channels:
            raise ValueError("the alert models are of other channels")
        self._baselines = [
            ModelSearch.restored(saved, same_trip, self._settings)
            for saved, _ in zip(snapshot["baselines"], self.channels, strict=True)
        ]


def _nearest_rows(channels: tuple[str, ...], site: str) -> list[int]:
    """The site itself, then by distance; names with no position come last."""
    target = position(site)
    if target is None and site not in channels:
        raise ConfigError(
            f"detectors.alert_model.site: {site!r} is no electrode. "
            "Give a 10-20 name such as Oz, or the name of one of the channels."
        )

    def remoteness(row: int) -> float:
        if channels[row] in (site, electrode(site)):
            return -2.0
        point = position(channels[row])
        return 2.0 if point is None or target is None else round(-float(point @ target), 6)

    return sorted(range(len(channels)), key=remoteness)[:CHANNELS]
