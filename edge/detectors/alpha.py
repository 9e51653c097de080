"""Two readings of the alpha rhythm: eyes that are shut, and the spindles of drowsiness."""

import math

from edge.detectors.base import Reading
from edge.detectors.baseline import NO_CEILING
from edge.detectors.calibration import percent
from edge.detectors.rhythm import MovingAverage, RhythmDetector, weights_of
from edge.dsp.frame import Frame
from hal.montage import position
from hal.section import Section
from hal.stream import Floats, StreamInfo

# Alpha above the mean of its neighbours, in dB. Gain, contact and broadband noise cancel out.
_PEAK = weights_of(alpha=1.0, theta=-0.5, sigma=-0.5)
# Half way between that and alpha itself: a peak that shows only as its neighbours fall counts less.
_POWERED_PEAK = weights_of(alpha=1.0, theta=-0.25, sigma=-0.25)
_MUSCLE = weights_of(muscle=1.0)
ALERT_PEAK_LIMIT_DB = 6.0  # a baseline above this was taken with the eyes shut
EMG_LEAKAGE = 0.6  # dB a dB: tense muscles reach into the alpha band, and the drowsy relax
POSTERIOR_BIAS = 3.0  # alpha is strongest at the back: O1 counts 17 times as much as Cz

EYES_TIME_S = 10.0  # a strong rhythm passes the threshold in 3 s, a weak one in 15 s
EYES_RISE_DB = 2.8
EYES_PEAK_DB = 1.0  # the peak itself must have grown
EYES_LIMIT_DB = 4.4  # under the threshold within 5 s of the eyes opening
EYES_LOG_ODDS_DB = 1.5
EYES_SHUT_DB = 5.0  # a rise this high over BURST_TIME_S is shut eyes, not mere drowsiness
USUAL_BLINKS = 5  # seen, before their absence means anything
OVERDUE_BLINKS = 3.0  # missed at the usual rate; by chance, one pause in twenty is that long
NO_BLINKS_DB = 0.6
BURST_TIME_S = 1.5  # about the length of an alpha spindle

SPINDLE_RISE_DB = 2.5  # above the baseline; chance alone rarely gets there
SPINDLE_LIMIT_DB = 3.0  # of excess: many spindles mean more than one large one
SPINDLE_TIMES_S = (8.0, 60.0)  # the spindles just now, and those of the last minutes
SPINDLE_WARN_DB = 0.55  # mean excess
_SPINDLE_FLOOR_DB = 0.02


def _posterior_weights(info: StreamInfo) -> list[float]:
    points = map(position, info.channels)
    return [1.0 if point is None else math.exp(-POSTERIOR_BIAS * point[1]) for point in points]


class _Blinks:
    """Counts blinks, to tell how many are overdue."""

    def __init__(self) -> None:
        self._count = self._updates = self._last_at = 0

    def update(self, blinking: bool) -> None:
        self._updates += 1
        if blinking:
            self._count += self._updates > self._last_at + 1  # one blink spans several windows
            self._last_at = self._updates

    @property
    def stopped(self) -> float:
        """0 to 1: how surely blinking has stopped. It stays 0 on a montage that shows none."""
        if self._count < USUAL_BLINKS:
            return 0.0
        overdue = (self._updates - self._last_at) * self._count / self._last_at
        return min(overdue / OVERDUE_BLINKS, 1.0)


class Eyes(RhythmDetector):
    """The fast path for shut eyes: alpha that has built up since the last blink.

    Its score is that rise, in dB.
    """

    def __init__(self, info: StreamInfo, settings: Section) -> None:
        ceiling = (NO_CEILING, ALERT_PEAK_LIMIT_DB, NO_CEILING)
        super().__init__(info, (_POWERED_PEAK, _PEAK, _MUSCLE), ceiling, _posterior_weights(info))
        self._blinks = _Blinks()
        self._powered = MovingAverage(self.grid, EYES_TIME_S, limit=EYES_LIMIT_DB)
        self._peak = MovingAverage(self.grid, EYES_TIME_S, limit=EYES_LIMIT_DB)
        self._muscle = MovingAverage(self.grid, EYES_TIME_S, limit=2 * EYES_LIMIT_DB)
        self._burst = MovingAverage(self.grid, BURST_TIME_S)

    def _score(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        blinking = self._is_blinking(frame)
        self._blinks.update(blinking)
        if blinking:
            self._powered.value = self._peak.value = self._muscle.value = 0.0
        powered_db, peak_db, muscle_db = ((weights * frame.clean) @ (features - usual)).tolist()
        # Subtract part of any EMG rise, which leaks into alpha, unless blinking has stopped.
        stopped = self._blinks.stopped
        leakage_db = (1 - stopped) * EMG_LEAKAGE * max(self._muscle.add(muscle_db), 0.0)
        rise_db = self._powered.add(powered_db) - leakage_db + stopped * NO_BLINKS_DB
        margin_db = min(rise_db - EYES_RISE_DB, self._peak.add(peak_db) - EYES_PEAK_DB)
        shut = self._burst.add(min(powered_db, peak_db)) >= EYES_SHUT_DB
        return Reading(rise_db, percent(EYES_LOG_ODDS_DB * margin_db), shut)


class Spindles(RhythmDetector):
    """How often, how long and how far the alpha peak bursts above the driver's baseline.

    Its score is the mean excess, in dB.
    """

    def __init__(self, info: StreamInfo, settings: Section) -> None:
        ceiling = (ALERT_PEAK_LIMIT_DB, NO_CEILING)
        super().__init__(info, (_PEAK, _MUSCLE), ceiling, _posterior_weights(info))
        self._muscle = MovingAverage(self.grid, 2 * BURST_TIME_S)
        self._burst = MovingAverage(self.grid, BURST_TIME_S)
        self._means = [MovingAverage(self.grid, time_s) for time_s in SPINDLE_TIMES_S]

    def _score(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        peak_db, muscle_db = ((weights * frame.clean) @ (features - usual)).tolist()
        rise_db = self._burst.add(peak_db) - EMG_LEAKAGE * max(self._muscle.add(muscle_db), 0.0)
        excess_db = min(max(rise_db - SPINDLE_RISE_DB, 0.0), SPINDLE_LIMIT_DB)
        score = sum(mean.add(excess_db) for mean in self._means) / len(self._means)
        ratio = (score + _SPINDLE_FLOOR_DB) / (SPINDLE_WARN_DB + _SPINDLE_FLOOR_DB)
        return Reading(score, percent(math.log(ratio)))
