"""Distraction from the shape of each electrode's spectrum, which any montage can give.

Mental effort lowers alpha against the bands on either side of it, all over the scalp. A linear
discriminant of that change needs no particular electrode, and no particular gain.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from edge.detectors.averages import Moments
from edge.detectors.base import Snapshot
from edge.detectors.model_file import Model
from edge.detectors.snapshots import floats_from
from edge.dsp.bands import SHAPE_BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from edge.dsp.spectra import FREQUENCIES_HZ, POWER_FLOOR, band_matrix
from hal.montage import positions
from hal.stream import Floats, Mask

BANDS = len(SHAPE_BANDS_HZ)
MIN_CHANNELS = 4  # of a montage: the fewest that were measured
MIN_KNOWN = 2  # channels with a baseline and recent clean signal, for a value
FADE_S = 16.0  # time constant of the mean that is classified
MIN_WEIGHT = 6.0  # in fresh clean windows; unbroken signal gives 32, and steady blinking few
MIN_SIGNAL = 12.0  # in fresh intact windows, so that the seconds after a gap do not decide alone
READY_S = 20.0  # of clean windows, before a channel's baseline is used
FIRST_S = 50.0  # of clean windows, learnt at once
WAIT_S = 45.0  # later windows wait this long, so that distraction shows before it is learnt
MEMORY_S = 1200.0
MAX_CHANGE = 2.0  # in spreads, so that one electrode cannot decide alone
MIN_SPREAD_DB = 0.5
SITE_SHARPNESS = 30.0  # a site 20° further from a channel counts a sixth as much
BATCH = 4  # updates for each value: 2 s, as for the SVM
LEARNING_BATCHES = 4  # that leave the wait together

_BAND_SUMS = band_matrix(SHAPE_BANDS_HZ)
_CENTRED_DB = (10 * (np.eye(BANDS) - 1 / BANDS)).astype(np.float32)  # from log10 of the bands


def spectral_shape(power: Floats) -> Floats:
    """(spectra, bands): each band's level in dB, less the spectrum's mean. Gain cancels."""
    levels: Floats = np.log10(power.dot(_BAND_SUMS) + POWER_FLOOR).dot(_CENTRED_DB)
    return levels


def standardised(change_db: Floats, variance: Floats) -> Floats:
    change = change_db / np.sqrt(variance + MIN_SPREAD_DB**2)
    limited: Floats = np.minimum(np.maximum(change, -MAX_CHANGE), MAX_CHANGE)
    return limited


@dataclass(frozen=True)
class Discriminant:
    """Projects a change of shape on an axis: 0 at the baseline, 1 at typical distraction."""

    weights: Floats  # (channels, bands)
    typical: Floats  # the change in distraction, of the same shape
    threshold: float  # gives evidence 50

    @classmethod
    def of(cls, model: Model, channels: Sequence[str]) -> Self:
        """Each channel takes after the model's nearest sites; one with no place, after all."""
        sites = model.words("shape_sites")
        closeness = np.exp(SITE_SHARPNESS * (positions(channels) @ positions(sites).T - 1))
        blend = (closeness / closeness.sum(axis=1, keepdims=True)).astype(np.float32)
        return cls(
            blend @ model.array("shape_weights", len(sites), BANDS),
            blend @ model.array("shape_typical", len(sites), BANDS),
            model.number("shape_threshold", 0, 10),
        )

    def project(self, change: Floats, known: Mask) -> float | None:
        """None if the known channels are too few, or carry none of the pattern."""
        is_known = known.tolist()
        typical = sum(compress(self._typical_by_channel, is_known))
        if sum(is_known) < MIN_KNOWN or typical <= 1e-9:
            return None
        by_channel: list[float] = np.vecdot(self.weights, change).tolist()
        return sum(compress(by_channel, is_known)) / typical

    @cached_property
    def _typical_by_channel(self) -> list[float]:
        return list(np.vecdot(self.weights, self.typical).tolist())

    def snapshot(self) -> dict[str, Any]:
        arrays = {"weights": self.weights.tolist(), "typical": self.typical.tolist()}
        return {"version": 1, **arrays, "threshold": self.threshold}

    @classmethod
    def restored(cls, stored: Snapshot, channels: int) -> Self:
        if stored["version"] != 1:
            raise ValueError(f"the calibration is of version {stored['version']!r}")
        return cls(
            floats_from(stored["weights"], (channels, BANDS)),
            floats_from(stored["typical"], (channels, BANDS)),
            float(floats_from(stored["threshold"], (), lowest=0)),
        )


class ShapeChange:
    """Each channel's recent shape against its baseline, in units of the baseline's spread."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self.baseline = Moments((channels, BANDS), grid.updates(MEMORY_S))
        self._power = np.zeros((BATCH, channels, len(FREQUENCIES_HZ)), np.float32)
        self.newest_s = -math.inf  # the time of the newest window with a clean channel
        self._fade = math.exp(-grid.hop_s / FADE_S)
        self._fades = self._fade ** np.arange(BATCH, -1, -1, dtype=np.float32)
        # Each window's shape, then a 1, where it is clean; else zeros. A fading sum of such rows
        # holds its own weight. The first row is that sum before the batch.
        self._terms = np.zeros((1 + BATCH, channels, BANDS + 1), np.float32)
        self._clean = np.zeros((BATCH, channels, 1), np.float32)
        self._signal = self._batch_s = 0.0
        self._ready, self._first = grid.updates(READY_S), grid.updates(FIRST_S)
        # In batches. Those that are learnt together have waited WAIT_S on average.
        self._wait = math.ceil(grid.updates(WAIT_S) / BATCH / LEARNING_BATCHES) * LEARNING_BATCHES
        self._waiting = np.zeros((self._wait, BATCH, channels, BANDS + 1), np.float32)
        self._attentive = 0  # updates in a row
        self._queued = 0  # batches since then

    def update(self, frame: Frame, learn: bool) -> tuple[Floats, Mask] | None:
        """The change and the channels for which it is known, after a batch with a clean window."""
        slot = (frame.count - 1) % BATCH
        self._power[slot] = frame.power
        self._clean[slot, :, 0] = frame.clean
        if frame.clean_count:
            self.newest_s = frame.t
        self._signal = self._signal * self._fade + (frame.intact_count > 0)
        self._attentive = self._attentive + 1 if learn else 0
        return self._take_batch(frame.t) if slot == BATCH - 1 else None

    @property
    def is_ready(self) -> bool:
        return bool(self.baseline.count.max() >= self._ready)

    def forget(self) -> None:
        self.baseline.clear()
        self._attentive = self._queued = 0

    def _take_batch(self, t: float) -> tuple[Floats, Mask] | None:
        terms, previous_s, self._batch_s = self._terms, self._batch_s, t
        shapes = spectral_shape(self._power.reshape(-1, len(FREQUENCIES_HZ)))
        np.multiply(shapes.reshape(BATCH, -1, BANDS), self._clean, out=terms[1:, :, :BANDS])
        terms[1:, :, BANDS:] = self._clean
        terms[0] = sums = self._fades.dot(terms.reshape(1 + BATCH, -1)).reshape(-1, BANDS + 1)
        self._learn(terms[1:])
        if self._signal < MIN_SIGNAL or self.newest_s <= previous_s:
            return None
        mean = sums[:, :BANDS] / np.maximum(sums[:, BANDS:], 1)
        known = (self.baseline.count[:, 0] >= self._ready) & (sums[:, BANDS] >= MIN_WEIGHT)
        return standardised(mean - self.baseline.mean, self.baseline.variance), known

    def _learn(self, windows: Floats) -> None:
        if self._attentive < BATCH:
            self._queued = 0
            return
        slot = self._queued % self._wait
        if self._queued >= self._wait and slot % LEARNING_BATCHES == 0:
            self._add(self._waiting[slot : slot + LEARNING_BATCHES])
        self._waiting[slot] = windows
        self._queued += 1
        if min(self.baseline.count[:, 0].tolist()) < self._first:
            early = self.baseline.count[:, :1] < self._first
            first_windows = windows * early
            if np.count_nonzero(first_windows):
                self._add(first_windows)
                self._waiting[slot] -= first_windows

    def _add(self, windows: Floats) -> None:
        windows = windows.reshape(-1, *windows.shape[-2:])
        self.baseline.add_batch(windows[:, :, :BANDS], windows[:, :, BANDS:])
