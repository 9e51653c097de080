"""Wake against sleep by probabilistic PCA (Li, Fu and Lu)."""

from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from edge.detectors.base import Detector, Reading, Snapshot
from edge.detectors.baseline import Moments
from edge.detectors.calibration import Calibration, logistic
from edge.detectors.model_file import Model, load_model, shipped_path
from edge.detectors.ppca.two_stage import TwoStagePpca
from edge.dsp.bands import PPCA_BANDS_HZ
from edge.dsp.buffers import Recent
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
REFIT_S = 30.0  # the baseline moves slowly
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
        self._rows = rows
        self._basis = band_basis(WINDOW_HOPS * grid.hop, grid.rate_hz, *PPCA_BANDS_HZ[band])
        self._step = grid.updates(STEP_S)
        windows = grid.updates(TRIAL_S) - WINDOW_HOPS + 1
        self._coefficients = np.zeros((windows, len(info.channels), len(self._basis.T)), np.float32)
        self._intact = np.zeros((windows, len(info.channels)), np.bool_)
        self._artifacts = np.zeros((windows, len(info.channels)), np.int32)

    def update(self, frame: Frame) -> Trial | None:
        windows = len(self._intact)
        slot = frame.count % windows
        np.matmul(frame.samples()[: len(frame.good)], self._basis, out=self._coefficients[slot])
        self._intact[slot], self._artifacts[slot] = frame.intact, frame.artifacts
        if frame.count % self._step or frame.count <= windows:
            return None
        fit = (self._intact & ((self._artifacts & _MUSCLE) == 0))[:, self._rows]
        usable = frame.good[self._rows] & (fit.sum(axis=0) >= USABLE_SHARE * windows)
        shared = fit[:, usable].all(axis=1)
        count = int(np.count_nonzero(shared))
        if count < SHARED_SHARE * windows or not usable.any():
            return None
        parts = self._coefficients[shared][:, self._rows] * usable[:, None]
        data = parts.transpose(1, 0, 2).reshape(len(usable), -1)
        return Trial(data @ data.T / count, usable)


class WakeBaseline:
    """The driver's own alert covariance, which stands in for the paper's labelled wake data."""

    def __init__(self, channels: int) -> None:
        self.moments = Moments((channels, channels), BASELINE_MEMORY_S / STEP_S)

    def learn(self, trial: Trial) -> None:
        self.moments.add(trial.covariance, np.outer(trial.usable, trial.usable))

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
        self._ratios = Recent(SMOOTH_TRIALS, 1, 2 * SMOOTH_TRIALS * STEP_S)
        self._stages: TwoStagePpca | None = None
        self._fitted_for, self._refit_at_s = b"", 0.0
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
            self._stages = None

    def _classify(self, trial: Trial, frame: Frame) -> Reading | None:
        usable = (
            trial.usable if self._labelled is not None else trial.usable & self._baseline.known()
        )
        if not usable.any():
            return None
        stages = self._stages_for(usable, frame.t)
        wake, sleep = stages.log_likelihoods(trial.covariance[usable][:, usable]).tolist()
        self._ratios.add(frame.t, min(max((sleep - wake) / len(stages.sphere), -1e9), 1e9))
        ratios = sorted(self._ratios.at(frame.t)[:, 0].tolist())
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

    def _stages_for(self, usable: Mask, t: float) -> TwoStagePpca:
        """A Gaussian less some channels is the Gaussian of the others: both stages are redone."""
        if self._stages is None or usable.tobytes() != self._fitted_for or t >= self._refit_at_s:
            own = self._labelled
            classes = self._gains * self._baseline.moments.mean if own is None else own
            among = classes[:, usable][:, :, usable]
            self._stages = TwoStagePpca.fit(among, self._energy, self._latent)
            self._fitted_for, self._refit_at_s = usable.tobytes(), t + REFIT_S
        return self._stages


def _labelled_classes(model: Model) -> Floats | None:
    size = len(model.channels)
    return model.array("covariances", 2, size, size) if size else None
