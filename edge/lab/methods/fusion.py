"""Fits the blend: its weights from drowsy against awake, its threshold from alert time alone."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from edge.config import Config
from edge.detectors.model_file import Model
from edge.detectors.registry import DETECTORS, detector_factories
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE, SLEEPY
from edge.lab.methods.trainer import LearningGate, Recipe, Trainer, TrainingError, require
from edge.monitor.episodes import episode_starts
from edge.monitor.fusion import KIND, log_odds
from edge.monitor.runner import DetectorRunner
from hal.stream import Doubles, Mask

FALSE_WARNINGS_AN_HOUR = 0.3  # for the blend; the fast paths and new people add their own
_SETTLED_S = 180.0  # of a recording, left to the baselines
_CLASS_WEIGHT = 10.0  # effective examples of a class in a recording: updates are correlated
_MIN_UPDATES = 40
# They need no fitted model, so the shipped blend does not depend on the other shipped models.
_UNFITTED = ("rissa", "alert_model", "spindles")
# The shipped weights rest on few drivers. So a fixed share of the weight goes to the one
# detector that is insensitive to gain and contact.
_LEADING, _LEADING_SHARE = "spindles", 0.7
_NEW_PERSON_MARGIN = 0.1  # log odds: the others' usual level is that much higher in some people
_NAMES = tuple(DETECTORS)


class Trace(NamedTuple):
    """The detectors' evidence over one recording."""

    times_s: Doubles
    log_odds: Doubles  # (updates, detectors); NaN where one has no value


def _extract(names: Collection[str], recording: Labelled, config: Config, _: object) -> Trace:
    blended = {
        name: build
        for name, build in detector_factories(recording.info, config.detectors).items()
        if name in names and name not in config.fusion.alone
    }
    runner = DetectorRunner(blended, replay=True)
    learning, times_s, rows = LearningGate(recording.labels), [], []
    for frame in recording.frames():
        runner.update(frame, has_signal=True, may_learn=learning.at(frame.t))
        readings = {
            name: reading
            for name, reading in runner.readings.items()
            if runner.detectors[name].feeds == "fatigue"
        }
        # As in the monitor, with the leading detector in place of the blend that is being fitted.
        if (leading := readings.get(_LEADING)) and leading.evidence >= config.policy.nudge_at:
            runner.pause_learning()
        times_s.append(frame.t)
        rows.append([log_odds(r.evidence) if (r := readings.get(n)) else np.nan for n in _NAMES])
    table = np.array(rows).reshape(-1, len(_NAMES))
    known = ~np.isnan(table).all(axis=1)
    return Trace(np.array(times_s)[known], table[known])


def _fit(
    quiet: Sequence[str],
    sleepy: Sequence[str],
    leading_share: float,
    parts: Sequence[tuple[Labelled, Trace]],
    _: Config,
) -> Model:
    def select(*labels: str) -> list[Mask]:
        return [recording.labels.during(trace.times_s, *labels) for recording, trace in parts]

    traces = [trace for _, trace in parts]
    alert = [
        Trace(trace.times_s[kept], trace.log_odds[kept])
        for trace, during in zip(traces, select(*quiet), strict=True)
        if (kept := during & (trace.times_s >= _SETTLED_S)).any()
    ]
    cure = "Label more alert time after each recording's first 3 minutes."
    require(sum(len(trace.times_s) for trace in alert), _MIN_UPDATES, "alert updates", cure)
    pooled = np.vstack([trace.log_odds for trace in alert])
    usual = np.nanmedian(np.where(np.isnan(pooled).all(axis=0), 0.0, pooled), axis=0)
    changes = [np.nan_to_num(trace.log_odds - usual) for trace in traces]
    weights = _weights(list(zip(changes, select(*AWAKE), select(*sleepy), strict=True)))
    weights *= 1 - leading_share
    weights[_NAMES.index(_LEADING)] += leading_share
    blends = [(t.times_s, np.nan_to_num(t.log_odds - usual) @ weights) for t in alert]
    # A few people's rare bursts set the fitted threshold, so quiet data could bring it far down.
    # With the others as usual, the leading detector must at least pass its own 50.
    leading = _NAMES.index(_LEADING)
    floor = _NEW_PERSON_MARGIN - float(weights[leading] * usual[leading])
    threshold = max(_threshold(blends), floor)
    used = np.flatnonzero(weights)
    return Model(
        KIND,
        arrays={"weights": weights[used], "usual": usual[used]},
        values={"detectors": [_NAMES[index] for index in used], "bias": -threshold},
    )


def _weights(parts: Sequence[tuple[Doubles, Mask, Mask]]) -> Doubles:
    """From contrasts within a recording, so that no weight tells one headset from another."""
    rows, classes, sizes = [], [], []
    for change, awake, sleepy in parts:
        if min(awake.sum(), sleepy.sum()) >= _MIN_UPDATES:
            middle = (change[awake].mean(axis=0) + change[sleepy].mean(axis=0)) / 2
            for is_sleepy, mask in enumerate((awake, sleepy)):
                rows.append(change[mask] - middle)
                classes.append(np.full(mask.sum(), is_sleepy))
                sizes.append(np.full(mask.sum(), _CLASS_WEIGHT / mask.sum()))
    cure = "Each needs 20 s of both, after its first minute."
    require(len(rows) // 2, 1, "recording with both awake and `drowsy` time", cure)
    features = np.vstack(rows)
    kept = np.asarray(features.any(axis=0))
    while kept.any():  # drop detectors until no weight is negative
        slopes = (
            LogisticRegression(max_iter=1000)
            .fit(features[:, kept], np.concatenate(classes), np.concatenate(sizes))
            .coef_[0]
        )
        if slopes.min() > 0:
            weights = np.zeros(len(kept))
            weights[kept] = slopes / slopes.sum()  # so fatigue keeps the detectors' own scale
            return weights
        kept[np.flatnonzero(kept)[slopes.argmin()]] = False
    raise TrainingError("no detector reads higher when drowsy than when awake. Check the labels.")


def _threshold(blends: Sequence[tuple[Doubles, Doubles]]) -> float:
    """The lowest threshold that keeps false warnings within FALSE_WARNINGS_AN_HOUR."""
    values = np.concatenate([blend for _, blend in blends])
    hours = sum(np.minimum(np.diff(times_s), 1.0).sum() for times_s, _ in blends) / 3600
    threshold = float(values.max()) + 0.01
    for lower in np.quantile(values, 1 - np.geomspace(1e-5, 0.01, 100)):
        warnings = sum(episode_starts(times_s[blend >= lower]).sum() for times_s, blend in blends)
        if warnings > FALSE_WARNINGS_AN_HOUR * hours:
            break
        threshold = float(lower)
    return threshold


TRAINER = Trainer(
    "How the detectors are weighed into fatigue, from awake against `drowsy` or `asleep`.",
    "fusion.model",
    own=Recipe(
        "alert, and drowsy or asleep",
        lambda labels: labels.has(*AWAKE, *SLEEPY),
        partial(_extract, _NAMES),
        partial(_fit, AWAKE, SLEEPY, 0.0),
        stacked=True,
    ),
    # Sleep has its own fast path, and `unreported` or `resting` time may well be drowsy.
    default=Recipe(
        "alert, and drowsy",
        lambda labels: labels.has("alert", "drowsy"),
        partial(_extract, _UNFITTED),
        partial(_fit, ("alert",), ("drowsy",), _LEADING_SHARE),
    ),
)
