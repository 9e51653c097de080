"""Fits the `rpca` detector: the lapse index, from the sparse part's band powers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from edge.config import Config
from edge.detectors.model_file import Model
from edge.detectors.rpca.detector import BASELINE_EPOCHS, RpcaFit, SparsePower, rearmost
from edge.detectors.rpca.epochs import EPOCH_S
from edge.dsp.bands import RPCA_BANDS_HZ
from edge.lab.corpus import Labelled, shared_channels
from edge.lab.labels import AWAKE, SLEEPY, Labels
from edge.lab.methods.trainer import (
    LearningGate,
    Recipe,
    Trainer,
    TrainingError,
    calibrate,
    require,
)
from hal.montage import electrode
from hal.stream import Doubles, Mask

MIN_EPOCHS = 8  # of each class
LAPSE = 0.5  # an index from here on counts as the sleepy class: a reaction 1.1 s late
PENALTY = 0.1  # C, with each class of a recording weighing as much as 50 epochs
_CLASS_WEIGHT = 50


class Examples(NamedTuple):
    """Labelled epochs."""

    changes_db: Doubles  # (epochs, bands)
    lapse: Doubles  # the index, or 0 and 1 for the labels
    alert: Mask  # labelled `alert`, not merely `resting` or `unreported`


def _examples(recording: Labelled, rows: Sequence[int], sleepy: Sequence[str]) -> Examples:
    # Half the loop's baseline, so that a short alert stretch still gives examples.
    power = SparsePower(recording.info, np.array(rows), BASELINE_EPOCHS // 2)
    learning, found = LearningGate(recording.labels), []
    for frame in recording.frames():
        change_db = power.update(frame, learning.at(frame.t))
        if change_db is not None:
            found.append(np.append(frame.t - EPOCH_S, change_db))  # when its newest epoch ended
    table = np.array(found).reshape(-1, 1 + len(RPCA_BANDS_HZ))
    lapse = _targets(recording.labels, table[:, 0], sleepy)
    alert, known = recording.labels.during(table[:, 0], "alert"), ~np.isnan(lapse)
    return Examples(table[known, 1:], lapse[known], alert[known])


def _targets(labels: Labels, times_s: Doubles, sleepy: Sequence[str]) -> Doubles:
    lapse = np.full(len(times_s), np.nan)
    lapse[labels.during(times_s, *AWAKE)] = 0.0
    lapse[labels.during(times_s, *sleepy)] = 1.0
    if labels.lapses is not None:  # the last epoch before a reaction takes its index
        before = np.searchsorted(times_s, labels.lapses.times_s) - 1
        near = labels.lapses.times_s - np.append(times_s, -np.inf)[before] <= EPOCH_S
        lapse[before[near]] = labels.lapses.values[near]
    return lapse


def _fit(parts: Sequence[Examples], channels: tuple[str, ...]) -> Model:
    changes_db = np.concatenate([part.changes_db for part in parts])
    lapse = np.concatenate([part.lapse for part in parts])
    cure = "Label more, and let each recording begin with 45 s of alertness for the baseline."
    require(int((lapse >= LAPSE).sum()), MIN_EPOCHS, "clean 3 s epochs of lapse or `drowsy`", cure)
    require(int((lapse < LAPSE).sum()), MIN_EPOCHS, "clean 3 s epochs of `alert`", cure)
    weights = np.concatenate([_class_weights(part.lapse >= LAPSE) for part in parts])
    # An index between 0 and 1 is that share of a lapse, and the rest of an alert epoch.
    regression = LogisticRegression(C=PENALTY, max_iter=1000).fit(
        np.vstack([changes_db, changes_db]),
        np.repeat([True, False], len(lapse)),
        np.concatenate([weights * lapse, weights * (1 - lapse)]),
    )
    slopes, intercept = regression.coef_[0], float(regression.intercept_[0])
    alert = [part.changes_db[part.alert] for part in parts if part.alert.any()]
    scale = calibrate(
        [rows @ slopes + intercept for rows in alert or [changes_db[lapse < LAPSE]]],
        changes_db[lapse >= LAPSE] @ slopes + intercept,
    )
    return Model("rpca", channels, {"weights": slopes}, {"intercept": intercept, **scale._asdict()})


def _class_weights(lapsed: Mask) -> Doubles:
    """A long recording counts no more than a short one, nor a common class than a rare one."""
    sizes = np.where(lapsed, lapsed.sum(), (~lapsed).sum())
    return np.asarray(np.minimum(_CLASS_WEIGHT / np.maximum(sizes, 1), 1.0))


def _own_channels(shared: tuple[str, ...], fit: RpcaFit) -> tuple[str, ...]:
    require(len(shared), 1, "electrode that all the recordings share", "Use one headset's.")
    named = tuple(dict.fromkeys(electrode(name) or name for name in fit.channels))
    if missing := [name for name in named if name not in shared]:
        raise TrainingError(
            f"not every recording has {missing!r}. Change channels under [detectors.rpca.fit]."
        )
    return named or tuple(shared[row] for row in rearmost(shared))


def _extract_own(recording: Labelled, config: Config, shared: tuple[str, ...]) -> Examples:
    channels = _own_channels(shared, config.detectors.rpca.fit)
    return _examples(recording, [recording.info.channels.index(name) for name in channels], SLEEPY)


def _fit_own(parts: Sequence[tuple[Labelled, Examples]], config: Config) -> Model:
    shared = shared_channels([recording for recording, _ in parts])
    channels = _own_channels(shared, config.detectors.rpca.fit)
    return _fit([examples for _, examples in parts], channels)


def _extract_default(recording: Labelled, *_: object) -> Examples:
    return _examples(recording, rearmost(recording.info.channels).tolist(), ["drowsy"])


def _fit_default(parts: Sequence[tuple[Labelled, Examples]], _: Config) -> Model:
    return _fit([examples for _, examples in parts], ())


TRAINER = Trainer(
    "Lapses, from reaction times, lane deviation, or `alert` against `drowsy` or `asleep`.",
    "detectors.rpca.model",
    own=Recipe(
        "with reaction times, or alert and drowsy",
        lambda labels: labels.has(*AWAKE, *SLEEPY),
        _extract_own,
        _fit_own,
    ),
    default=Recipe(
        "alert, and drowsy",
        lambda labels: labels.has("alert", "drowsy"),
        _extract_default,
        _fit_default,
    ),
)
