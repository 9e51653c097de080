"""Figure 3 of Wei et al.: does the sparse part follow lapses better than the original?"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import wilcoxon

from edge.config import Config
from edge.detectors.rpca.epochs import EPOCH_S, EpochShaper
from edge.detectors.rpca.low_rank import decompose
from edge.dsp.bands import RPCA_BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE, Labels
from edge.lab.methods.statistics import mean_by_person
from hal.stream import Doubles, Floats

PARTS = ("original", "sparse", "low_rank")
MIN_EPOCHS = 10
MAX_LABEL_EPOCHS = 50  # of a class, spread evenly over its spans
MAX_REACTIONS = 600  # the paper's drives have about this many
INTACT_SHARE = 0.8  # of the channels, or the epoch is dropped


class Finding(NamedTuple):
    """One recording's correlations of band power with the lapse index."""

    channels: tuple[str, ...]
    correlations: Doubles  # (parts, channels, bands)
    epochs: int


class _Study:
    def __init__(self, recording: Labelled, targets: list[tuple[float, float]]) -> None:
        grid = Grid.for_rate(recording.info.rate_hz)
        self._channels, self._hops = recording.info.channels, grid.updates(EPOCH_S)
        self._shaper = EpochShaper(self._hops * grid.hop, grid.rate_hz)
        self._pending = sorted(targets, reverse=True)
        self._epochs: list[Floats] = []
        self._lapses: list[float] = []

    def update(self, frame: Frame) -> None:
        """Take each epoch at the last update before its end, so that it never runs past that."""
        while self._pending and self._pending[-1][0] < frame.t + frame.grid.hop_s:
            _, lapse = self._pending.pop()
            if frame.count >= self._hops and frame.intact.mean() >= INTACT_SHARE:
                samples = frame.samples(self._hops)[: len(self._channels)]
                self._epochs.append(self._shaper.shape(samples))
                self._lapses.append(lapse)

    def finding(self) -> Finding | None:
        if len(self._lapses) < MIN_EPOCHS or np.ptp(self._lapses) == 0:
            return None
        epochs = np.array(self._epochs, np.float64)
        matrix = epochs.reshape(len(epochs), -1).T  # electrodes × time points, by epochs
        low_rank, sparse = decompose(matrix, tolerance=1e-5)
        parts = np.array([matrix.T, sparse.T, low_rank.T], np.float32).reshape(3, *epochs.shape)
        power = self._shaper.band_db(parts).astype(np.float64)
        power -= power.mean(axis=1, keepdims=True)
        lapse = np.array(self._lapses) - np.mean(self._lapses)
        spread = np.linalg.norm(power, axis=1) * np.linalg.norm(lapse)
        correlations = np.einsum("pecb,e->pcb", power, lapse) / np.maximum(spread, 1e-9)
        return Finding(self._channels, correlations, len(epochs))


def begin(recording: Labelled, _: Config) -> _Study | None:
    labels = recording.labels
    if labels.lapses is not None:
        reactions = list(zip(*(column.tolist() for column in labels.lapses), strict=True))
        return _Study(recording, _spread(reactions, MAX_REACTIONS))
    if not labels.has("drowsy") or not labels.has(*AWAKE):
        return None
    return _Study(
        recording, _label_epochs(labels, AWAKE, 0.0) + _label_epochs(labels, ["drowsy"], 1.0)
    )


def pool(parts: Sequence[tuple[str, Finding]], _: Config) -> dict[str, Any]:
    channels = parts[0][1].channels
    parts = [(person, found) for person, found in parts if found.channels == channels]
    by_person = mean_by_person((person, found.correlations) for person, found in parts)
    people = np.array(list(by_person.values()))
    return {
        "people": len(people),
        "epochs": sum(found.epochs for _, found in parts),
        "mean_absolute": _compared(np.abs(people).mean(axis=(2, 3))),
        "channels": {
            channel: {band: _compared(people[:, :, c, b]) for b, band in enumerate(RPCA_BANDS_HZ)}
            for c, channel in enumerate(channels)
        },
    }


def _compared(people: Doubles) -> dict[str, float | None]:
    """From (people, parts): the mean correlations, and Wilcoxon's p against the original."""
    result: dict[str, float | None] = dict(zip(PARTS, people.mean(axis=0).tolist(), strict=True))
    for index, part in list(enumerate(PARTS))[1:]:
        change = people[:, index] - people[:, 0]
        change = change[change != 0]
        result[f"p_{part}"] = float(wilcoxon(change).pvalue) if len(change) > 1 else None
    return result


def _label_epochs(labels: Labels, names: Sequence[str], lapse: float) -> list[tuple[float, float]]:
    """With no reaction times, a label stands for the index."""
    epochs = [
        (end_s - EPOCH_S * back, lapse)
        for start_s, end_s in labels.stretches(*names)
        for back in range(min(int((end_s - start_s) / EPOCH_S + 1e-6), 10**5))
    ]
    return _spread(sorted(epochs), MAX_LABEL_EPOCHS)


def _spread(targets: list[tuple[float, float]], most: int) -> list[tuple[float, float]]:
    return [targets[i * len(targets) // most] for i in range(most)] if targets[most:] else targets
