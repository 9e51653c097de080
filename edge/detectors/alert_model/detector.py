"""Departure from the driver's own alert spectrum, as a Mahalanobis distance.

The method and its settings are described in docs/methods.md#alert_model.
"""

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
        self._rows = np.array(_nearest_rows(info.channels, settings.site))
        self.channels = tuple(info.channels[row] for row in self._rows)  # the preferred one first
        self.mda: float | None = None
        self.mdt: float | None = None
        self._spectrum = MedianSpectrum(grid, FREQUENCIES_HZ, settings.epoch_taper)
        self._baselines = [ModelSearch(settings) for _ in self._rows]
        self._usable = np.zeros(len(self._rows), np.bool_)
        self._learn = True  # throughout the present epoch
        # It starts full of zeros, which is the mean of the epochs that made the first model.
        self._distances = np.zeros((grid.updates(settings.smoothing_s / EPOCH_HOPS), 2), np.float32)
        self._scored = 0

    @property
    def started_drowsy(self) -> bool:
        """The verdict of the nearest channel that has one. It takes six minutes of signal."""
        verdicts = (baseline.started_drowsy for baseline in self._baselines)
        return next((verdict for verdict in verdicts if verdict is not None), False)

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        self._learn &= learn
        phase, reading = frame.count % EPOCH_HOPS, None
        if phase == WINDOW_HOPS:  # these artifact flags cover the epoch's first half
            self._usable[:] = frame.intact[self._rows]
        elif phase == 0:
            self._usable &= frame.intact[self._rows]
            if np.count_nonzero(self._usable):
                reading = self._take_epoch(frame)
            self._learn = True
        return reading

    @np.errstate(invalid="ignore")  # a small BLAS product can raise the flag on finite numbers
    def _take_epoch(self, frame: Frame) -> Reading | None:
        spectra = self._spectrum.decibels(frame.samples(EPOCH_HOPS)[self._rows])
        reading = None
        for baseline, epoch, usable in zip(self._baselines, spectra, self._usable, strict=True):
            if not usable:
                continue
            baseline.take(epoch, self._learn)
            if baseline.model is not None and reading is None:
                reading = self._smooth(baseline.model.distances(epoch))
        return reading

    def _smooth(self, distances: list[float]) -> Reading:
        length, settings = len(self._distances), self._settings
        self._distances[self._scored % length] = distances
        self._scored += 1
        mda, mdt = (self._distances.sum(axis=0) / length).tolist()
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
