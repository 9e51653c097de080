"""Adapts the distraction model to one driver, and tests it on time that it was not fitted to."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from edge.detectors.base import Snapshot
from edge.detectors.model_file import load_model, shipped_path
from edge.detectors.svd.detector import CALIBRATION_KEY, Svd
from edge.detectors.svd.shape import (
    MIN_CHANNELS,
    MIN_KNOWN,
    Discriminant,
    spectral_shape,
    standardised,
)
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.stream import Floats, Mask, StreamInfo

MIN_PERIOD_S = 40.0  # of each kind: four blocks to test on
MAX_PERIOD_S = 600.0  # of each kind; only the latest is kept
MIN_CLEAN_S = 6.0  # of a channel, in each half of each period
BLOCK_S = 10.0  # held-out time is judged in blocks of about this length
MIN_BLOCK_CLEAN_S = 2.0
MIN_ACCURACY = 0.85  # of twelve blocks, one may be wrong
OWN_WEIGHT = 0.5  # of the driver's own pattern, beside the shipped one's 1
THRESHOLD = 0.5  # half way from the driver's rest to their arithmetic

Verdict = Literal["works", "too_few_channels", "too_little_signal", "no_difference"]


@dataclass(frozen=True)
class DistractionResult:
    """What a calibration found. `accuracy` is balanced, 0 to 1, and None if nothing was tested."""

    verdict: Verdict
    accuracy: float | None = None
    discriminant: Discriminant | None = None  # only if it works

    def into_snapshot(self, snapshot: Snapshot | None = None) -> dict[str, Any] | None:
        """The `svd` detector's snapshot with this result; None if it then holds nothing.

        A failed test removes an earlier calibration. One that tested nothing leaves it.
        """
        stored = {key: value for key, value in (snapshot or {}).items() if key != "version"}
        if self.accuracy is not None:
            stored.pop(CALIBRATION_KEY, None)
        if self.discriminant is not None:
            stored[CALIBRATION_KEY] = self.discriminant.snapshot()
        return {"version": Svd.snapshot_version, **stored} if stored else None

    def into_profile(self, profile: Mapping[str, Any]) -> dict[str, Any]:
        """A copy of a `Monitor.snapshot()` of the same headset, with this result in it."""
        detectors = dict(profile["detectors"])
        if snapshot := self.into_snapshot(detectors.pop("svd", None)):
            detectors["svd"] = snapshot
        return {**profile, "detectors": detectors}


class DistractionCalibration:
    """Is given about a minute of rest and one of mental arithmetic, a frame at a time.

        calibration = DistractionCalibration(monitor.info)
        calibration.add(monitor.frame, distracted=False)  # after each update of the rest
        calibration.add(monitor.frame, distracted=True)  # and of the arithmetic
        result = calibration.result()
        profile = result.into_profile(monitor.snapshot())

    The driver keeps the eyes open and stays silent in both; leave out the time of the spoken
    instructions. Periods may come in any order, and turns of each make a better test than one.
    A monitor that starts from the profile uses the model, lets distraction raise a level, and
    keeps the model in its own snapshots.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._channels, self._grid = info.channels, Grid.for_rate(info.rate_hz)
        self._usual = Discriminant.of(load_model(shipped_path("svd"), "svd"), info.channels)
        most = self._grid.updates(MAX_PERIOD_S)
        self._periods: list[deque[Floats]] = [deque(maxlen=most), deque(maxlen=most)]

    def add(self, frame: Frame, distracted: bool) -> None:
        """Give every frame of a period, bad ones too."""
        shape = np.where(frame.clean[:, None], spectral_shape(frame.power), np.float32(np.nan))
        self._periods[bool(distracted)].append(shape)

    def result(self) -> DistractionResult:
        """Fits to the first half of each period and tests on the second, then the reverse."""
        if len(self._channels) < MIN_CHANNELS:
            return DistractionResult("too_few_channels")
        if min(map(len, self._periods)) < self._grid.updates(MIN_PERIOD_S):
            return DistractionResult("too_little_signal")
        rest, task = (np.array(period) for period in self._periods)
        first, second = zip(np.array_split(rest, 2), np.array_split(task, 2), strict=True)
        counts = np.min([_clean_windows(half) for half in (*first, *second)], axis=0)
        used = counts >= self._grid.updates(MIN_CLEAN_S)
        if np.count_nonzero(used) < MIN_KNOWN:
            return DistractionResult("too_little_signal")
        accuracy = (self._accuracy(first, second, used) + self._accuracy(second, first, used)) / 2
        if accuracy < MIN_ACCURACY:
            return DistractionResult("no_difference", accuracy)
        return DistractionResult("works", accuracy, self._fit(rest, task, used))

    def _fit(self, rest: Floats, task: Floats, used: Mask) -> Discriminant:
        own = _change(task, rest) * used[:, None]
        weights = _unit(self._usual.weights * used[:, None]) + OWN_WEIGHT * _unit(own)
        # Two minutes in a row often differ by contact or posture alone. So a change that holds
        # less of the shipped pattern than is typical must be that much larger to count.
        likeness = min(max(self._usual.project(own, used) or 0.0, 0.01), 1.0)
        return Discriminant(weights, own / np.float32(likeness), THRESHOLD)

    def _accuracy(self, fitted: tuple[Floats, ...], held: tuple[Floats, ...], used: Mask) -> float:
        """Balanced. A block that gives no value counts as wrong."""
        discriminant, shares = self._fit(fitted[0], fitted[1], used), []
        for distracted, period in enumerate(held):
            right = []
            for block in np.array_split(period, round(len(period) / self._grid.updates(BLOCK_S))):
                known = used & (_clean_windows(block) >= self._grid.updates(MIN_BLOCK_CLEAN_S))
                value = discriminant.project(_change(block, fitted[0]), known)
                right.append(value is not None and (value >= THRESHOLD) == distracted)
            shares.append(np.mean(right))
        return float(np.mean(shares))


def _clean_windows(shapes: Floats) -> Floats:
    counts: Floats = np.isfinite(shapes[:, :, 0]).sum(axis=0, dtype=np.float32)
    return counts


def _mean(shapes: Floats) -> Floats:
    mean: Floats = np.nansum(shapes, axis=0) / np.maximum(_clean_windows(shapes), 1)[:, None]
    return mean


def _change(shapes: Floats, rest: Floats) -> Floats:
    return standardised(_mean(shapes) - _mean(rest), _mean(np.square(rest - _mean(rest))))


def _unit(values: Floats) -> Floats:
    return values / np.float32(max(float(np.linalg.norm(values)), 1e-9))
