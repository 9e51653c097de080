"""Lapses from the sparse part of the EEG (Wei, Lin and Jung), over a sliding window."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from edge.detectors.base import Detector, Reading, Snapshot
from edge.detectors.baseline import Moments
from edge.detectors.calibration import Calibration, logistic
from edge.detectors.model_file import load_model, shipped_path
from edge.detectors.rpca.epochs import EPOCH_POINTS, EPOCH_S, EpochShaper
from edge.detectors.rpca.low_rank import SlidingDecomposition
from edge.dsp.bands import RPCA_BANDS_HZ
from edge.dsp.buffers import Recent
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
BASELINE_MEMORY_S = 1200.0
CHANGE_LIMIT_DB = 10.0  # so that one unmarked artifact cannot carry the mean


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

    An epoch is decomposed while the next one arrives, one iteration an update.
    """

    def __init__(
        self, info: StreamInfo, rows: NDArray[np.intp], baseline_epochs: int = BASELINE_EPOCHS
    ) -> None:
        grid = Grid.for_rate(info.rate_hz)
        self._rows, self._baseline_epochs = rows, baseline_epochs
        self._hops = grid.updates(EPOCH_S)
        self._shaper = EpochShaper(self._hops * grid.hop, grid.rate_hz)
        self._decomposition = SlidingDecomposition(WINDOW_EPOCHS, len(rows) * EPOCH_POINTS)
        self._intact_hops = np.zeros(len(info.channels), np.int32)
        self._usable = np.zeros((len(rows), 1), np.bool_)
        self._next_epoch = self._hops  # in updates
        self._iterations_left = 0
        self._changes = Recent(SMOOTH_EPOCHS, len(RPCA_BANDS_HZ), 2 * SMOOTH_EPOCHS * EPOCH_S)
        self.baseline = Moments((len(rows), len(RPCA_BANDS_HZ)), BASELINE_MEMORY_S / EPOCH_S)
        self._learnable = False

    def update(self, frame: Frame, learn: bool) -> Floats | None:
        """A new vector for each usable epoch, once there is a baseline."""
        self._intact_hops += frame.intact
        self._intact_hops *= frame.intact
        self._learnable &= learn
        if frame.count >= self._next_epoch:
            self._start_epoch(frame, learn)
        if not self._iterations_left:
            return None
        self._decomposition.iterate()
        self._iterations_left -= 1
        return None if self._iterations_left else self._finish_epoch(frame.t)

    def _start_epoch(self, frame: Frame, learn: bool) -> None:
        # Each artifact flag covers two hops. With no usable channel, the next update tries again.
        self._usable[:, 0] = self._intact_hops[self._rows] >= self._hops - 1
        if self._usable.any():
            epoch = self._shaper.shape(frame.samples(self._hops)[self._rows]) * self._usable
            self._decomposition.add(epoch.ravel())
            self._next_epoch, self._iterations_left = frame.count + self._hops, self._hops
            self._learnable = learn

    def _finish_epoch(self, t: float) -> Floats | None:
        sparse = self._decomposition.newest_sparse.reshape(len(self._rows), EPOCH_POINTS)
        level_db = self._shaper.band_db(sparse)
        known = self._usable[:, 0] & (self.baseline.count[:, 0] >= self._baseline_epochs)
        change_db = np.clip(level_db - self.baseline.mean, -CHANGE_LIMIT_DB, CHANGE_LIMIT_DB)
        if self._learnable:
            self.baseline.add(level_db, self._usable)
        if not known.any():
            return None
        self._changes.add(t, change_db[known].mean(axis=0))
        changes = self._changes.at(t)
        return changes.mean(axis=0) if len(changes) > SMOOTH_EPOCHS / 2 else None


class Rpca(Detector):
    """Its score is the lapse index that the model predicts, from 0 to 1."""

    settings_type = RpcaSettings
    hold_s = 7.0  # one lost epoch is bridged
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
        self._power = SparsePower(info, rows)

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        change_db = self._power.update(frame, learn)
        if change_db is None:
            return None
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
