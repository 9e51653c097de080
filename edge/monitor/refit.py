"""Notices that the headset came back adjusted, or on another head."""

import math

import numpy as np

from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.frame import Frame
from hal.status import State

USUAL_S = 60.0
LEAST_LOSS_S = 8.0  # a shorter loss is mostly chewing or talking, which changes the spectrum too
# After this much signal, a change of this many dB (RMS over channels and bands) is a refit.
CHANGE_DB_AFTER_S = ((2.0, 4.5), (4.5, 3.0), (9.0, 2.3), (14.0, 2.0))
DROWSY_TILT_DB = 3.0  # theta up and EMG down by this much is what drowsiness does, so no refit
ALERT_FOR_S = 300.0  # of monitoring, since the wearer last seemed drowsy

# Not alpha, which is what drowsiness moves, nor delta, which is mostly the eyes.
_BANDS = [list(LEVEL_BANDS_HZ).index(band) for band in ("theta", "sigma", "muscle")]


class RefitFinder:
    """Compares the spectrum after each loss of signal with the one before it.

    A radio link that drops and returns changes nothing. Nor does anything that a drowsy driver
    does with the headset, or the baseline would learn that driver as alert.
    """

    def __init__(self, frame: Frame, is_resumed: bool = False) -> None:
        self._grid = frame.grid
        self._means_db = np.zeros((2, len(frame.clean), len(_BANDS)), np.float32)  # before, since
        self._counts = np.zeros((2, len(frame.clean)), np.float32)
        self._memory = self._grid.updates(USUAL_S)
        self._limits_db = {self._grid.updates(s): limit for s, limit in CHANGE_DB_AFTER_S}
        self._since_loss: int | None = None  # updates; None outside a comparison
        self._lost_s = 0.0
        self._alert_s = 0.0 if is_resumed else math.inf

    def observe(self, state: State) -> None:
        if state in (State.DROWSY, State.ASLEEP):
            self._alert_s = 0.0
        elif state.is_monitoring:
            self._alert_s += self._grid.hop_s

    def is_refitted(self, frame: Frame, has_signal: bool) -> bool:
        """True once for each refit."""
        # The channels come back seconds before `has_signal` does, and the detectors read them.
        if not has_signal and not np.count_nonzero(frame.intact):
            self._lost_s += self._grid.hop_s
            if self._lost_s >= LEAST_LOSS_S or self._since_loss is not None:
                self._since_loss = 0
            self._counts[1] = 0
            return False
        if has_signal:
            self._lost_s = 0.0
        if self._since_loss is None:
            if has_signal:
                self._add(0, frame)
            return False
        self._add(1, frame)
        self._since_loss += 1
        limit_db = self._limits_db.get(self._since_loss)
        if limit_db is None:
            return False
        has_changed = self._has_changed(limit_db)
        if has_changed:
            self._means_db[0], self._counts[0] = self._means_db[1], self._counts[1]
        if has_changed or self._since_loss == max(self._limits_db):
            self._since_loss = None
        return has_changed and self._alert_s >= ALERT_FOR_S

    def _add(self, side: int, frame: Frame) -> None:
        counts, means_db = self._counts[side], self._means_db[side]
        np.minimum(counts + frame.clean, self._memory, out=counts)
        share = frame.clean / np.maximum(counts, 1)
        means_db += share[:, None] * (frame.levels_db[:, _BANDS] - means_db)

    def _has_changed(self, limit_db: float) -> bool:
        both = self._counts.min(axis=0) >= 2
        if not both.any():
            return False
        change_db = self._means_db[1, both] - self._means_db[0, both]
        theta_db, _, emg_db = change_db.mean(axis=0).tolist()
        return theta_db - emg_db < DROWSY_TILT_DB and float(np.mean(change_db**2)) > limit_db**2
