"""Fits the `ppca` detector: a driver's two classes, or how sleep differs across people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.config import Config
from edge.detectors.model_file import Model
from edge.detectors.ppca.detector import SMOOTH_TRIALS, TRIAL_S, PpcaFit, Trials, WakeBaseline
from edge.detectors.ppca.two_stage import TwoStagePpca, sphering
from edge.dsp.bands import PPCA_BANDS_HZ
from edge.dsp.frame import Frame
from edge.lab.corpus import Labelled, shared_channels
from edge.lab.labels import AWAKE, SLEEPY
from edge.lab.methods.trainer import LearningGate, Recipe, Trainer, calibrate, require
from hal.stream import Doubles, Floats, Mask

SEGMENTS, TEST_SEGMENTS, REPEATS = 10, 3, 10  # the paper's cross-validation
MIN_TRIALS = SEGMENTS  # of each class
SLEEP = (*SLEEPY, "eyes_closed")  # the paper's sleep is shut eyes on video


class Examples(NamedTuple):
    """Labelled trials."""

    covariances: Floats  # (trials, channels, channels), in time order
    usable: Mask  # (trials, channels)
    asleep: Mask

    def take(self, rows: Mask) -> "Examples":
        return Examples(self.covariances[rows], self.usable[rows], self.asleep[rows])

    @property
    def smaller_class(self) -> int:
        return min(int(self.asleep.sum()), int((~self.asleep).sum()))


class Collector:
    """Gathers, for each band, the trials that lie wholly within one class."""

    def __init__(self, recording: Labelled, channels: Sequence[str], bands: Sequence[str]) -> None:
        self._labels, self._size = recording.labels, len(channels)
        rows = np.array([recording.info.channels.index(name) for name in channels])
        self._trials = {band: Trials(recording.info, rows, band) for band in bands}
        self._found: dict[str, list[tuple[float, Floats, Mask]]] = {band: [] for band in bands}

    def update(self, frame: Frame) -> None:
        for band, trials in self._trials.items():
            if trial := trials.update(frame):
                self._found[band].append((frame.t, *trial))

    def examples(self) -> dict[str, Examples]:
        return {band: self._labelled(found) for band, found in self._found.items()}

    def _labelled(self, found: list[tuple[float, Floats, Mask]]) -> Examples:
        times_s, size = np.array([trial[0] for trial in found]), self._size
        asleep = self._labels.during(times_s, *SLEEP, after_s=self._lead_s(SLEEP))
        awake = self._labels.during(times_s, *AWAKE, after_s=self._lead_s(AWAKE))
        covariances = np.array([trial[1] for trial in found], np.float32).reshape(-1, size, size)
        usable = np.array([trial[2] for trial in found], np.bool_).reshape(-1, size)
        return Examples(covariances, usable, asleep).take(asleep != awake)

    def _lead_s(self, names: Sequence[str]) -> float:
        """Where labels are shorter than a trial, as those from reaction times, it ends in one."""
        lengths_s = [end - start for start, end in self._labels.stretches(*names)]
        return TRIAL_S if lengths_s and np.median(lengths_s) > TRIAL_S else 0.0


def class_covariances(examples: Examples) -> tuple[Doubles, Mask]:
    """(2, channels, channels) for wake and sleep, and the channels that both classes have."""
    means, seen = [], np.ones(examples.usable.shape[1], np.bool_)
    for part in (examples.take(~examples.asleep), examples.take(examples.asleep)):
        counts = part.usable.T.astype(np.float64) @ part.usable
        means.append(part.covariances.sum(axis=0, dtype=np.float64) / np.maximum(counts, 1))
        seen &= counts.diagonal() >= len(part.usable) / 4
    return np.array(means), seen


def sleep_ratios(train: Examples, test: Examples, fit: PpcaFit) -> Doubles:
    """The test trials' log-likelihood ratios, a sample and dimension. NaN with no channel."""
    classes, seen = class_covariances(train)
    ratios = np.full(len(test.asleep), np.nan)
    patterns, which = np.unique(test.usable & seen, axis=0, return_inverse=True)
    for index, usable in enumerate(patterns):
        if usable.any():
            stages = TwoStagePpca.fit(classes[:, usable][:, :, usable], fit.energy, fit.latent)
            trials = test.covariances[which == index][:, usable][:, :, usable]
            wake, sleep = stages.log_likelihoods(trials).T
            ratios[which == index] = (sleep - wake) / len(stages.sphere)
    return ratios


def cross_validate(examples: Examples, fit: PpcaFit) -> Doubles:
    """Each trial's ratio, from the paper's ten rounds of 7 segments against 3: (3, trials)."""
    segment = np.zeros(len(examples.asleep), np.intp)
    for members in (examples.asleep, ~examples.asleep):
        segment[members] = np.arange(members.sum()) * SEGMENTS // members.sum()
    ratios = np.full((TEST_SEGMENTS, len(segment)), np.nan)
    for first in range(REPEATS):
        turn = (segment - first) % SEGMENTS
        test = turn < TEST_SEGMENTS
        ratios[turn[test], test] = sleep_ratios(examples.take(~test), examples.take(test), fit)
    return ratios


def joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _bands(fit: PpcaFit) -> list[str]:
    return list(PPCA_BANDS_HZ) if fit.band == "best" else [fit.band]


def _running_median(values: Doubles) -> Doubles:
    values = values[~np.isnan(values)]
    if len(values) < SMOOTH_TRIALS:
        return values
    return np.median(np.lib.stride_tricks.sliding_window_view(values, SMOOTH_TRIALS), axis=1)


def _extract_own(
    recording: Labelled, config: Config, shared: tuple[str, ...]
) -> dict[str, Examples]:
    require(len(shared), 1, "electrode that all the recordings share", "Use one headset's.")
    collector = Collector(recording, shared, _bands(config.detectors.ppca.fit))
    for frame in recording.frames():
        collector.update(frame)
    return collector.examples()


def _fit_own(parts: Sequence[tuple[Labelled, dict[str, Examples]]], config: Config) -> Model:
    fit = config.detectors.ppca.fit
    examples = {band: joined([part[band] for _, part in parts]) for band in _bands(fit)}
    any_band = examples[_bands(fit)[0]]
    require(any_band.smaller_class, MIN_TRIALS, "clean 5 s trials of each class", "Label more.")
    asleep, seen = any_band.asleep, class_covariances(any_band)[1]
    require(int(seen.sum()), 1, "electrode with contact in both classes", "Record again.")
    ratios = {band: cross_validate(part, fit) for band, part in examples.items()}
    accuracy = {
        band: float(np.mean(ratio[:, asleep] > 0) + np.mean(ratio[:, ~asleep] <= 0)) / 2
        for band, ratio in ratios.items()
    }
    band = max(accuracy, key=accuracy.__getitem__)
    left_out = ratios[band][0]
    scale = calibrate([_running_median(left_out[~asleep])], _running_median(left_out[asleep]))
    channels = np.array(shared_channels([recording for recording, _ in parts]))[seen].tolist()
    return Model(
        "ppca",
        tuple(channels),
        {"covariances": class_covariances(examples[band])[0][:, seen][:, :, seen]},
        {"band": band, "energy": fit.energy, "latent": fit.latent, **scale._asdict()},
        {"band": band, "balanced accuracy on left-out segments": round(accuracy[band], 3)},
    )


class Changes(NamedTuple):
    """How each trial's variance differs from the wake baseline's."""

    times_s: Doubles
    variances: Doubles  # of the trials, as sphered by the wake baseline: 1 is no change


def _extract_default(recording: Labelled, config: Config, _: tuple[str, ...]) -> dict[str, Changes]:
    fit, size = config.detectors.ppca.fit, len(recording.info.channels)
    learning = LearningGate(recording.labels)
    trackers = {
        band: (Trials(recording.info, np.arange(size), band), WakeBaseline(size))
        for band in _bands(fit)
    }
    rows: dict[str, list[tuple[float, float]]] = {band: [] for band in trackers}
    for frame in recording.frames():
        for band, (trials, baseline) in trackers.items():
            if (trial := trials.update(frame)) is None:
                continue
            usable = trial.usable & baseline.known()
            if usable.any():
                wake = baseline.moments.mean[usable][:, usable].astype(np.float64)
                sphere = sphering(wake, fit.energy)
                sphered = sphere @ trial.covariance[usable][:, usable] @ sphere.T
                rows[band].append((frame.t, np.trace(sphered) / len(sphere)))
            if learning.at(frame.t):
                baseline.learn(trial)
    return {band: Changes(*np.array(found).reshape(-1, 2).T) for band, found in rows.items()}


def _fit_default(parts: Sequence[tuple[Labelled, dict[str, Changes]]], config: Config) -> Model:
    """The band in which most sleep lies beyond what alert people reach."""
    fit = config.detectors.ppca.fit
    _, values = max((_fit_band(parts, band) for band in _bands(fit)), key=lambda pair: pair[0])
    return Model("ppca", values={**values, "energy": fit.energy, "latent": fit.latent})


def _fit_band(
    parts: Sequence[tuple[Labelled, dict[str, Changes]]], band: str
) -> tuple[float, dict[str, object]]:
    def variances(label: str) -> list[Doubles]:
        found = (
            changes[band].variances[recording.labels.during(changes[band].times_s, label)]
            for recording, changes in parts
        )
        return [_running_median(values) for values in found if len(values)]

    alert, asleep = variances("alert"), variances("asleep")
    require(len(alert), 1, "recording with over a minute of `alert`", "Add some.")
    require(len(asleep), 1, "recording that is awake for a minute, then `asleep`", "Add some.")
    gain = float(np.clip(np.median([np.median(values) for values in asleep]), 1e-2, 1e2))

    def ratio(variance: Doubles) -> Doubles:  # of two Gaussians that differ by the gain alone
        return np.asarray(((1 - 1 / gain) * variance - np.log(gain)) / 2)

    scale = calibrate([ratio(values) for values in alert], ratio(np.concatenate(asleep)))
    caught = float(np.mean([np.mean(ratio(values) >= scale.threshold) for values in asleep]))
    return caught, {"band": band, "sleep_gain": gain, **scale._asdict()}


TRAINER = Trainer(
    "Wake against sleep, from `alert` or `resting` against `drowsy`, `asleep` or `eyes_closed`.",
    "detectors.ppca.model",
    own=Recipe(
        "alert, and drowsy or asleep",
        lambda labels: labels.has(*AWAKE, *SLEEP),
        _extract_own,
        _fit_own,
    ),
    default=Recipe(
        "alert, and asleep",
        lambda labels: labels.has("alert", "asleep"),
        _extract_default,
        _fit_default,
    ),
)
