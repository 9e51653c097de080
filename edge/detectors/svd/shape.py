"""Distraction from the shape of each electrode's spectrum, which any montage can give.

Mental effort lowers alpha against the bands on either side of it, all over the scalp. A linear
discriminant of that change needs no particular electrode, and no particular gain.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from edge.detectors.base import Snapshot
from edge.detectors.baseline import Moments, floats_from
from edge.detectors.model_file import Model
from edge.dsp.bands import SHAPE_BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from edge.dsp.spectra import POWER_FLOOR, band_matrix
from hal.montage import position
from hal.stream import Doubles, Floats, Mask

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

_BAND_SUMS = band_matrix(SHAPE_BANDS_HZ)


def spectral_shape(frame: Frame) -> Floats:
    """(channels, bands): each band's level in dB, less the channel's mean. Gain cancels."""
    levels: Floats = 10 * np.log10(frame.power @ _BAND_SUMS + POWER_FLOOR)
    levels -= levels.mean(axis=1, keepdims=True)
    return levels


def standardised(change_db: Floats, variance: Floats) -> Floats:
    change: Floats = change_db / np.sqrt(variance + MIN_SPREAD_DB**2)
    return change.clip(-MAX_CHANGE, MAX_CHANGE)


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
        closeness = np.exp(SITE_SHARPNESS * (_places(channels) @ _places(sites).T - 1))
        blend = (closeness / closeness.sum(axis=1, keepdims=True)).astype(np.float32)
        return cls(
            blend @ model.array("shape_weights", len(sites), BANDS),
            blend @ model.array("shape_typical", len(sites), BANDS),
            model.number("shape_threshold", 0, 10),
        )

    def project(self, change: Floats, known: Mask) -> float | None:
        """None if the known channels are too few, or carry none of the pattern."""
        typical = float(np.vecdot(self.weights, self.typical) @ known)
        if np.count_nonzero(known) < MIN_KNOWN or typical <= 1e-9:
            return None
        return float(np.vecdot(self.weights, change) @ known) / typical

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
        self._mean = np.zeros((channels, BANDS), np.float32)
        self._weight = np.zeros(channels, np.float32)
        self._signal = 0.0
        self._fade = math.exp(-grid.hop_s / FADE_S)
        self._ready, self._first = grid.updates(READY_S), grid.updates(FIRST_S)
        self._waiting = np.zeros((grid.updates(WAIT_S), channels, BANDS), np.float32)
        self._waiting_clean = np.zeros(self._waiting.shape[:2], np.bool_)

    def update(self, frame: Frame, learn: bool) -> tuple[Floats, Mask] | None:
        """The change and the channels for which it is known; None with no clean channel."""
        shape = np.where(frame.clean[:, None], spectral_shape(frame), self._mean)
        self._signal = self._signal * self._fade + bool(np.count_nonzero(frame.intact))
        self._weight *= self._fade
        self._weight += frame.clean
        self._mean += (shape - self._mean) / np.maximum(self._weight, 1)[:, None]
        if learn:
            self._learn(frame, shape)
        else:
            self._waiting_clean[:] = False
        if self._signal < MIN_SIGNAL or not np.count_nonzero(frame.clean):
            return None
        known = (self.baseline.count[:, 0] >= self._ready) & (self._weight >= MIN_WEIGHT)
        return standardised(self._mean - self.baseline.mean, self.baseline.variance), known

    @property
    def is_ready(self) -> bool:
        return bool(self.baseline.count.max() >= self._ready)

    def forget(self) -> None:
        self.baseline.clear()
        self._waiting_clean[:] = False

    def _learn(self, frame: Frame, shape: Floats) -> None:
        slot = frame.count % len(self._waiting)
        early = self.baseline.count[:, 0] < self._first
        taken = np.where(early, frame.clean, self._waiting_clean[slot])
        self.baseline.add(np.where(early[:, None], shape, self._waiting[slot]), taken[:, None])
        self._waiting[slot], self._waiting_clean[slot] = shape, frame.clean & ~early


def _places(channels: Sequence[str]) -> Doubles:
    points = (position(channel) for channel in channels)
    return np.array([(0.0, 0.0, 0.0) if point is None else point for point in points])
