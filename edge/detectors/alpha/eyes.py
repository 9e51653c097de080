"""Shut eyes: alpha that has stayed up since the last blink.

The longer it has lasted, the less alpha is needed. A pause in blinking proves nothing alone, since
people at a screen pause for a minute, but a long one with even a little more alpha is rare.
"""

from typing import NamedTuple

import numpy as np

from edge.detectors.alpha.peak import ALERT_PEAK_LIMIT_DB, EMG, PEAK, AlphaDetector
from edge.detectors.averages import MovingAverage
from edge.detectors.base import Reading
from edge.detectors.baseline import NO_CEILING
from edge.detectors.calibration import percent
from edge.detectors.rhythm import weights_of
from edge.dsp.artifacts.sway import stillness
from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.frame import Artifact, Frame
from edge.dsp.scalars import scalar
from hal.section import Section
from hal.stream import Floats, StreamInfo


class Window(NamedTuple):
    """The mean rise of alpha over this long, with no blink in it, that means shut eyes."""

    length_s: float
    rear_db: float
    elsewhere_db: float
    overdue_blinks: float = 0.0  # missed at the driver's usual rate, before the window counts
    peak_alone: bool = False  # on a forehead, alpha may only fall less than its neighbours


WINDOWS = (
    Window(3.0, 6.5, 9.0),
    Window(5.0, 5.2, 6.8),
    Window(10.0, 3.8, 3.8),
    Window(12.0, 2.35, 2.35, overdue_blinks=2.5),
    Window(40.0, 1.2, 1.2, overdue_blinks=6.0, peak_alone=True),
)
JUDGE_EVERY = 2  # updates; the shortest window holds six
SCORE_S = 10.0  # the window of the score
RISE_RANGE_DB = (-6.0, 10.0)  # of one update
PEAK_SLACK_DB = 1.8  # the peak must have risen nearly as far as alpha: noise lifts every band
EMG_LEAKAGE = 0.4  # dB a dB, unless blinks are overdue
SWAY_DB, SWAY_TIME_S = 4.5, 6.0  # theta this far above alpha spills into it, and fakes a weak rise
UNSHARED_SWAY_DB = 1.0  # the same, where the electrodes share little
OPEN_DB = 0.0  # under this over the shortest window, the eyes have opened again
USUAL_BLINKS = 5  # seen, before their absence means anything
SHUT_DB = 4.0  # from here it is called sleep; below, drowsiness
LOG_ODDS_SLOPE = 6.0  # for a rise of the whole of what is needed

# Half way between the peak and alpha itself: a peak that shows as its neighbours fall counts less.
_POWERED_PEAK = weights_of(alpha=1.0, theta=-0.25, sigma=-0.25)
_THETA, _ALPHA = (list(LEVEL_BANDS_HZ).index(band) for band in ("theta", "alpha"))
_LOWEST_DB, _HIGHEST_DB = map(scalar, RISE_RANGE_DB)
_MUSCLE = int(Artifact.MUSCLE)


class Eyes(AlphaDetector):
    """Its score is alpha's rise above the baseline in dB, over 10 s or since the last blink."""

    def __init__(self, info: StreamInfo, settings: Section) -> None:
        ceiling = (NO_CEILING, ALERT_PEAK_LIMIT_DB, NO_CEILING)
        super().__init__(info, (_POWERED_PEAK, PEAK, EMG), ceiling)
        lengths = np.array([self.grid.updates(window.length_s) for window in WINDOWS])
        self._rises_db = np.zeros((lengths.max(), len(info.channels), 3), np.float32)  # a ring
        ages = np.arange(lengths.max(), 0, -1)[:, None]
        # Each window's weights, oldest first and then once more, so that a slice fits the ring.
        self._means = np.tile((ages <= lengths) / lengths, (2, 1)).astype(np.float32)
        self._scored = 0
        self._reading: Reading | None = None
        self._theta_lead = MovingAverage(self.grid, SWAY_TIME_S)
        self._blinks = 0
        self._watched_s = 0.0  # up to the last blink
        self._pause_s = 0.0  # watched since
        self._since_blink_s = 0.0  # whether blinks could be seen or not

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        self._since_blink_s += self.grid.hop_s
        self._pause_s += self.grid.hop_s * frame.blinks.visible
        if frame.blinks.count:
            self._blinks += frame.blinks.count
            self._watched_s += self._pause_s
            self._pause_s = self._since_blink_s = 0.0
        return super().update(frame, learn)

    def relearn(self) -> None:
        super().relearn()
        self._blinks = 0
        self._watched_s = self._pause_s = self._since_blink_s = 0.0

    def _score(self, frame: Frame, features: Floats, usual: Floats, weights: Floats) -> Reading:
        # No window holds a blink, and on a noisy channel the flag for one is mostly wrong.
        if frame.blinks.visible:
            usable = [not flags & _MUSCLE for flags in frame.artifacts.tolist()]
        else:
            usable = frame.clean.tolist()
        rises_db = np.maximum(self._rises(frame, features - usual, usable), _LOWEST_DB)
        np.minimum(rises_db, _HIGHEST_DB, out=self._rises_db[self._scored % len(self._rises_db)])
        self._scored += 1
        levels_db = weights.dot(frame.levels_db).tolist()
        self._theta_lead.add(levels_db[_THETA] - levels_db[_ALPHA])
        if self._reading is None or frame.blinks.count or frame.count % JUDGE_EVERY == 0:
            self._reading = self._judge(frame, self._window_means(weights))
        return self._reading

    def _window_means(self, weights: Floats) -> list[list[float]]:
        """For each window, the pooled rise of each feature."""
        length = len(self._rises_db)
        start = -self._scored % length
        means_db = self._rises_db.reshape(length, -1).T.dot(self._means[start : start + length])
        pooled_db = self._pooled(means_db.reshape(len(weights), -1), weights)
        by_window: list[list[float]] = pooled_db.reshape(3, -1).T.tolist()
        return by_window

    def _judge(self, frame: Frame, by_window: list[list[float]]) -> Reading:
        rear, overdue = self._rear_share, self._overdue_blinks()
        is_open = by_window[0][0] < OPEN_DB
        share = shut_db = score_db = 0.0
        for window, (powered_db, peak_db, emg_db) in zip(WINDOWS, by_window, strict=True):
            rise_db = peak_db if window.peak_alone else min(powered_db, peak_db + PEAK_SLACK_DB)
            if not window.overdue_blinks:
                rise_db -= EMG_LEAKAGE * max(emg_db, 0.0)
            if window.length_s == SCORE_S:
                score_db = rise_db * min(self._since_blink_s / SCORE_S, 1.0)
            if self._since_blink_s < window.length_s or overdue < window.overdue_blinks:
                continue
            if window.overdue_blinks and not window.peak_alone and self._sways(frame):
                continue
            if window.overdue_blinks or not is_open:
                needed_db = window.elsewhere_db + rear * (window.rear_db - window.elsewhere_db)
                share, shut_db = max(share, rise_db / needed_db), max(shut_db, rise_db)
        return Reading(score_db, percent(LOG_ODDS_SLOPE * (share - 1)), shut_db >= SHUT_DB)

    def _sways(self, frame: Frame) -> bool:
        """Sway also hides blinks, so they seem overdue."""
        lead_db = self._theta_lead.value
        if UNSHARED_SWAY_DB < lead_db <= SWAY_DB:
            return stillness(frame, np.flatnonzero(frame.good).tolist()) < 0.5
        return lead_db > SWAY_DB

    def _overdue_blinks(self) -> float:
        if self._blinks < USUAL_BLINKS:
            return 0.0
        return self._pause_s * self._blinks / self._watched_s
