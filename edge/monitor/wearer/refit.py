"""Notices that the headset came back adjusted, or on another head."""

import math

import numpy as np

from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.frame import Frame
from hal.status import State
from hal.stream import Floats, Mask

USUAL_S = 60.0
LEAST_LOSS_S = 8.0  # a shorter loss is mostly chewing or talking, which changes the spectrum too
# After this much signal, a change of this many dB (RMS over channels and bands) is a refit.
CHANGE_DB_AFTER_S = ((2.0, 4.5), (4.5, 3.0), (9.0, 2.3), (14.0, 2.0), (22.0, 2.0), (30.0, 2.0))
DROWSY_TILT_DB = 3.0  # theta up and EMG down by this much is what drowsiness does
OPEN_EYES_BLINKS = 3  # since the loss
OPEN_EYES_AFTER_S = 14.0  # slow waves can pass for blinks, so sleep gets this long to be found
ALERT_FOR_S = 300.0  # of monitoring, since the wearer last seemed drowsy

# Not alpha, which is what drowsiness moves, nor delta, which is mostly the eyes.
_BANDS = [list(LEVEL_BANDS_HZ).index(band) for band in ("theta", "sigma", "muscle")]
_BATCH = 32  # updates that are averaged at once


class RefitFinder:
    """Compares the spectrum after each loss of signal with the one before it.

    A radio link that drops and returns changes nothing. A change that looks like drowsiness counts
    only if the wearer blinks. If the wearer has seemed drowsy of late, the refit waits until that
    has long passed, or the baseline would learn a drowsy driver as alert.
    """

    def __init__(self, frame: Frame, is_resumed: bool = False) -> None:
        grid = frame.grid
        self._hop_s = grid.hop_s
        self._before, self._since = (_MeanLevels(frame, grid.updates(USUAL_S)) for _ in range(2))
        self._limits_db = {grid.updates(s): limit for s, limit in CHANGE_DB_AFTER_S}
        self._open_eyes_after = grid.updates(OPEN_EYES_AFTER_S)
        self._since_loss: int | None = None  # updates; None outside a comparison
        self._blinks = 0  # since the loss
        self._lost_s = 0.0
        self._alert_s = 0.0 if is_resumed else math.inf
        self._is_waiting = False  # a refit has been found, and not yet reported

    def observe(self, state: State) -> None:
        if state is State.DROWSY or state is State.ASLEEP:
            self._alert_s = 0.0
        elif self._alert_s < ALERT_FOR_S and state.is_monitoring:
            self._alert_s += self._hop_s

    def is_refitted(self, frame: Frame, has_signal: bool) -> bool:
        """True once for each refit."""
        # The channels come back seconds before `has_signal` does, and the detectors read them.
        if not has_signal and not frame.intact_count:
            self._lost_s += self._hop_s
            if self._lost_s >= LEAST_LOSS_S or self._since_loss is not None:
                self._since_loss = self._blinks = 0
                self._since.clear()
            return False
        if has_signal:
            self._lost_s = 0.0
        if self._since_loss is not None:
            self._compare(frame, self._since_loss + 1)
        elif has_signal:
            self._before.add(frame)
        if not self._is_waiting or self._alert_s < ALERT_FOR_S:
            return False
        self._is_waiting = False
        return True

    def _compare(self, frame: Frame, since_loss: int) -> None:
        self._since.add(frame)
        self._blinks += frame.blinks.count
        self._since_loss = None if since_loss == max(self._limits_db) else since_loss
        eyes_are_open = self._blinks >= OPEN_EYES_BLINKS and since_loss >= self._open_eyes_after
        limit_db = self._limits_db.get(since_loss)
        if limit_db is not None and self._has_changed(limit_db, eyes_are_open):
            self._before, self._since = self._since, self._before
            self._since_loss, self._is_waiting = None, True

    def _has_changed(self, limit_db: float, eyes_are_open: bool) -> bool:
        before_db, known_before = self._before.means_db()
        since_db, known_since = self._since.means_db()
        change_db = (since_db - before_db)[known_before & known_since][:, _BANDS]
        if not len(change_db):
            return False
        theta_db, _, emg_db = change_db.mean(axis=0).tolist()
        may_be_drowsiness = theta_db - emg_db >= DROWSY_TILT_DB and not eyes_are_open
        return not may_be_drowsiness and float(np.mean(change_db**2)) > limit_db**2


class _MeanLevels:
    """Each channel's moving average of its clean windows' levels, over `memory` of them."""

    def __init__(self, frame: Frame, memory: int) -> None:
        self._memory = memory
        self._means_db = np.zeros_like(frame.levels_db)
        self._counts = np.zeros(len(frame.clean), np.float32)
        self._levels_db = np.zeros((_BATCH, *frame.levels_db.shape), np.float32)
        self._clean = np.zeros((_BATCH, len(frame.clean)), np.bool_)
        self._held = 0

    def add(self, frame: Frame) -> None:
        self._levels_db[self._held], self._clean[self._held] = frame.levels_db, frame.clean
        self._held += 1
        if self._held == _BATCH:
            self._take_in()

    def clear(self) -> None:
        self._counts[:] = self._held = 0

    def means_db(self) -> tuple[Floats, Mask]:
        """The means, and the channels that have had enough clean windows for one."""
        self._take_in()
        return self._means_db, self._counts >= 2

    def _take_in(self) -> None:
        clean, levels_db = self._clean[: self._held], self._levels_db[: self._held]
        np.minimum(self._counts + clean.sum(axis=0), self._memory, out=self._counts)
        deviations_db = ((levels_db - self._means_db) * clean[:, :, None]).sum(axis=0)
        self._means_db += deviations_db / np.maximum(self._counts, 1)[:, None]
        self._held = 0
