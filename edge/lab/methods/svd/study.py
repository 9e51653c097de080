"""Tables I and II of Almahasneh et al.: truncated energy, and an SVM for each band."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from edge.config import Config
from edge.detectors.svd.classifier import Classifier
from edge.detectors.svd.features import Layout, Segments
from edge.detectors.svd.subspace import truncated_energy_percent
from edge.dsp.frame import Frame
from edge.dsp.spectra import POWER_FLOOR
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE
from edge.lab.methods.statistics import mean_rates, rates
from edge.lab.methods.svd import training
from edge.lab.methods.svd.training import Examples, joined
from edge.lab.methods.trainer import TrainingError
from hal.stream import Doubles, Mask

BANDS = ("total", "theta", "alpha", "beta")
RANK = 8
TRAIN_SHARE = 0.4
SPLITS = 5  # the paper draws one; the mean of several is steadier
BLOCK_SEGMENTS = 5  # one vector from each 10 s, with no overlap
MIN_VECTORS = 5  # of each class
MAX_VECTORS = 4000  # an SVM's time grows with the square
PERSON_FOLDS = 8

_Classify = Callable[[Examples, Doubles], Mask]


class Finding(NamedTuple):
    """One recording's feature vectors, as the paper and as the detector compute them."""

    channels: tuple[str, ...]
    energies: Doubles  # (vectors, bands, channels)
    distracted: Mask
    layout: Layout  # of the product's features
    product: Examples


class _Study:
    def __init__(self, recording: Labelled, config: Config) -> None:
        settings = config.detectors.svd
        self._labels = recording.labels
        self._layout = training.layout_for(recording.info.channels, settings)
        self._product = training.Collector(recording, self._layout, settings)
        frontal = Layout(self._layout.regions[:1], BANDS, RANK)
        self._segments = Segments(recording.info, frontal, settings.eog_electrode)
        self._times_s: list[float] = []
        self._energies: list[Doubles] = []

    def update(self, frame: Frame) -> None:
        self._product.update(frame)
        if energies := self._segments.update(frame, learn=True):
            self._times_s.append(frame.t)
            self._energies.append(energies[0])

    def finding(self) -> Finding:
        channels = self._layout.regions[0]
        energies = np.array(self._energies).reshape(-1, len(BANDS), len(channels))
        task = self._labels.during(np.array(self._times_s), "distracted")
        blocks = []
        for members in (self._labels.during(np.array(self._times_s), *AWAKE) & ~task, task):
            whole = energies[members][: members.sum() // BLOCK_SEGMENTS * BLOCK_SEGMENTS]
            blocks.append(whole.reshape(-1, BLOCK_SEGMENTS, *energies.shape[1:]).mean(axis=1))
        distracted = np.repeat([False, True], [len(block) for block in blocks])
        product = self._product.examples()
        return Finding(channels, np.concatenate(blocks), distracted, self._layout, product)


def begin(recording: Labelled, config: Config) -> _Study | None:
    try:
        return _Study(recording, config) if recording.labels.has("distracted") else None
    except TrainingError:  # no frontal channel
        return None


def pool(parts: Sequence[tuple[str, Finding]], config: Config) -> dict[str, Any] | None:
    first = parts[0][1]
    parts = [(person, found) for person, found in parts if found.layout == first.layout]
    energies = np.concatenate([found.energies for _, found in parts])
    if not len(energies):
        return None
    bands = {}
    for index, band in enumerate(BANDS):
        people = [(person, _band_examples(found, index)) for person, found in parts]
        bands[band] = {
            "pooled": _pooled_split(joined([examples for _, examples in people]), _paper_svm),
            "left_out": _left_out(people, _paper_svm),
        }

    def product_svm(train: Examples, features: Doubles) -> Mask:
        model = training.fit_svm(train, first.layout, config.detectors.svd.fit)
        readings = map(Classifier(model, first.layout.width).reading, features.astype(np.float32))
        return np.array([bool(reading and reading.warns) for reading in readings])

    return {
        "channels": list(first.channels),
        "truncated_energy_percent": {
            str(rank): float(truncated_energy_percent(energies[:, 0], rank).mean())
            for rank in range(1, len(first.channels) + 1)
        },
        "bands": bands,
        "product_pooled": _pooled_split(joined([f.product for _, f in parts]), product_svm),
    }


def _band_examples(found: Finding, band: int) -> Examples:
    return Examples(10 * np.log10(found.energies[:, band, :RANK] + POWER_FLOOR), found.distracted)


def _paper_svm(train: Examples, features: Doubles) -> Mask:
    """The paper names no kernel or constants, so these are scikit-learn's defaults."""
    step = -(-len(train.distracted) // MAX_VECTORS)
    svm = make_pipeline(StandardScaler(), SVC(class_weight="balanced"))
    return np.asarray(svm.fit(train.features[::step], train.distracted[::step]).predict(features))


def _enough(distracted: Mask, least: int = MIN_VECTORS) -> bool:
    return bool(min(distracted.sum(), (~distracted).sum()) >= least)


def _pooled_split(examples: Examples, classify: _Classify) -> dict[str, float] | None:
    """The paper's split: everyone's vectors are on both sides of it."""
    features, distracted = examples
    if not _enough(distracted):
        return None
    rounds = []
    for seed in range(SPLITS):
        train, test = train_test_split(
            np.arange(len(features)), train_size=TRAIN_SHARE, stratify=distracted, random_state=seed
        )
        predicted = classify(Examples(features[train], distracted[train]), features[test])
        rounds.append(rates(distracted[test], predicted))
    means = {name: float(np.mean([found[name] for found in rounds])) for name in rounds[0]}
    return {**means, "fdr": 1 - means["specificity"]}  # as the paper uses the term


def _left_out(people: Sequence[tuple[str, Examples]], classify: _Classify) -> dict[str, Any] | None:
    names = sorted({person for person, _ in people})
    found = []
    for fold in (names[start::PERSON_FOLDS] for start in range(PERSON_FOLDS)):
        others = [examples for person, examples in people if person not in fold]
        if not others or not _enough(joined(others).distracted):
            continue
        for person, test in people:
            if person in fold and _enough(test.distracted, 1):
                predicted = classify(joined(others), test.features)
                found.append((person, rates(test.distracted, predicted)))
    return mean_rates(found) if found else None
