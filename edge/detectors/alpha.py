"""Two readings of the alpha rhythm: eyes that are shut, and the spindles of drowsiness."""

import math

import numpy as np

from edge.detectors.base import Reading
from edge.detectors.rhythm import RhythmDetector, Smoother, percent, weights_of
from edge.dsp.artifacts import sees_blinks
from edge.dsp.frame import Artifact, Frame
from hal.montage import position
from hal.section import Section
from hal.stream import Floats, StreamInfo

# Alpha above the mean of its neighbours, in dB. Gain, contact and broadband noise cancel out.
_PEAK = weights_of(alpha=1.0, theta=-0.5, sigma=-0.5)
# Half way between that and alpha itself: a peak that shows only as its neighbours fall counts less.
_POWERED_PEAK = weights_of(alpha=1.0, theta=-0.25, sigma=-0.25)
ALERT_PEAK_LIMIT_DB = 6.0  # a baseline above this was taken with the eyes shut
_NO_LIMIT = 1e3
POSTERIOR_BIAS = 3.0  # alpha is strongest at the back: O1 counts 17 times as much as Cz

EYES_TIME_S = 10.0  # a strong rhythm passes the threshold in 3 s, a weak one in 15 s
EYES_RISE_DB = 2.5
EYES_PEAK_DB = 1.0  # there must be a peak at all
EYES_LIMIT_DB = 4.0  # under the threshold within 5 s of the eyes opening
EYES_LOG_ODDS_DB = 1.5
EYES_SHUT_DB = 6.0  # a rise this high over BURST_TIME_S is shut eyes, not mere drowsiness
BURST_TIME_S = 1.5  # about the length of an alpha spindle

SPINDLE_RISE_DB = 2.0  # above the baseline; chance alone rarely gets there
SPINDLE_TIMES_S = (8.0, 60.0)  # the spindles just now, and those of the last minutes
SPINDLE_WARN_DB = 0.9  # mean excess
_SPINDLE_FLOOR_DB = 0.02

_BLINK = int(Artifact.BLINK)


def _posterior_weights(info: StreamInfo) -> list[float]:
    points = map(position, info.channels)
    return [1.0 if point is None else math.exp(-POSTERIOR_BIAS * point[1]) for point in points]


class Eyes(RhythmDetector):
    """The fast path for shut eyes: alpha that has built up since the last blink.

    Its score is that rise, in dB.
    """

    def __init__(self, info: StreamInfo, settings: Section) -> None:
        super().__init__(
            info,
            (_POWERED_PEAK, _PEAK),
            (_NO_LIMIT, ALERT_PEAK_LIMIT_DB),
            _posterior_weights(info),
        )
        self._rise = Smoother(self.grid, EYES_TIME_S, limit=EYES_LIMIT_DB)
        self._peak = Smoother(self.grid, EYES_TIME_S, limit=EYES_LIMIT_DB)
        self._burst = Smoother(self.grid, BURST_TIME_S)
        # Both eyes blink together, while an electrode that pops is alone.
        self._blink_channels = 2 if sum(map(sees_blinks, info.channels)) >= 2 else 1

    def _judge(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        if np.count_nonzero((frame.artifacts & _BLINK) * frame.intact) >= self._blink_channels:
            self._rise.value = self._peak.value = 0.0
        weights = weights * frame.clean
        powered_db, peak_db = (weights @ features).tolist()
        rise_db = powered_db - float(weights @ usual[:, 0])
        margin_db = min(
            self._rise.add(rise_db) - EYES_RISE_DB, self._peak.add(peak_db) - EYES_PEAK_DB
        )
        shut = self._burst.add(rise_db) >= EYES_SHUT_DB
        return Reading(self._rise.value, percent(EYES_LOG_ODDS_DB * margin_db), shut)


class Spindles(RhythmDetector):
    """How often, how long and how far the alpha peak bursts above the driver's baseline.

    Its score is the mean excess, in dB.
    """

    def __init__(self, info: StreamInfo, settings: Section) -> None:
        super().__init__(info, (_PEAK,), (ALERT_PEAK_LIMIT_DB,), _posterior_weights(info))
        self._burst = Smoother(self.grid, BURST_TIME_S)
        self._means = [Smoother(self.grid, time_s) for time_s in SPINDLE_TIMES_S]

    def _judge(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        rise_db = float((weights * frame.clean) @ (features - usual)[:, 0])
        excess_db = max(0.0, self._burst.add(rise_db) - SPINDLE_RISE_DB)
        score = sum(mean.add(excess_db) for mean in self._means) / len(self._means)
        ratio = (score + _SPINDLE_FLOOR_DB) / (SPINDLE_WARN_DB + _SPINDLE_FLOOR_DB)
        return Reading(score, percent(math.log(ratio)))
