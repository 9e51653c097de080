"""Mental distraction from the r-principal subspace (Almahasneh, Kamel, Walter and Malik)."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from edge.detectors.base import WITHDRAWN, Detector, DetectorOff, Reading, Snapshot
from edge.detectors.calibration import Calibration
from edge.detectors.model_file import Model, load_model, shipped_path
from edge.detectors.svd.features import Layout, SvdFeatures
from edge.dsp.bands import SVD_BANDS_HZ
from edge.dsp.frame import Frame
from hal.montage import electrode
from hal.section import Section
from hal.stream import MAX_CHANNELS, Doubles, Floats, StreamInfo

REGIONS = ("frontal", "rear")
ALIGNMENT_GAIN = 3.0  # evidence 80 takes a cosine 0.4 above the least
ATTENTIVE_EVIDENCE = 40.0  # where the default policy ends a distraction

_Band = Literal["delta", "theta", "alpha", "beta", "gamma", "total"]


class SvdFit(Section):
    """What `wakeline train svd` fits. The paper's choice ends each description."""

    rank: int = Field(3, ge=1, le=16, description="Singular values a band and region: r (8).")
    bands: tuple[_Band, ...] = Field(
        ("delta", "theta", "alpha", "beta", "gamma"),
        min_length=1,
        description="Bands (one of theta, alpha, beta and total).",
    )
    rear: bool = Field(True, description="Add a second matrix of rear channels (false).")
    relative: bool = Field(True, description="Compare with the driver's baseline (false).")


class SvdSettings(Section):
    """The `[detectors.svd]` table."""

    model: Path | None = Field(None, description="A file from `wakeline train svd`.")
    eog_channel: str | None = Field(
        None, description="An electrode by the eye to regress out, as well as any EOG channels."
    )
    relearn_s: float = Field(
        300.0,
        ge=30,
        le=7200,
        description="Distraction that never lets up for this long is taken for a moved headset.",
    )
    fit: SvdFit = Field(default_factory=SvdFit)

    @property
    def eog_electrode(self) -> str | None:
        return self.eog_channel and (electrode(self.eog_channel) or self.eog_channel)


class Svm:
    """The decision function of a support vector machine with a Gaussian kernel."""

    def __init__(self, model: Model, width: int) -> None:
        self._centre = model.array("centre", width)
        self._gain = model.array("gain", width)  # the kernel's width is part of it
        self._vectors = model.array("support_vectors", None, width).astype(np.float64)
        self._weights = model.array("dual_weights", len(self._vectors))
        self._squares = np.square(self._vectors).sum(axis=1)
        self._intercept = model.number("intercept")

    def scaled(self, features: Floats) -> Doubles:
        return (features - self._centre).astype(np.float64) * self._gain

    def decide(self, point: Doubles) -> float:
        """Positive for distraction."""
        distances = self._squares - 2 * (self._vectors @ point) + point @ point
        return float(self._weights @ np.exp(-np.clip(distances, 0, 100))) + self._intercept


class Classifier:
    """The SVM, and for changes from a baseline two checks that it cannot make itself.

    Alert examples lie near zero, so the SVM alone takes every large change for distraction.
    """

    def __init__(self, model: Model, width: int) -> None:
        self._svm = Svm(model, width)
        self._calibration = Calibration.of(model)
        self.relative = model.word("scale", ("relative", "absolute")) == "relative"
        if self.relative:
            self._direction = model.array("direction", width)
            self._min_alignment = model.number("min_alignment", -1, 1)
            self._max_size = model.number("max_size", low=0)

    def reading(self, features: Floats) -> Reading | None:
        point = self._svm.scaled(features)
        decision = counted = self._svm.decide(point)
        if self.relative:
            size = float(np.linalg.norm(point))
            if size > self._max_size:
                return None  # far beyond anything that it was fitted to
            alignment = float(point @ self._direction) / max(size, 1e-9)
            cap = self._calibration.threshold + ALIGNMENT_GAIN * (alignment - self._min_alignment)
            counted = min(decision, cap)
        return Reading(decision, self._calibration.evidence(counted))


def layout_of(model: Model) -> Layout:
    regions = tuple(model.words(name, model.channels) for name in REGIONS if name in model.values)
    rank = int(model.number("rank", 1, MAX_CHANNELS))
    layout = Layout(regions, model.words("bands", SVD_BANDS_HZ), rank)
    if not regions or layout.channels != model.channels:
        model.refuse("its regions do not add up to its channels")
    return layout


class Svd(Detector):
    """Its score is the SVM's decision value."""

    feeds = "distraction"
    settings_type = SvdSettings
    hold_s = 10.0  # an older decision says nothing of now
    snapshot_version = 1
    nan_free = True

    def __init__(self, info: StreamInfo, settings: SvdSettings) -> None:
        model = load_model(settings.model or shipped_path("svd"), "svd")
        layout = layout_of(model)
        self._classifier = Classifier(model, layout.width)
        relative = self._classifier.relative
        try:
            model.rows(info)
        except DetectorOff as off:
            if settings.model:
                raise
            raise DetectorOff(f"it ships for 10-20 caps only; {off}") from None
        self._features = SvdFeatures(info, layout, relative, settings.eog_electrode)
        self._relearn_s = settings.relearn_s if relative else np.inf
        self._distracted_until_s = -np.inf
        self._attentive_at_s = 0.0

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        features = self._features.update(frame, learn)
        reading = None
        if features is not None:
            reading = self._classifier.reading(features) or WITHDRAWN
            distracted = reading is not WITHDRAWN and reading.evidence >= ATTENTIVE_EVIDENCE
            self._distracted_until_s = frame.t + self.hold_s if distracted else -np.inf
        if learn or frame.t > self._distracted_until_s:
            self._attentive_at_s = frame.t
        elif frame.t - self._attentive_at_s > self._relearn_s:
            # Nothing is learnt during distraction, so a lasting change would warn for ever.
            self._features.forget()
            self._distracted_until_s = -np.inf
            return WITHDRAWN
        return reading

    def snapshot(self) -> Snapshot | None:
        return self._features.snapshot()

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if same_trip:  # putting a cap on again moves the features more than distraction does
            self._features.restore(snapshot)
