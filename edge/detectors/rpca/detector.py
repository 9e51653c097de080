"""Lapses from the sparse part of the EEG (Wei, Lin and Jung), over a sliding window."""

import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from edge.detectors.averages import Moments
from edge.detectors.base import WITHDRAWN, Detector, Reading, Snapshot
from edge.detectors.calibration import Calibration, logistic
from edge.detectors.model_file import load_model, shipped_path
from edge.detectors.rpca.epochs import EPOCH_POINTS, EPOCH_S, EpochShaper
from edge.detectors.rpca.low_rank import SlidingDecomposition
from edge.dsp.bands import RPCA_BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.montage import position
from hal.section import Section
from hal.stream import Floats, StreamInfo

DEFAULT_CHANNELS = 2  # the rearmost: the paper's best site is Oz, and each one costs time
MAX_MODEL_CHANNELS = 8
WINDOW_EPOCHS = 12  # the matrix holds the last 36 s of usable signal
SMOOTH_EPOCHS = 7  # 21 s
BASELINE_EPOCHS = 20  # a minute
BASELINE_MEMORY_EPOCHS = 400  # 20 minutes
CHANGE_LIMIT_DB = 10.0  # so that one unmarked artifact cannot carry the mean
WAIT_S = 9.5  # the loop solves for four epochs at once, which costs no more than for one
ITERATIONS = 5
STALE_S = 9.5  # from the end of the newest usable epoch: two lost ones are bridged


class RpcaFit(Section):
    """What `wakeline train rpca` fits."""

    channels: Annotated[tuple[str, ...], Field(max_length=MAX_MODEL_CHANNELS)] = Field(
        (), description="Electrodes to decompose. Empty: the two rearmost."
    )


class RpcaSettings(Section):
    """The `[detectors.rpca]` table."""

    model: Path | None = Field(None, description="A file from `wakeline train rpca`.")
    fit: RpcaFit = Field(default_factory=RpcaFit)


def rearmost(channels: Sequence[str]) -> NDArray[np.intp]:
    """Rows of the default channels. One of unknown place counts as central."""
    forward = [0.0 if (point := position(name)) is None else point[1] for name in channels]
    return np.sort(np.argsort(np.round(forward, 6), kind="stable")[:DEFAULT_CHANNELS])


class SparsePower:
    """The sparse part's band powers, in dB from the driver's baseline, as a mean of 21 s.

    An epoch waits `wait_s`, and is then decomposed with all that have ended since.
    """

    def __init__(
        self,
        info: StreamInfo,
        rows: NDArray[np.intp],
        baseline_epochs: int = BASELINE_EPOCHS,
        wait_s: float = EPOCH_S,
    ) -> None:
        grid = Grid.for_rate(info.rate_hz)
        self._rows: list[int] = rows.tolist()
        self._baseline_epochs = baseline_epochs
        self._hops, self._wait = grid.updates(EPOCH_S), grid.updates(wait_s)
        self._shaper = EpochShaper(self._hops * grid.hop, grid.rate_hz)
        self._decomposition = SlidingDecomposition(WINDOW_EPOCHS, len(rows) * EPOCH_POINTS)
        most = math.ceil(self._wait / self._hops)
        self._epochs = np.zeros((most, len(rows), self._hops * grid.hop), np.float32)
        self._usable = np.zeros((most, len(rows), 1), np.float32)  # 1 or 0
        self._ends_s: list[float] = []  # of the epochs that wait
        self._first_learnable = 0  # of those
        self._spoilt_at: list[int] = []  # by row; these three are in updates
        self._next_epoch = self._hops
        self._next_solve = 0
        self._changes: deque[tuple[float, list[float]]] = deque(maxlen=SMOOTH_EPOCHS)
        self.baseline = Moments((len(rows), len(RPCA_BANDS_HZ)), BASELINE_MEMORY_EPOCHS)
        self.newest_s = -math.inf  # when the newest usable epoch ended

    def update(self, frame: Frame, learn: bool) -> Floats | None:
        """A new vector for each decomposition, once there is a baseline."""
        count, change_db = frame.count, None
        if not self._spoilt_at:  # the first frame, which may come mid-trip
            self._spoilt_at = [count - 1] * len(self._rows)
        if frame.intact_count < frame.channel_count:
            for index, row in enumerate(self._rows):
                if not frame.intact[row]:
                    self._spoilt_at[index] = count
        if not learn:
            self._first_learnable = len(self._ends_s)
        if count >= self._next_solve and self._ends_s:
            change_db = self._solve()
        if count >= self._next_epoch:
            self._take_epoch(frame, learn)
        return change_db

    def _take_epoch(self, frame: Frame, learn: bool) -> None:
        # Each artifact flag covers two hops. With no usable channel, the next update tries again.
        usable = [frame.count - spoilt >= self._hops - 1 for spoilt in self._spoilt_at]
        if not any(usable):
            return
        slot, samples = len(self._ends_s), frame.samples(self._hops)
        for index, row in enumerate(self._rows):
            self._epochs[slot, index] = samples[row] if usable[index] else 0.0
            self._usable[slot, index, 0] = usable[index]
        if not slot:
            after_gap = frame.t - self.newest_s > STALE_S  # there is no value meanwhile
            self._next_solve = frame.count + (self._hops if after_gap else self._wait)
        if not learn:
            self._first_learnable = slot + 1
        self._next_epoch, self.newest_s = frame.count + self._hops, frame.t
        self._ends_s.append(frame.t)

    def _solve(self) -> Floats | None:
        count, first = len(self._ends_s), self._first_learnable
        shaped = self._shaper.shape(self._epochs[:count].reshape(count * len(self._rows), -1))
        self._decomposition.add(shaped.reshape(count, -1))
        self._decomposition.iterate(ITERATIONS)
        sparse = self._decomposition.newest_sparse.reshape(shaped.shape)
        level_db = self._shaper.band_db(sparse).reshape(count, len(self._rows), -1)
        usable = self._usable[:count]
        change_db = self._smooth(level_db, usable)
        if first < count:
            self.baseline.add_batch(level_db[first:], usable[first:])
        self._ends_s.clear()
        self._first_learnable = 0
        return change_db

    def _smooth(self, level_db: Floats, usable: Floats) -> Floats | None:
        known = usable * (self.baseline.count >= self._baseline_epochs)
        change_db = (level_db - self.baseline.mean).clip(-CHANGE_LIMIT_DB, CHANGE_LIMIT_DB)
        sums, channels = np.add.reduce(change_db * known, 1), np.add.reduce(known[:, :, 0], 1)
        for end_s, bands, count in zip(self._ends_s, sums.tolist(), channels.tolist(), strict=True):
            if count:
                self._changes.append((end_s, [band / count for band in bands]))
        oldest_s = self.newest_s - 2 * SMOOTH_EPOCHS * EPOCH_S
        fresh = [bands for end_s, bands in self._changes if end_s > oldest_s]
        if len(fresh) <= SMOOTH_EPOCHS / 2 or self._changes[-1][0] < self._ends_s[0]:
            return None
        return np.array([sum(band) / len(fresh) for band in zip(*fresh, strict=True)], np.float32)


class Rpca(Detector):
    """Its score is the lapse index that the model predicts, from 0 to 1."""

    settings_type = RpcaSettings
    hold_s = WAIT_S + STALE_S + EPOCH_S  # to the next solution; stale signal ends it sooner
    snapshot_version = 1
    nan_free = True

    def __init__(self, info: StreamInfo, settings: RpcaSettings) -> None:
        model = load_model(settings.model or shipped_path("rpca"), "rpca")
        self._weights = model.array("weights", len(RPCA_BANDS_HZ))
        self._intercept = model.number("intercept")
        self._calibration = Calibration.of(model)
        if len(model.channels) > MAX_MODEL_CHANNELS:
            model.refuse(f"it has over {MAX_MODEL_CHANNELS} channels")
        rows = model.rows(info) if model.channels else rearmost(info.channels)
        self._channels = [info.channels[row] for row in rows]
        self._power = SparsePower(info, rows, wait_s=WAIT_S)
        self._has_value = False

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        change_db = self._power.update(frame, learn)
        if change_db is None:
            if self._has_value and frame.t - self._power.newest_s > STALE_S:
                self._has_value = False
                return WITHDRAWN
            return None
        self._has_value = True
        logit = float(self._weights @ change_db) + self._intercept
        return Reading(logistic(logit), self._calibration.evidence(logit))

    def snapshot(self) -> Snapshot | None:
        if self._power.baseline.count.max() < BASELINE_EPOCHS:
            return None
        baseline = self._power.baseline.snapshot()
        return {"channels": list(self._channels), "baseline": baseline}

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if snapshot["channels"] == self._channels:
            most = None if same_trip else BASELINE_EPOCHS / 2  # the headset sits differently today
            self._power.baseline = self._power.baseline.restored(snapshot["baseline"], most)
