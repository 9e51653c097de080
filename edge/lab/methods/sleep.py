"""Fits the `sleep` detector's two models: on band levels, and on their change."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.linear_model import LogisticRegression

from edge.config import Config
from edge.detectors.baseline import NO_CEILING, Baseline
from edge.detectors.model_file import Model
from edge.detectors.sleep import KIND, SLEEP_TIME_S, sleep_levels_db
from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.frame import Artifact
from edge.dsp.grid import Grid
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE, Labels
from edge.lab.methods.trainer import LearningGate, Recipe, Trainer, require
from hal.stream import Doubles, Floats

_BANDS = list(LEVEL_BANDS_HZ)
# Alpha is left to the other detectors: it rises with drowsiness and then vanishes.
_LEVEL_BANDS = [_BANDS.index(band) for band in ("delta", "theta", "sigma", "muscle")]
# Waking delta is mostly eye movement, which stops at sleep onset, so its change says little.
_CHANGE_BANDS = [_BANDS.index(band) for band in ("theta", "muscle")]
_SETTLED_S = 20.0  # into a label, so that the smoothing holds little of the one before
_EXAMPLES = 600  # drawn from each label of each recording
_MIN_UPDATES = 60
# Stage 1 is what a driver drifts into, and is rare in the recordings. Rest may be close to sleep.
_WEIGHT_BY_LABEL = {"drowsy": 2.0, "resting": 0.3, "distracted": 0.3}
_FULL_WEIGHT_S = 3000.0  # an awake recording counts up to three times, by its length
_HEADSET_SPREAD_DB = 2.0  # gain and the filters at both ends differ between headsets

Examples = dict[str, Doubles]  # by label: (updates, band levels and then their changes)


def _extract(recording: Labelled, *_: object) -> Examples:
    grid, labels = Grid.for_rate(recording.info.rate_hz), recording.labels
    baseline = Baseline(len(recording.info.channels), grid, [NO_CEILING] * len(_BANDS))
    learning, times_s = LearningGate(labels), []
    rows: list[Floats] = []
    for frame in recording.frames():
        levels_db = sleep_levels_db(frame)
        if learning.at(frame.t):
            baseline.learn(frame, levels_db)
        usable = frame.intact & baseline.ready & (frame.artifacts & int(Artifact.BLINK) == 0)
        if usable.any():
            now = np.hstack([levels_db, levels_db - baseline.level])[usable].mean(0)
            last = rows[-1] if rows else now
            rows.append(last + (now - last) * grid.hop_s / SLEEP_TIME_S)
            times_s.append(frame.t)
    table = np.array(rows, np.float64).reshape(-1, 2 * len(_BANDS))
    return {
        label: table[labels.during(np.array(times_s), label, after_s=_SETTLED_S)]
        for label in sorted(labels.names)
    }


def _fit(
    awake: Sequence[str], spread_db: float, parts: Sequence[tuple[Labelled, Examples]], _: Config
) -> Model:
    random = np.random.default_rng(0)
    drawn, sleeping, weights = [], [], []
    for recording, examples in parts:
        # `drowsy` is stage 1 only in a hypnogram; elsewhere it is a report or a slow reaction.
        sleep = ("asleep", "drowsy") if recording.labels.has("asleep") else ()
        for label, rows in examples.items():
            if label in (*awake, *sleep) and len(rows) >= _MIN_UPDATES:
                by_length = 1.0 if label in sleep else np.clip(len(rows) / 2 / _FULL_WEIGHT_S, 1, 3)
                drawn.append(rows[random.integers(len(rows), size=_EXAMPLES)])
                sleeping.append(label in sleep)
                weights.append(_WEIGHT_BY_LABEL.get(label, 1.0) * by_length / _EXAMPLES)
    cure = "Label at least a minute of each, and begin each recording awake."
    require(sum(sleeping), 1, "stretch of `asleep`", cure)
    require(len(sleeping) - sum(sleeping), 1, "stretch of `alert`", cure)
    levels, changes = np.hsplit(np.vstack(drawn), 2)
    levels += random.normal(0, spread_db, (len(levels), 1))
    levels[:, [0, -1]] += random.normal(0, spread_db, (len(levels), 2))
    slopes, biases = np.zeros((2, len(_BANDS))), np.zeros(2)
    for row, (features, bands) in enumerate([(levels, _LEVEL_BANDS), (changes, _CHANGE_BANDS)]):
        regression = LogisticRegression(max_iter=1000).fit(
            features[:, bands], np.repeat(sleeping, _EXAMPLES), np.repeat(weights, _EXAMPLES)
        )
        slopes[row, bands], biases[row] = regression.coef_[0], regression.intercept_[0]
    return Model(KIND, arrays={"weights": slopes, "biases": biases})


def _has_either(labels: Labels) -> bool:
    return labels.has("alert", "distracted", "asleep")


TRAINER = Trainer(
    "The fast path for sleep, from `alert` or `resting` against `asleep`.",
    "detectors.sleep.model",
    own=Recipe(
        "alert and asleep",
        lambda labels: labels.has(*AWAKE, "asleep"),
        _extract,
        partial(_fit, AWAKE, 0.0),
    ),
    # `unreported` is left out: the only such recordings have lost their amplitudes.
    default=Recipe(
        "alert and asleep",
        _has_either,
        _extract,
        partial(_fit, ("alert", "resting", "distracted"), _HEADSET_SPREAD_DB),
    ),
)
