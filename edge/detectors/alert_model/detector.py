"""Departure from the driver's own alert spectrum, as a Mahalanobis distance.

The method and its settings are described in docs/methods-alert-model.md.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from edge.detectors.alert_model.median_spectrum import EPOCH_HOPS, MedianSpectrum
from edge.detectors.alert_model.multivariate import Normal, mardia, mean_shift
from edge.detectors.base import Detector, Reading, Snapshot
from edge.dsp.frame import WINDOW_HOPS, Frame
from edge.dsp.grid import Grid
from edge.dsp.stored import floats_from
from hal.errors import ConfigError
from hal.montage import electrode, position
from hal.section import Section
from hal.stream import Floats, StreamInfo

FREQUENCIES_HZ = np.arange(4.0, 13.0, dtype=np.float32)
BANDS = (slice(4, 9), slice(0, 4))  # alpha at 8-12 Hz, then theta at 4-7 Hz
MINUTE_EPOCHS = 30
MODEL_EPOCHS = 3 * MINUTE_EPOCHS
CHANNELS = 3  # the nearest, and two that stand in while it is bad
SHIFT_SIGNIFICANCE = 0.01


class AlertModelSettings(Section):
    site: str = Field("Oz", description="The channels nearest to this electrode are used.")
    epoch_taper: bool = Field(
        False, description="The paper's Hann window on each 2 s, besides those on its sub-windows."
    )
    alpha_weight: float = Field(0.3, ge=0, le=1, description="MDA's share of MDC.")
    smoothing_s: float = Field(90.0, ge=2, le=600, description="Length of the moving average.")
    significance: float = Field(
        0.05, gt=0, le=0.5, description="Mardia's test rejects a window below this p-value."
    )
    max_windows: int = Field(
        10,
        ge=1,
        le=30,
        description="Windows to try, a minute apart, before the most normal is kept.",
    )
    drowsy_start_shift: float = Field(
        2.0, ge=0, le=10, description="Two models differ if their means are this many SDs apart."
    )
    warn_mdc: float = Field(2.0, ge=0.1, le=20, description="The MDC that gives evidence 50.")


@dataclass(frozen=True)
class _Model:
    """One channel's alert state: a normal distribution a band."""

    normals: tuple[Normal, ...]
    usual: tuple[float, ...]  # each band's mean distance over the epochs that it was fitted to

    @classmethod
    def fit(cls, epochs: Floats) -> "_Model":
        normals = tuple(Normal.fit(epochs[:, band]) for band in BANDS)
        usual = (n.distance(epochs[:, b]).mean() for n, b in zip(normals, BANDS, strict=True))
        return cls(normals, tuple(map(float, usual)))

    @property
    def count(self) -> int:
        return self.normals[0].count

    @property
    def level_db(self) -> float:
        """Alpha and theta both rise with drowsiness, so the lower model is the more alert."""
        return sum(float(normal.mean.mean()) for normal in self.normals) / len(BANDS)

    def distances(self, epoch: Floats) -> list[float]:
        bands = zip(self.normals, BANDS, self.usual, strict=True)
        return [float(normal.distance(epoch[band])) - usual for normal, band, usual in bands]

    def differs(self, other: "_Model", min_shift: float) -> bool:
        shifts = map(mean_shift, self.normals, other.normals)
        return any(shift.p < SHIFT_SIGNIFICANCE and shift.size > min_shift for shift in shifts)


def _dump(model: _Model | None) -> Snapshot | None:
    if model is None:
        return None
    return {
        "count": model.count,
        "means": [normal.mean.tolist() for normal in model.normals],
        "covariances": [normal.covariance.tolist() for normal in model.normals],
        "usual": list(model.usual),
    }


def _load(saved: Snapshot | None) -> _Model | None:
    if saved is None:
        return None
    count = saved["count"]
    if count not in range(MINUTE_EPOCHS, MODEL_EPOCHS + 1):
        raise ValueError("an alert model's epoch count is out of range")
    sizes = (band.stop - band.start for band in BANDS)
    normals = tuple(
        Normal(floats_from(mean, (size,)), floats_from(covariance, (size, size)), int(count))
        for size, mean, covariance in zip(sizes, saved["means"], saved["covariances"], strict=True)
    )
    return _Model(normals, tuple(floats_from(saved["usual"], (len(BANDS),)).tolist()))


class _Baseline:
    """One channel's search for its alert model, and its check for a drowsy start."""

    def __init__(self, settings: AlertModelSettings) -> None:
        self._settings = settings
        self.model: _Model | None = None
        self.stored: _Model | None = None  # from an earlier trip
        self.first: _Model | None = None  # of the first three minutes, until the check is made
        self.started_drowsy: bool | None = None  # None until the check is made
        self.windows_left = settings.max_windows
        self.normality = -1.0  # the lowest of the model's p-values in Mardia's test
        self._learnt = np.zeros((MODEL_EPOCHS, len(FREQUENCIES_HZ)), np.float32)
        self._following = np.zeros_like(self._learnt)  # the epochs after `first`
        self._learnt_count = self._following_count = 0
        self._following_alert = True

    def take(self, epoch: Floats, learn: bool) -> None:
        if self.first is not None:
            self._follow(self.first, epoch, learn)
        if learn and self.windows_left:
            self._learnt[self._learnt_count % MODEL_EPOCHS] = epoch
            self._learnt_count += 1
            if self._learnt_count >= MODEL_EPOCHS:
                if self._learnt_count % MINUTE_EPOCHS == 0:
                    self._try_window()
            elif self._learnt_count % MINUTE_EPOCHS == 0:
                self._fit_provisional()

    def _fit_provisional(self) -> None:
        if self.model is None or self.model.count < self._learnt_count:
            self.model = _Model.fit(self._learnt[: self._learnt_count])

    def _try_window(self) -> None:
        tests = [mardia(self._learnt[:, band]) for band in BANDS]
        normality = min(min(test.skewness_p, test.kurtosis_p) for test in tests)
        if normality > self.normality:
            self.model, self.normality = _Model.fit(self._learnt), normality
        if self.first is None and self.started_drowsy is None:
            self.first = self.model
        accepted = normality >= self._settings.significance
        self.windows_left = 0 if accepted else self.windows_left - 1

    def _follow(self, first: _Model, epoch: Floats, learn: bool) -> None:
        """The second model takes drowsy epochs too: growing drowsiness is what it looks for."""
        self._following[self._following_count] = epoch
        self._following_count += 1
        self._following_alert &= learn
        if self._following_count == MODEL_EPOCHS:
            self._check_start(first, _Model.fit(self._following))
            self.first, self._following_count = None, 0

    def _check_start(self, first: _Model, second: _Model) -> None:
        shift, stored = self._settings.drowsy_start_shift, self.stored
        self.started_drowsy = first.differs(second, shift) and (
            stored is None or (first.differs(stored, shift) and first.level_db > stored.level_db)
        )
        if not self.started_drowsy:
            return
        self.windows_left = 0
        if self._following_alert and second.level_db < first.level_db:
            self.model = second  # the driver has woken up
        else:
            self.model = stored or first

    def snapshot(self) -> Snapshot:
        return {
            "model": _dump(self.model),
            "stored": _dump(self.stored),
            "first": _dump(self.first),
            "started_drowsy": self.started_drowsy,
            "windows_left": self.windows_left,
            "normality": self.normality,
        }

    @classmethod
    def restored(
        cls, saved: Snapshot, same_trip: bool, settings: AlertModelSettings
    ) -> "_Baseline":
        baseline = cls(settings)
        model, stored, verdict = (
            _load(saved["model"]),
            _load(saved["stored"]),
            saved["started_drowsy"],
        )
        if verdict not in (None, False, True):
            raise ValueError("started_drowsy is neither true nor false")
        if not same_trip:
            # A model that has not passed the check never displaces one that may have.
            baseline.stored = model if verdict is False else stored or (None if verdict else model)
            return baseline
        baseline.model, baseline.stored, baseline.first = model, stored, _load(saved["first"])
        baseline.started_drowsy = verdict
        if model is not None:
            left, _ = floats_from([saved["windows_left"], saved["normality"]], (2,))
            baseline.normality = float(saved["normality"])
            baseline.windows_left = min(max(int(left), 0), settings.max_windows)
        return baseline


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
        self._baselines = [_Baseline(settings) for _ in self._rows]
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
        if phase == WINDOW_HOPS:  # this verdict covers the epoch's first half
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
            _Baseline.restored(saved, same_trip, self._settings)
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
