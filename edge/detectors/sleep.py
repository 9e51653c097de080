"""The fast path for falling asleep: slow waves grow while fast activity fades.

Two linear models must agree. One knows sleep across people, and is misled by a shaking
electrode. The other knows change from the driver's baseline, and is misled by a jaw that relaxes.
"""

from pathlib import Path

import numpy as np

from edge.detectors.base import Reading
from edge.detectors.baseline import NO_CEILING
from edge.detectors.model_file import load_model, shipped_path
from edge.detectors.rhythm import RhythmDetector, Smoother, percent
from edge.dsp.frame import Artifact, Frame
from edge.dsp.spectra import LEVEL_BANDS_HZ
from hal.section import Section
from hal.stream import Floats, StreamInfo

KIND = "sleep"
SLEEP_TIME_S = 8.0
WINDOW_LIMIT = 6.0  # log odds: one window alone proves little
SLEEP_LIMIT = 3.0  # log odds: under the threshold within 5 s of waking
BLINK_LOG_ODDS = -3.0  # a blink hides the slow waves, and sleepers do not blink
SLEEPING_START_GAIN = 2.0  # a baseline that itself looks like sleep counts as change
DEEP_LOG_ODDS = 0.5  # from here it is called sleep; below, the drowsiness of stage 1
MUSCLE_FLOOR_DB = -8.0  # relaxed already; lower tells of the electrodes' spacing or of a low-pass

_BLINK = int(Artifact.BLINK)
_FLOORS_DB = np.array(
    [MUSCLE_FLOOR_DB if band == "muscle" else -np.inf for band in LEVEL_BANDS_HZ], np.float32
)


def sleep_levels_db(frame: Frame) -> Floats:
    return np.maximum(frame.levels_db, _FLOORS_DB)


class SleepSettings(Section):
    model: Path | None = None  # from `wakeline train sleep`; else the shipped one


class Sleep(RhythmDetector):
    """Its score is the log odds of sleep."""

    def __init__(self, info: StreamInfo, settings: SleepSettings) -> None:
        model = load_model(settings.model or shipped_path(KIND), KIND)
        features = model.array("weights", 2, len(LEVEL_BANDS_HZ)).tolist()
        super().__init__(info, features, (NO_CEILING, NO_CEILING), [1.0] * len(info.channels))
        self._level_bias, self._change_bias = model.array("biases", 2).tolist()
        self._level = Smoother(self.grid, SLEEP_TIME_S, BLINK_LOG_ODDS, SLEEP_LIMIT)
        self._change = Smoother(self.grid, SLEEP_TIME_S, BLINK_LOG_ODDS, SLEEP_LIMIT)

    def _levels_db(self, frame: Frame) -> Floats:
        return sleep_levels_db(frame)

    def _judge(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        weights = weights * ((frame.artifacts & _BLINK) == 0)
        share = float(weights.sum())
        level = change = 0.0
        if share > 0:
            level, change = (weights @ features / share).tolist()
            usual_level, usual_change = (weights @ usual / share).tolist()
            level += self._level_bias
            change += self._change_bias - usual_change
            change += SLEEPING_START_GAIN * max(0.0, usual_level + self._level_bias)
        log_odds = min(
            self._level.add(_weigh(level, share)), self._change.add(_weigh(change, share))
        )
        return Reading(log_odds, percent(log_odds), log_odds >= DEEP_LOG_ODDS)


def _weigh(log_odds: float, unblinking_share: float) -> float:
    limited = min(max(log_odds, -WINDOW_LIMIT), WINDOW_LIMIT)
    return unblinking_share * limited + (1 - unblinking_share) * BLINK_LOG_ODDS
