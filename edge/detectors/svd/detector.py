"""Mental distraction from the r-principal subspace (Almahasneh, Kamel, Walter and Malik).

The shipped model adds a discriminant of spectral shape, which also serves where the montage lacks
the subspace's electrodes, and which a calibration adapts to one driver.
"""

import math
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from edge.detectors.base import WITHDRAWN, Detector, DetectorOff, Reading, Snapshot
from edge.detectors.calibration import percent
from edge.detectors.model_file import load_model, shipped_path
from edge.detectors.svd.classifier import Classifier, layout_of
from edge.detectors.svd.features import SEGMENT_S, SvdFeatures
from edge.detectors.svd.shape import MIN_CHANNELS, Discriminant, ShapeChange
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.montage import electrode
from hal.section import Section
from hal.stream import Floats, Mask, StreamInfo

ATTENTIVE_EVIDENCE = 40.0  # where the default policy ends a distraction
SHAPE_SLOPE = 2.5  # logits for the typical change, which then gives evidence 80
AGREEMENT = 0.25  # logits added to the shape's beside the SVM: their mean varies less than one
CALIBRATION_KEY = "calibration"  # in the snapshot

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
    raises_level: bool | None = Field(
        None, description="Whether distraction may nudge and warn. Unset: where it is proven."
    )
    fit: SvdFit = Field(default_factory=SvdFit)

    @property
    def eog_electrode(self) -> str | None:
        return self.eog_channel and (electrode(self.eog_channel) or self.eog_channel)


class Svd(Detector):
    """Its score is positive for distraction: the mean decision value of the classifiers that run.

    It is `advisory` unless the SVM has a value, or a calibration has passed on this driver.
    """

    feeds = "distraction"
    settings_type = SvdSettings
    hold_s = 9.5  # an older decision says nothing of now; it is gone within 10 s
    snapshot_version = 1
    nan_free = True

    def __init__(self, info: StreamInfo, settings: SvdSettings) -> None:
        model = load_model(settings.model or shipped_path("svd"), "svd")
        layout = layout_of(model)
        classifier = Classifier(model, layout.width)
        relative, self._channels = classifier.relative, len(info.channels)
        self._classifier: Classifier | None = None  # with its features, where the montage allows
        self._features: SvdFeatures | None = None
        self._discriminant: Discriminant | None = None
        self._calibrated: Discriminant | None = None
        if "shape_sites" in model.values:
            if self._channels < MIN_CHANNELS:
                raise DetectorOff(
                    f"it needs {MIN_CHANNELS} electrodes, or a model fitted to this headset "
                    "with `wakeline train svd`"
                )
            self._discriminant = Discriminant.of(model, info.channels)
        if self._discriminant is None or set(model.channels) <= set(info.channels):
            model.rows(info)
            self._classifier = classifier
            self._features = SvdFeatures(info, layout, relative, settings.eog_electrode)
        self._shape = ShapeChange(self._channels, Grid.for_rate(info.rate_hz))
        self._raises_level = settings.raises_level
        self.advisory = self._raises_level is not True
        self._relearn_s = settings.relearn_s if relative else math.inf
        self._subspace: Reading | None = None
        self._by_shape: Reading | None = None
        self._subspace_at_s = self._shape_at_s = self._attentive_at_s = 0.0
        self._distracted_until_s = -math.inf

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        reading = self._decide(frame, learn)
        if reading is not None:
            distracted = reading is not WITHDRAWN and reading.evidence >= ATTENTIVE_EVIDENCE
            self._distracted_until_s = frame.t + self.hold_s if distracted else -math.inf
        if learn or frame.t > self._distracted_until_s or self.advisory:
            self._attentive_at_s = frame.t
        elif frame.t - self._attentive_at_s > self._relearn_s:
            # Nothing is learnt during distraction, so a lasting change would warn for ever.
            self.relearn()
            return WITHDRAWN
        return reading

    def relearn(self) -> None:
        """No old baseline stands in: a moved headset would read as distraction."""
        if self._features:
            self._features.forget()
        self._shape.forget()
        self._subspace = self._by_shape = None
        self._distracted_until_s = -math.inf

    def _decide(self, frame: Frame, learn: bool) -> Reading | None:
        if self._discriminant is None:  # a model from `wakeline train svd`
            self.advisory = self._raises_level is False
            return self._classify_subspace(frame, learn)
        # The calibration tested the driver's discriminant alone, so it is used alone.
        fresh = None if self._calibrated else self._classify_subspace(frame, learn)
        if fresh is not None:
            self._subspace, self._subspace_at_s = None if fresh is WITHDRAWN else fresh, frame.t
        elif frame.t - self._subspace_at_s > self.hold_s:
            self._subspace = None
        change = self._shape.update(frame, learn)
        if change is None and fresh is None:
            # A batch's value may come after its last clean window, which `hold_s` counts from.
            if self._by_shape and frame.t - self._shape.newest_s > self.hold_s:
                self._by_shape = None
                return None if self._subspace else WITHDRAWN
            return None
        if change is not None:
            self._by_shape = _classify_shape(self._calibrated or self._discriminant, *change)
            self._shape_at_s = frame.t
        shape = self._by_shape if frame.t - self._shape_at_s < SEGMENT_S else None
        if shape is None and fresh is None:
            return None
        proven = self._calibrated is not None or self._subspace is not None
        self.advisory = not (proven if self._raises_level is None else self._raises_level)
        if shape is None or self._subspace is None:
            return shape or fresh
        log_odds = _log_odds(shape.evidence) + AGREEMENT + _log_odds(self._subspace.evidence)
        return Reading((shape.score + self._subspace.score) / 2, percent(log_odds / 2))

    def _classify_subspace(self, frame: Frame, learn: bool) -> Reading | None:
        if self._features is None or self._classifier is None:
            return None
        features = self._features.update(frame, learn)
        return None if features is None else self._classifier.reading(features) or WITHDRAWN

    def snapshot(self) -> Snapshot | None:
        snapshot: dict[str, Any] = (self._features and self._features.snapshot()) or {}
        if self._shape.is_ready:
            snapshot["shape"] = self._shape.baseline.snapshot()
        if self._calibrated:
            snapshot[CALIBRATION_KEY] = self._calibrated.snapshot()
        return snapshot or None

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if not {"layout", "shape", CALIBRATION_KEY} & set(snapshot):
            raise ValueError("the snapshot is empty")
        calibrated, baseline = self._calibrated, self._shape.baseline
        if CALIBRATION_KEY in snapshot:
            calibrated = Discriminant.restored(snapshot[CALIBRATION_KEY], self._channels)
        if same_trip:  # putting a headset on again moves the features more than distraction does
            if "shape" in snapshot:
                baseline = baseline.restored(snapshot["shape"])
            if self._features and "layout" in snapshot:
                self._features.restore(snapshot)
        self._calibrated, self._shape.baseline = calibrated, baseline


def _classify_shape(by: Discriminant, change: Floats, known: Mask) -> Reading | None:
    projection = by.project(change, known)
    if projection is None:
        return None
    decision = SHAPE_SLOPE * (projection - by.threshold)
    return Reading(decision, percent(decision))


def _log_odds(evidence: float) -> float:
    return math.log((evidence + 1e-6) / (100 - evidence + 1e-6))
