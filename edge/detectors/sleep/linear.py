"""Runs a sleep model of version 1, which users may have fitted to their own recordings.

Two linear models must agree. One knows sleep across people, and is misled by a shaking
electrode. The other knows change from the driver's baseline, and is misled by a jaw that relaxes.
"""

import numpy as np

from edge.detectors.base import Reading, Snapshot
from edge.detectors.baseline import NO_CEILING
from edge.detectors.calibration import percent
from edge.detectors.model_file import Model
from edge.detectors.rhythm import RhythmDetector
from edge.detectors.sleep import probe
from edge.detectors.sleep.network import DEEP_LOG_ODDS
from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.blinks import sees_blinks
from edge.dsp.frame import Artifact, Frame
from hal.stream import Floats, StreamInfo

SLEEP_TIME_S = 8.0
WINDOW_LIMIT = 6.0  # log odds: one window alone proves little
SLEEP_LIMIT = 3.0  # log odds: under the threshold within 5 s of waking
BLINK_LOG_ODDS = -3.0  # a blink hides the slow waves, and sleepers do not blink
SLEEPING_START_GAIN = 2.0  # a baseline that itself looks like sleep counts as change
DELTA_LEAD_DB = 12.0  # over theta; slow waves lift both, and a swaying body delta alone
MUSCLE_FLOOR_DB = -8.0  # relaxed already; lower tells of the electrodes' spacing or of a low-pass

_FLOORS_DB = np.array(
    [MUSCLE_FLOOR_DB if band == "muscle" else -np.inf for band in LEVEL_BANDS_HZ], np.float32
)


class LinearSleep(RhythmDetector):
    """Its score is the log odds of sleep. Its levels are in microvolts, so gain matters."""

    in_sleep = Reading(SLEEP_LIMIT, percent(SLEEP_LIMIT), asleep=True)

    def __init__(self, info: StreamInfo, model: Model) -> None:
        features = model.array("weights", 2, len(LEVEL_BANDS_HZ)).tolist()
        super().__init__(info, features, (NO_CEILING, NO_CEILING), [1.0] * len(info.channels))
        self._biases = model.array("biases", 2)
        surest = probe.surest_of_linear(np.array(features, np.float32), self._biases)
        self.in_sleep = probe.reading_at(min(surest, SLEEP_LIMIT))
        self._log_odds = np.full((len(info.channels), 2), BLINK_LOG_ODDS, np.float32)
        self._blink_channels = 2 if sum(map(sees_blinks, info.channels)) >= 2 else 1
        self._follow = np.float32(self.grid.hop_s / SLEEP_TIME_S)

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if "network" not in snapshot:  # that is the other kind of model's baseline
            super().restore(snapshot, same_trip)

    def _levels_db(self, frame: Frame) -> Floats:
        levels_db = np.maximum(frame.levels_db, _FLOORS_DB)
        delta_db, theta_db = levels_db.T[:2]
        np.minimum(delta_db, theta_db + DELTA_LEAD_DB, out=delta_db)
        return levels_db

    def _score(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        now = features + self._biases  # by channel: the level model, and the change model
        sleeping_start = np.maximum(usual[:, 0] + self._biases[0], 0)
        now[:, 1] += SLEEPING_START_GAIN * sleeping_start - usual[:, 1]
        now = np.minimum(np.maximum(now, -WINDOW_LIMIT), WINDOW_LIMIT)
        # Both eyes blink together, while an electrode that pops is alone.
        blinking = (frame.artifacts & int(Artifact.BLINK)) * frame.intact
        if np.count_nonzero(blinking) >= self._blink_channels:
            now[:] = BLINK_LOG_ODDS
        self._log_odds += (self._follow * (weights > 0))[:, None] * (now - self._log_odds)
        np.minimum(self._log_odds, SLEEP_LIMIT, out=self._log_odds)
        # Sleep shows all over the head, so a poor electrode must not hide it: the sleepier half.
        by_channel = sorted(self._log_odds.min(axis=1)[frame.good].tolist())
        sleepier = by_channel[len(by_channel) // 2 :]
        log_odds = sum(sleepier) / len(sleepier)
        return Reading(log_odds, percent(log_odds), log_odds >= DEEP_LOG_ODDS)
