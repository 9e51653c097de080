"""Wake against sleep by probabilistic PCA (Li, Fu and Lu)."""

from collections import deque
from itertools import compress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from edge.detectors.averages import Moments
from edge.detectors.base import Detector, Reading, Snapshot
from edge.detectors.calibration import Calibration, logistic
from edge.detectors.model_file import Model, load_model, shipped_path
from edge.detectors.ppca.two_stage import TwoStagePpca
from edge.dsp.bands import PPCA_BANDS_HZ
from edge.dsp.frame import WINDOW_HOPS, Artifact, Frame
from edge.dsp.grid import Grid
from edge.dsp.spectra import band_basis
from hal.section import Section
from hal.stream import MAX_CHANNELS, Floats, Mask, StreamInfo

TRIAL_S = 5.0
STEP_S = TRIAL_S / 2
USABLE_SHARE = 0.6  # of a trial's windows, for a channel to take part
SHARED_SHARE = 0.3  # of them must be usable on all those channels at once
SMOOTH_TRIALS = 8  # evidence is the median of 20 s
BASELINE_TRIALS = 24  # a minute
BASELINE_MEMORY_S = 1200.0
REFIT_S = 60.0  # the baseline moves slowly
KEPT_FITS = 6  # each for one set of usable channels
_MUSCLE = int(Artifact.MUSCLE)

_Band = Literal["best", "alpha", "lower_alpha", "upper_alpha", "beta", "gamma", "broad"]


class PpcaFit(Section):
    """What `wakeline train ppca` fits."""

    band: _Band = Field("best", description="One of the six, or the best by cross-validation.")
    energy: float = Field(0.9, ge=0.5, le=1, description="Share that the first stage keeps.")
    latent: int = Field(3, ge=1, le=MAX_CHANNELS, description="Second-stage dimensions: M.")


class PpcaSettings(Section):
    """The `[detectors.ppca]` table."""

    model: Path | None = Field(None, description="A file from `wakeline train ppca`.")
    score: Literal["ratio", "posterior"] = Field(
        "ratio", description="Publish the paper's f1/(f1+f2), or the probability of wake."
    )
    fit: PpcaFit = Field(default_factory=PpcaFit)


class Trial(NamedTuple):
    """One band's covariance between the channels over 5 s."""

    covariance: Floats  # (channels, channels) in µV²; valid only among the usable ones
    usable: Mask


class Trials:
    """The band's covariance over 5 s, every 2.5 s. Blinks lie below the bands, and stay in."""

    def __init__(self, info: StreamInfo, rows: NDArray[np.intp], band: str) -> None:
        grid = Grid.for_rate(info.rate_hz)
        self._rows, self._hop = rows, grid.hop
        basis = band_basis(WINDOW_HOPS * grid.hop, grid.rate_hz, *PPCA_BANDS_HZ[band])
        # A window is two hops, so one product serves both windows that a hop is in.
        self._halves = np.array(np.split(basis, WINDOW_HOPS))
        self._step = grid.updates(STEP_S)
        self._windows = grid.updates(TRIAL_S) - WINDOW_HOPS + 1
        self._all_fit, self._all_usable = [True] * len(rows), np.ones(len(rows), np.bool_)
        self._fit = deque([[False] * len(rows)] * self._windows, self._windows)  # by window and row

    def update(self, frame: Frame) -> Trial | None:
        if frame.intact_count == frame.channel_count and not frame.any_artifacts & _MUSCLE:
            self._fit.append(self._all_fit)
        else:
            intact, flags = frame.intact.tolist(), frame.artifacts.tolist()
            self._fit.append([intact[r] and not flags[r] & _MUSCLE for r in self._rows.tolist()])
        if frame.count % self._step or frame.count <= self._windows:
            return None
        if self._fit.count(self._all_fit) == self._windows:
            return Trial(_covariance(self._coefficients(frame), self._windows), self._all_usable)
        return self._partial_trial(frame)

    def _partial_trial(self, frame: Frame) -> Trial | None:
        by_row = zip(frame.good[self._rows].tolist(), zip(*self._fit, strict=True), strict=True)
        usable = [good and sum(fit) >= USABLE_SHARE * self._windows for good, fit in by_row]
        shared = [all(compress(fit, usable)) for fit in self._fit]
        if sum(shared) < SHARED_SHARE * self._windows or not any(usable):
            return None
        mask, parts = np.array(usable), self._coefficients(frame).compress(shared, axis=1)
        if not all(usable):
            parts[~mask] = 0.0
        return Trial(_covariance(parts, sum(shared)), mask)

    def _coefficients(self, frame: Frame) -> Floats:
        """(rows, windows, the band's Fourier parts)."""
        hops = frame.samples(self._windows + 1).take(self._rows, axis=0).reshape(-1, self._hop)
        halves = (hops @ self._halves).reshape(WINDOW_HOPS, len(self._rows), self._windows + 1, -1)
        parts: Floats = halves[0, :, :-1] + halves[1, :, 1:]
        return parts


def _covariance(parts: Floats, windows: int) -> Floats:
    data = parts.reshape(len(parts), -1)
    covariance: Floats = data.dot(data.T) / windows
    return covariance


class _Likelihoods(NamedTuple):
    """Both stages for one set of channels, as a linear form of a trial's whole covariance."""

    offsets: list[float]  # wake, then sleep
    weights: Floats  # (2, channels²); zero outside the set
    dimensions: int  # that the first stage keeps


class WakeBaseline:
    """The driver's own alert covariance, which stands in for the paper's labelled wake data."""

    def __init__(self, channels: int) -> None:
        self.moments = Moments((channels, channels), BASELINE_MEMORY_S / STEP_S)

    def learn(self, trial: Trial) -> None:
        self.moments.add(trial.covariance, trial.usable[:, None] & trial.usable)

    def known(self, trials: int = BASELINE_TRIALS) -> Mask:
        return self.moments.count.diagonal() >= trials


class Ppca(Detector):
    """A driver's own model holds both classes. The shipped one holds only the ratio of their
    variances, and takes the wake class from the driver's baseline, on any montage.
    """

    settings_type = PpcaSettings
    hold_s = 6.0  # one lost trial is bridged
    snapshot_version = 1
    nan_free = True
    in_sleep = Reading(0.0, 59.0, asleep=True)  # the usual peak, with the shipped model

    def __init__(self, info: StreamInfo, settings: PpcaSettings) -> None:
        model = load_model(settings.model or shipped_path("ppca"), "ppca")
        self._band = model.word("band", PPCA_BANDS_HZ)
        self._energy = model.number("energy", 0.5, 1)
        self._latent = int(model.number("latent", 1, MAX_CHANNELS))
        self._calibration = Calibration.of(model)
        self._labelled = _labelled_classes(model)
        own = self._labelled is not None
        gain = 1.0 if own else model.number("sleep_gain", 1e-3, 1e3)
        self._gains = np.array([1, gain], np.float32)[:, None, None]
        rows = model.rows(info) if own else np.arange(len(info.channels))
        self._trials = Trials(info, rows, self._band)
        self._baseline = WakeBaseline(len(rows))
        self._ratios: deque[tuple[float, float]] = deque(maxlen=SMOOTH_TRIALS)  # with their times
        self._fits: dict[bytes, _Likelihoods] = {}
        self._refit_at_s = 0.0
        if settings.model:
            self.in_sleep = self._read_deep_sleep()
        self._posterior = settings.score == "posterior"

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        trial = self._trials.update(frame)
        if trial is None:
            return None
        reading = self._classify(trial, frame)
        if learn and self._labelled is None:
            self._baseline.learn(trial)
        return reading

    def snapshot(self) -> Snapshot | None:
        if not self._baseline.known().any():
            return None
        wake = self._baseline.moments.snapshot()
        return {"band": self._band, "wake": wake}

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if snapshot["band"] == self._band and self._labelled is None:
            most = None if same_trip else BASELINE_TRIALS / 2  # the headset sits differently today
            self._baseline.moments = self._baseline.moments.restored(snapshot["wake"], most)
            self._fits.clear()

    def _classify(self, trial: Trial, frame: Frame) -> Reading | None:
        usable = (
            trial.usable if self._labelled is not None else trial.usable & self._baseline.known()
        )
        if not np.count_nonzero(usable):
            return None
        t = frame.t
        offsets, weights, dimensions = self._fit_for(usable, t)
        wake, sleep = weights.dot(trial.covariance.ravel()).tolist()
        wake, sleep = wake + offsets[0], sleep + offsets[1]
        self._ratios.append((t, min(max((sleep - wake) / dimensions, -1e9), 1e9)))
        oldest_s = t - 2 * SMOOTH_TRIALS * STEP_S
        ratios = sorted([ratio for at_s, ratio in self._ratios if at_s > oldest_s])
        if len(ratios) < SMOOTH_TRIALS / 2:
            return None
        median = (ratios[len(ratios) // 2] + ratios[(len(ratios) - 1) // 2]) / 2
        if self._posterior:
            score = logistic((wake - sleep) * TRIAL_S * frame.grid.rate_hz)
        else:
            score = wake / (wake + sleep) if wake + sleep else 0.5
        evidence = self._calibration.evidence(median)
        # A driver's own second class may be mere drowsiness; the shipped one is sleep.
        return Reading(score, evidence, self._labelled is None)

    def _read_deep_sleep(self) -> Reading:
        """The reading of a deep sleeper, whose change in dB is twice that of the second class.

        That class is a mean, often of light sleep too, so many of its trials lie beyond it.
        """
        classes = self._gains if self._labelled is None else self._labelled
        stages = TwoStagePpca.fit(classes, self._energy, self._latent)
        deep = classes[1] @ np.linalg.pinv(classes[0], rtol=1e-4) @ classes[1]
        wake, sleep = stages.log_likelihoods(deep).tolist()
        evidence = self._calibration.evidence((sleep - wake) / len(stages.sphere))
        return Reading(0.0, evidence, self._labelled is None)

    def _fit_for(self, usable: Mask, t: float) -> _Likelihoods:
        if t >= self._refit_at_s:
            self._fits.clear()
            self._refit_at_s = t + REFIT_S
        key = usable.tobytes()
        if key not in self._fits:
            if len(self._fits) == KEPT_FITS:
                self._fits.popitem()
            self._fits[key] = self._fit(usable)
        return self._fits[key]

    def _fit(self, usable: Mask) -> _Likelihoods:
        """A Gaussian less some channels is the Gaussian of the others: both stages are redone."""
        own = self._labelled
        classes = self._gains * self._baseline.moments.mean if own is None else own
        rows = usable.nonzero()[0]
        among = np.s_[:, rows[:, None], rows]
        stages = TwoStagePpca.fit(classes[among], self._energy, self._latent)
        weights = np.zeros_like(classes, np.float32)
        offsets, weights[among] = stages.linear_form()
        return _Likelihoods(offsets.tolist(), weights.reshape(2, -1), len(stages.sphere))


def _labelled_classes(model: Model) -> Floats | None:
    size = len(model.channels)
    return model.array("covariances", 2, size, size) if size else None
