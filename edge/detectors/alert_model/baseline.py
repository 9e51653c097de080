"""The search for a channel's alert model, and the check for a drowsy start."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.detectors.alert_model.multivariate import Normal, mardia, mean_shift
from edge.detectors.alert_model.settings import AlertModelSettings
from edge.detectors.base import Snapshot
from edge.detectors.snapshots import floats_from
from edge.dsp.bands import ALERT_MODEL_BANDS_HZ
from hal.stream import Floats

_LOW_HZ, _HIGH_HZ = ALERT_MODEL_BANDS_HZ["theta"][0], ALERT_MODEL_BANDS_HZ["alpha"][1]
FREQUENCIES_HZ = np.arange(_LOW_HZ, _HIGH_HZ, dtype=np.float32)
# The columns of an epoch: alpha, then theta.
BANDS = tuple(slice(low - _LOW_HZ, high - _LOW_HZ) for low, high in ALERT_MODEL_BANDS_HZ.values())
MINUTE_EPOCHS = 30
MODEL_EPOCHS = 3 * MINUTE_EPOCHS
SHIFT_SIGNIFICANCE = 0.01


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
        mean, whitener = self._joined
        white = (epoch - mean).dot(whitener).tolist()
        bands = zip(BANDS, self.usual, strict=True)
        return [math.hypot(*white[band]) - usual for band, usual in bands]

    @cached_property
    def _joined(self) -> tuple[Floats, Floats]:
        """The bands' means, and their whiteners as the blocks of one matrix."""
        size = len(FREQUENCIES_HZ)
        mean, whitener = np.zeros(size, np.float32), np.zeros((size, size), np.float32)
        for normal, band in zip(self.normals, BANDS, strict=True):
            mean[band], whitener[band, band] = normal.mean, normal.whitener
        return mean, whitener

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


class ModelSearch:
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

    def wants_epoch(self, learn: bool) -> bool:
        return self.first is not None or (learn and self.windows_left > 0)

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
        normality = 1.0
        for band in BANDS:
            test = mardia(self._learnt[:, band])
            normality = min(normality, test.skewness_p, test.kurtosis_p)
            if normality < min(self.normality, self._settings.significance):
                break  # it can neither pass nor be the best so far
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
    ) -> "ModelSearch":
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
