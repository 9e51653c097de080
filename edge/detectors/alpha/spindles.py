"""Drowsiness from alpha spindles: bursts of the alpha peak above the driver's baseline."""

import math

import numpy as np

from edge.detectors.alpha.peak import ALERT_PEAK_LIMIT_DB, EMG, PEAK, AlphaDetector
from edge.detectors.averages import MovingAverage
from edge.detectors.base import Reading
from edge.detectors.baseline import NO_CEILING
from edge.detectors.calibration import percent
from edge.dsp.frame import Frame
from hal.section import Section
from hal.stream import Floats, StreamInfo

BURST_TIME_S = 1.5  # about the length of an alpha spindle
EMG_LEAKAGE = 0.6  # dB a dB: tense muscles reach into the alpha band, and the drowsy relax
RISE_DB = 2.5  # above the baseline; chance alone rarely gets there
LIMIT_DB = 3.0  # of excess: many spindles mean more than one large one
TIMES_S = (8.0, 60.0)  # the spindles just now, and those of the last minutes
REAR_WARN_DB, ELSEWHERE_WARN_DB = 0.7, 1.3  # mean excess
_FLOOR_DB = 0.02


class Spindles(AlphaDetector):
    """How often, how long and how far the peak bursts. Its score is the mean excess, in dB."""

    def __init__(self, info: StreamInfo, settings: Section) -> None:
        super().__init__(info, (PEAK, EMG), (ALERT_PEAK_LIMIT_DB, NO_CEILING))
        self._bursts_db = [0.0] * len(info.channels)
        self._follow = self.grid.hop_s / BURST_TIME_S
        self._emg = MovingAverage(self.grid, 2 * BURST_TIME_S)
        self._recent, self._lasting = (MovingAverage(self.grid, time_s) for time_s in TIMES_S)

    def relearn(self) -> None:
        super().relearn()
        self._bursts_db = [0.0] * len(self._bursts_db)
        self._recent.value = self._lasting.value = 0.0

    def _score(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        rises_db = self._rises(frame, features - usual, frame.clean.tolist()).tolist()
        bursts_db, emg_db = self._bursts_db, 0.0
        for row, (peak_rise_db, emg_rise_db) in enumerate(rises_db):
            # The last term keeps a channel that is mapped out from decaying into denormals.
            bursts_db[row] += self._follow * (peak_rise_db - bursts_db[row] + 1e-9)
            emg_db += self._shares[row] * emg_rise_db
        needed_db = RISE_DB + EMG_LEAKAGE * max(self._emg.add(emg_db), 0.0)
        excess_db = 0.0
        if max(bursts_db) > needed_db:
            rise_db = self._pooled(np.array(bursts_db, np.float32)[:, None], weights).item()
            excess_db = min(max(rise_db - needed_db, 0.0), LIMIT_DB)
        score = (self._recent.add(excess_db) + self._lasting.add(excess_db)) / 2
        warn_db = ELSEWHERE_WARN_DB + self._rear_share * (REAR_WARN_DB - ELSEWHERE_WARN_DB)
        return Reading(score, percent(math.log((score + _FLOOR_DB) / (warn_db + _FLOOR_DB))))
