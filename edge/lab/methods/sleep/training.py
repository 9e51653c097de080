"""Fits the network to augmented drives, as the mean of several small ones."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import linalg, signal
from sklearn.neural_network import MLPClassifier

from edge.config import Config
from edge.detectors.model_file import Model, load_model, shipped_path
from edge.detectors.sleep import network
from edge.detectors.sleep.network import Layer
from edge.dsp.blinks import sees_blinks
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE
from edge.lab.methods.sleep.augment import RATE_HZ
from edge.lab.methods.sleep.examples import Channel, Examples, make_examples
from edge.lab.methods.trainer import Recipe, Trainer, require
from hal.stream import Doubles, Floats

MEMBERS, HIDDEN = 3, (24, 12)
EPOCHS, TUNING_EPOCHS = 12, 4
LEARNING_RATE, TUNING_RATE = 2e-3, 3e-4
WEIGHT_DECAY = 0.03
BATCHES_A_PERSON, BATCH_RANGE = 1.0, (4, 120)  # of 64 drives each
LEAST_S = 30.0  # of waking or of sleep, in a recording
MOST_S = 4 * 3600.0  # of each, so that a long recording fits in memory
_DRIFT_HZ = 0.1


def _extract(awake: Sequence[str], recording: Labelled, *_: object) -> list[Channel]:
    labels, names = recording.labels, recording.info.channels
    # `drowsy` is stage 1 only in a hypnogram; elsewhere it is a report or a slow reaction.
    asleep = ("asleep", "drowsy") if labels.has("asleep") else ()
    waking, sleep = _samples_during(recording, (*awake, "distracted"), asleep)
    if sleep.shape[1] < LEAST_S * RATE_HZ:
        sleep = sleep[:, :0]
    if waking.shape[1] < LEAST_S * RATE_HZ:
        return []
    hz, _times_s, power = signal.spectrogram(waking, RATE_HZ, "hann", RATE_HZ)
    levels = np.sqrt(np.median(power[:, (hz >= 4) & (hz <= 30)].sum(axis=1), axis=1))
    # A long recording counts for more than a short one, but not for as much as more people.
    weight = (waking.shape[1] + sleep.shape[1]) ** 0.5 / len(names)
    return [
        Channel(waking[row] / level, sleep[row] / level, weight, sees_blinks(names[row]))
        for row, level in enumerate(levels.tolist())
        if level > 0
    ]


def _samples_during(recording: Labelled, *classes: Sequence[str]) -> list[Floats]:
    """For each class of labels its samples, end to end, at RATE_HZ and without drift."""
    info = recording.info
    parts: list[list[Floats]] = [[np.empty((len(info.channels), 0), np.float32)] for _ in classes]
    counts = [0] * len(classes)
    for block in recording.open().blocks():
        times_s = (block.start + np.arange(block.length, dtype=np.float64)) / info.rate_hz
        for index, names in enumerate(classes):
            during = recording.labels.during(times_s, *names)
            if counts[index] < MOST_S * info.rate_hz and during.any():
                parts[index].append(block.microvolts()[: len(info.channels), during])
                counts[index] += int(during.sum())
    return [_conditioned(np.hstack(part), info.rate_hz) for part in parts]


def _conditioned(samples: Floats, rate_hz: float) -> Floats:
    if not samples.size:
        return samples
    steps: Doubles = np.diff(samples.astype(np.float64), prepend=samples[:, :1])
    steps[~np.isfinite(steps)] = 0.0
    steady = signal.lfilter([1.0], [1.0, 2 * np.pi * _DRIFT_HZ / rate_hz - 1], steps)
    ratio = Fraction(RATE_HZ / rate_hz).limit_denominator(200)
    resampled = signal.resample_poly(steady, ratio.numerator, ratio.denominator, axis=1)
    return np.asarray(resampled, np.float32)


def _examples(parts: Sequence[tuple[Labelled, list[Channel]]]) -> Examples:
    channels = [channel for _, found in parts for channel in found]
    cure = "Label at least a minute of waking and a minute of sleep in the same recording."
    require(sum(len(channel.asleep) > 0 for channel in channels), 1, "stretch of `asleep`", cure)
    batches = int(np.clip(BATCHES_A_PERSON * len(parts), *BATCH_RANGE))
    return make_examples(channels, batches)


def _fit_anew(parts: Sequence[tuple[Labelled, list[Channel]]], _: Config) -> Model:
    examples = _examples(parts)
    members = [_train(examples, EPOCHS, LEARNING_RATE, seed) for seed in range(MEMBERS)]
    return network.model_of(_side_by_side(members))


def _tune_shipped(parts: Sequence[tuple[Labelled, list[Channel]]], _: Config) -> Model:
    """One driver's recordings are too few to start from nothing."""
    shipped = network.layers_of(load_model(shipped_path(network.KIND), network.KIND))
    return network.model_of(_train(_examples(parts), TUNING_EPOCHS, TUNING_RATE, 0, shipped))


def _train(
    examples: Examples, epochs: int, rate: float, seed: int, start: Sequence[Layer] = ()
) -> list[Layer]:
    """Returns the mean weights of the later epochs, which vary less than the last one's."""
    hidden = [len(layer.biases) for layer in start[:-1]] or HIDDEN
    classifier = MLPClassifier(
        hidden,
        alpha=WEIGHT_DECAY,
        batch_size=min(512, len(examples.asleep)),
        learning_rate_init=rate,
        random_state=np.random.RandomState(seed),
    )
    fit = partial(classifier.partial_fit, *examples, classes=[False, True])
    if start:
        fit()  # makes the arrays that are then overwritten
        for index, layer in enumerate(start):
            classifier.coefs_[index][:], classifier.intercepts_[index][:] = layer
    kept = []
    for _ in range(epochs):
        fit()
        kept.append([array.copy() for array in (*classifier.coefs_, *classifier.intercepts_)])
    means = [np.mean(arrays, axis=0) for arrays in zip(*kept[epochs * 2 // 3 :], strict=True)]
    return list(map(Layer, means[: len(means) // 2], means[len(means) // 2 :]))


def _side_by_side(members: Sequence[Sequence[Layer]]) -> list[Layer]:
    """One wide network whose output is the mean of the members'."""
    first, middle, last = ([member[index] for member in members] for index in range(3))
    return [
        Layer(np.hstack([one.weights for one in first]), np.hstack([one.biases for one in first])),
        Layer(
            np.asarray(linalg.block_diag(*(one.weights for one in middle)), np.float32),
            np.hstack([one.biases for one in middle]),
        ),
        Layer(
            np.vstack([one.weights for one in last]) / np.float32(len(members)),
            np.mean([one.biases for one in last], axis=0),
        ),
    ]


TRAINER = Trainer(
    "The network that notices sleep, from `alert` or `resting` against `asleep`.",
    "detectors.sleep.model",
    own=Recipe(
        "alert and asleep",
        lambda labels: labels.has(*AWAKE, "asleep"),
        partial(_extract, AWAKE),
        _tune_shipped,
    ),
    # `unreported` is left out: the only such recordings have lost their amplitudes.
    default=Recipe(
        "alert and asleep",
        lambda labels: labels.has("alert", "distracted", "asleep"),
        partial(_extract, ("alert", "resting")),
        _fit_anew,
    ),
)
