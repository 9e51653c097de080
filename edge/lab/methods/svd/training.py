"""Fits the `svd` detector's support vector machine, and the shipped model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.svm import SVC

from edge.config import Config
from edge.detectors.model_file import Model
from edge.detectors.svd.classifier import REGIONS
from edge.detectors.svd.detector import SvdFit, SvdSettings
from edge.detectors.svd.features import SEGMENT_WINDOWS, Layout, SvdFeatures
from edge.detectors.svd.shape import BANDS, FIRST_S, WAIT_S, ShapeChange
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from edge.lab.corpus import Labelled, shared_channels
from edge.lab.labels import AWAKE, Labels
from edge.lab.methods.svd.discriminant import Changes, with_discriminant
from edge.lab.methods.trainer import LearningGate, Recipe, Trainer, TrainingError, require
from hal.montage import position
from hal.stream import Doubles, Mask

SETTLE_S = 10.0  # into a label, for the exponential moving average to settle
PENALTY = 0.1  # the SVM's C
KERNEL_WIDTH = 0.2  # its gamma, times the number of features
MIRROR_WEIGHT = 0.5
THRESHOLD = -0.2  # where there are mirrored examples, which pull the boundary towards distraction
EVIDENCE_SLOPE = 1.2  # the SVM's margin gives evidence 80, where the default policy sounds
MIN_ALIGNMENT = 0.2  # cosine with the mean change in distraction; 0.3 costs 4 points
MAX_SIZE = 2.0  # times the largest change in distraction
MAX_EXAMPLES = 3000  # bounds the file, and the time that a decision takes
MIN_EXAMPLES = 15  # of each class: 30 s
MAX_REGION = 16
# An OpenBCI Cyton with Daisy has these, and so has every 10-20 cap.
DEFAULT_CHANNELS = ("Fp1", "Fp2", "F3", "F4", "F7", "F8", "P3", "P4", "P7", "P8", "O1", "O2")
_FRONTAL_Y, _REAR_Y = 0.5, -0.25  # towards the nose: F7 is at 0.59 and TP9 at -0.29


class Examples(NamedTuple):
    """Labelled feature vectors."""

    features: Doubles  # (examples, features), in time order
    distracted: Mask


class Collector:
    """Gathers a recording's labelled feature vectors from its frames."""

    def __init__(self, recording: Labelled, layout: Layout, settings: SvdSettings) -> None:
        self._labels, self._width = recording.labels, layout.width
        self._learning = LearningGate(recording.labels)
        self._features = SvdFeatures(
            recording.info, layout, settings.fit.relative, settings.eog_electrode
        )
        self._rows: list[Doubles] = []

    def update(self, frame: Frame) -> None:
        features = self._features.update(frame, self._learning.at(frame.t))
        if features is not None:
            self._rows.append(np.append(frame.t, features))

    def examples(self) -> Examples:
        table = np.array(self._rows).reshape(-1, 1 + self._width)
        attentive, distracted = _classes(self._labels, table[:, 0])
        return Examples(table[distracted | attentive, 1:], distracted[distracted | attentive])


def layout_for(channels: Sequence[str], settings: SvdSettings) -> Layout:
    fit, channels = settings.fit, [name for name in channels if name != settings.eog_electrode]
    frontal, rear = _region(channels, +1, _FRONTAL_Y), _region(channels, -1, -_REAR_Y)
    if not frontal:
        raise TrainingError(
            "it needs frontal electrodes that all the recordings share. If they have them under "
            "other names, give the 10-20 names with --channels."
        )
    regions = (frontal, rear) if fit.rear and rear else (frontal,)
    return Layout(regions, tuple(dict.fromkeys(fit.bands)), fit.rank)


def fit_svm(examples: Examples, layout: Layout, fit: SvdFit) -> Model:
    features, distracted = _subsampled(examples)
    weights = np.where(distracted, 0.5 / distracted.mean(), 0.5 / (1 - distracted.mean()))
    if fit.relative:
        # Add mirrored examples, so that the opposite change is not classed as distraction.
        features = np.vstack([features, -features[distracted]])
        weights = np.append(weights, MIRROR_WEIGHT * weights[distracted])
        distracted = np.append(distracted, np.zeros(distracted.sum(), np.bool_))
    centre = features.mean(axis=0) * (not fit.relative)
    spread = np.sqrt(np.mean(np.square(features - centre), axis=0) + 1e-6)
    gain = np.sqrt(KERNEL_WIDTH / layout.width) / spread
    svm = SVC(C=PENALTY, gamma=1.0).fit((features - centre) * gain, distracted, weights)
    arrays = {"centre": centre, "gain": gain, "dual_weights": svm.dual_coef_[0].round(5)}
    values = {
        **dict(zip(REGIONS, layout.regions, strict=False)),
        "bands": layout.bands,
        "rank": layout.rank,
        "scale": "relative" if fit.relative else "absolute",
        "intercept": float(svm.intercept_[0]),
        "threshold": THRESHOLD if fit.relative else 0.0,
        "slope": EVIDENCE_SLOPE,
    }
    arrays["support_vectors"] = svm.support_vectors_.round(4)
    if fit.relative:
        points = features[distracted] * gain
        sizes = np.linalg.norm(points, axis=1, keepdims=True)
        direction = (points / np.maximum(sizes, 1e-9)).mean(axis=0)
        arrays["direction"] = direction / max(np.linalg.norm(direction), 1e-9)
        values |= {"min_alignment": MIN_ALIGNMENT, "max_size": MAX_SIZE * float(sizes.max())}
    return Model("svd", layout.channels, arrays, values)


def joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _region(channels: Sequence[str], direction: int, beyond: float) -> tuple[str, ...]:
    """The channels that lie this far to the front or the back: the 16 furthest at most."""
    depth = {name: direction * p[1] for name in channels if (p := position(name)) is not None}
    furthest = sorted(depth, key=lambda name: -depth[name])[:MAX_REGION]
    return tuple(name for name in depth if name in furthest and depth[name] > beyond)


def _subsampled(examples: Examples) -> Examples:
    """Keep at most every second example of each class: consecutive ones overlap."""
    kept = []
    for members in (np.flatnonzero(examples.distracted), np.flatnonzero(~examples.distracted)):
        kept.append(members[:: max(2, -(-len(members) * 2 // MAX_EXAMPLES))])
    rows = np.concatenate(kept)
    return Examples(examples.features[rows], examples.distracted[rows])


def _extract(recording: Labelled, config: Config, shared: tuple[str, ...]) -> Examples:
    settings = config.detectors.svd
    collector = Collector(recording, layout_for(shared, settings), settings)
    for frame in recording.frames():
        collector.update(frame)
    return collector.examples()


def _fit(parts: Sequence[tuple[Labelled, Examples]], config: Config) -> Model:
    shared = shared_channels([recording for recording, _ in parts])
    return _checked_svm([examples for _, examples in parts], shared, config.detectors.svd)


def _checked_svm(
    parts: Sequence[Examples], channels: Sequence[str], settings: SvdSettings
) -> Model:
    examples = joined(parts)
    cure = (
        "Label more, and let each recording begin with 80 s of attention for the baseline; "
        "or set relative = false under [detectors.svd.fit]."
    )
    require(int(examples.distracted.sum()), MIN_EXAMPLES, "clean 2 s of `distracted`", cure)
    require(int((~examples.distracted).sum()), MIN_EXAMPLES, "clean 2 s of `alert`", cure)
    return fit_svm(examples, layout_for(channels, settings), settings.fit)


def _extract_default(
    recording: Labelled, config: Config, shared: tuple[str, ...]
) -> tuple[Examples, Changes]:
    settings, info = config.detectors.svd, recording.info
    collector = Collector(recording, layout_for(DEFAULT_CHANNELS, settings), settings)
    shape = ShapeChange(len(info.channels), Grid.for_rate(info.rate_hz))
    learning, rows = LearningGate(recording.labels), list(map(info.channels.index, _sites(shared)))
    times_s, changes = [], []
    for frame in recording.frames():
        collector.update(frame)
        change = shape.update(frame, learning.at(frame.t))
        if change and change[1][rows].all() and frame.count % SEGMENT_WINDOWS == 0:
            times_s.append(frame.t)
            changes.append(change[0][rows].astype(np.float64))
    table, times = np.reshape(changes, (-1, len(rows), BANDS)), np.array(times_s)
    attentive, distracted = _classes(recording.labels, times)
    # Until then the baseline and the mean hold much the same windows, and differ too little.
    attentive &= times >= FIRST_S + WAIT_S
    return collector.examples(), Changes(table[attentive], table[distracted])


def _fit_default(
    parts: Sequence[tuple[Labelled, tuple[Examples, Changes]]], config: Config
) -> Model:
    model = _checked_svm([found[0] for _, found in parts], DEFAULT_CHANNELS, config.detectors.svd)
    people = [found[1] for _, found in parts]
    for kind, changes in zip(Changes._fields, zip(*people, strict=True), strict=True):
        what = f"clean 2 s of {kind} time on every electrode"
        require(sum(map(len, changes)), MIN_EXAMPLES, what, "Add longer or cleaner recordings.")
    sites = _sites(shared_channels([recording for recording, _ in parts]))
    return with_discriminant(model, sites, people)


def _sites(channels: Sequence[str]) -> list[str]:
    return [name for name in channels if position(name) is not None]


def _classes(labels: Labels, times_s: Doubles) -> tuple[Mask, Mask]:
    """Which times are examples of attention, and which of distraction."""
    attentive = labels.during(times_s, *AWAKE, after_s=SETTLE_S)
    attentive &= ~labels.during(times_s, "distracted")
    return attentive, labels.during(times_s, "distracted", after_s=SETTLE_S)


TRAINER = Trainer(
    "Distraction, from `distracted` against `alert` or `resting`.",
    "detectors.svd.model",
    own=Recipe(
        "distracted, and alert or resting",
        lambda labels: labels.has("distracted", *AWAKE),
        _extract,
        _fit,
    ),
    default=Recipe(
        f"distracted, from a cap with {', '.join(DEFAULT_CHANNELS)}",
        lambda labels: labels.has("distracted"),
        _extract_default,
        _fit_default,
        channels=DEFAULT_CHANNELS,
    ),
)
