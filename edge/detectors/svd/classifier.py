"""The support vector machine that classifies singular values."""

import numpy as np

from edge.detectors.base import Reading
from edge.detectors.calibration import Calibration
from edge.detectors.model_file import Model
from edge.detectors.svd.features import Layout
from edge.dsp.bands import SVD_BANDS_HZ
from hal.stream import MAX_CHANNELS, Doubles, Floats

REGIONS = ("frontal", "rear")
ALIGNMENT_GAIN = 3.0  # evidence 80 takes a cosine 0.4 above the least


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
