"""Finds blinks and short closures: a stroke of the eyelid and a stroke back, alike at both eyes."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.dsp.frame import Artifact, Frame
from edge.dsp.grid import Grid
from edge.dsp.waveform import STROKE
from hal.montage import position

STROKE_CREST = 5.0  # times the background: the median edge of the quieter updates
BLINK_CREST = 17.0  # the same for both strokes together
CLEAR_CREST = 30.0  # such blinks tell this driver's usual size
USUAL_OF = 9  # it is the median of this many
BACKGROUND_FALL_S, BACKGROUND_RISE_S = 1.0, 8.0
USUAL_SHARE = 0.6  # of this driver's usual blink is a blink, however many there are around it
USUAL_LENGTHS = 1.5  # if it lasts under this many times as long
LARGEST = 3.0  # times the usual blink; anything larger, or the other way up, is a jolt
LEAST_RETURN = 0.3  # the weaker stroke against the stronger
SHORTEST_S, LONGEST_S = 0.07, 0.6  # from stroke to stroke
LONGEST_CLOSURE_S = 3.0  # the same, where both strokes are as large as a blink's
REBOUND_SHARE, REBOUND_S = 0.45, (0.25, 0.8)  # our high-pass rings so after a lid that stays shut
REFRACTORY_S = 0.15  # a headset's high-pass adds a third stroke
RATE_WINDOW_S = 60.0
LEAST_WATCHED_S = 15.0

_EAR_SITES = ("TP9", "TP10")
_FRONTAL_Y = 0.5  # in head radii: a site further forward is near the eyes
_MAX_BLINKS = 256  # in the window
_UNUSABLE = int(Artifact.MISSING | Artifact.RAILED | Artifact.FLAT | Artifact.VIBRATION)


class _Stroke(NamedTuple):
    size: float  # µV, with its sign
    at_s: float


class _Blink(NamedTuple):
    size: float  # µV, of both strokes, with the sign of the first
    length_s: float


_NO_STROKE = _Stroke(0.0, -math.inf)


def sees_blinks(channel: str) -> bool:
    """Frontal sites do, and so do a headband's ear sites, whose reference is on the forehead."""
    point = position(channel)
    return channel in _EAR_SITES or (point is not None and point[1] > _FRONTAL_Y)


def eye_rows(channels: Sequence[str]) -> list[int]:
    """The one or two channels that show blinks best, or none."""
    points = enumerate(map(position, channels))
    fronts = [(point[1], row) for row, point in points if point is not None]
    ears = [row for row, name in enumerate(channels) if name in _EAR_SITES]
    if ears and set(channels) <= {*_EAR_SITES, "AF7", "AF8"}:
        return ears
    return [row for front, row in sorted(fronts, reverse=True)[:2] if front > _FRONTAL_Y]


class BlinkFinder:
    """Sets `frame.blinks`. Its limits are relative to the background, so gain does not matter."""

    def __init__(self, channels: Sequence[str], grid: Grid) -> None:
        self._rows = eye_rows(channels)
        self._grid = grid
        self._zeros = np.zeros(grid.hop, np.float32)
        self._background = 0.0
        self._clear: deque[_Blink] = deque(maxlen=USUAL_OF)
        self._usual: _Blink | None = None
        self._stroke = self._earlier = _NO_STROKE  # the one in progress, and the one before
        self._rests_until_s = 0.0
        self._watched_s = 0.0  # time in which a blink would have been seen
        self._recent: deque[tuple[float, float]] = deque(maxlen=_MAX_BLINKS)  # when, and length

    def update(self, frame: Frame) -> None:
        blinks = frame.blinks
        blinks.count = 0
        rows = self._rows
        if frame.any_artifacts & _UNUSABLE or frame.good_count < frame.channel_count:
            good, artifacts = frame.good.tolist(), frame.artifacts.tolist()
            rows = [row for row in rows if good[row] and not artifacts[row] & _UNUSABLE]
        blinks.visible = bool(rows)
        if rows:
            self._watched_s += self._grid.hop_s
            self._watch(frame, rows[0], rows[-1])
        recent = self._recent
        while recent and recent[0][0] < self._watched_s - RATE_WINDOW_S:
            recent.popleft()
        known = blinks.visible and self._watched_s >= LEAST_WATCHED_S
        minutes = min(self._watched_s, RATE_WINDOW_S) / 60
        blinks.per_minute = len(recent) / minutes if known else None
        if not known or not recent:
            blinks.length_s = None
        elif blinks.count or blinks.length_s is None:
            blinks.length_s = sum(length_s for _, length_s in recent) / len(recent)

    def _watch(self, frame: Frame, one: int, other: int) -> None:
        """Follows these two channels' edges. They may be the same channel."""
        largest, medians = frame.waveform.size_lists[STROKE]
        self._follow_background(min(medians[one], medians[other]))
        least = STROKE_CREST * self._background
        if self._usual:
            least = min(least, LEAST_RETURN * abs(self._usual.size) / 2)
        if self._stroke.size or (largest[one] > least and largest[other] > least):
            # What both channels agree on, which is the median of the two and zero. An electrode
            # pops alone, and a glance moves them apart.
            first, second = frame.waveform.views[one, STROKE], frame.waveform.views[other, STROKE]
            lower = np.maximum(np.minimum(first, second), self._zeros)
            self._scan(frame, np.minimum(np.maximum(first, second), lower).tolist(), least)

    def _follow_background(self, median: float) -> None:
        if self._background < 1e-3:  # at the start, and after a flat stretch
            self._background = median
        time_s = BACKGROUND_FALL_S if median < self._background else BACKGROUND_RISE_S
        step = min(median, 2.5 * self._background) - self._background
        self._background += step * self._grid.hop_s / time_s

    def _scan(self, frame: Frame, edges: list[float], least: float) -> None:
        """A stroke is a peak of the edges, and ends where they have fallen to half of it."""
        start_s, rate_hz = frame.t - self._grid.hop_s, self._grid.rate_hz
        size, peak_s = self._stroke
        for index, edge in enumerate(edges):
            if size:
                share = edge / size
                if share > 1.0 and abs(edge) > least:
                    size, peak_s = edge, start_s + index / rate_hz
                if share >= 0.5:
                    continue
                self._end_stroke(frame, _Stroke(size, peak_s))
                size = 0.0
            if edge > least or edge < -least:
                at_s, earlier = start_s + index / rate_hz, self._earlier
                is_tail = edge * earlier.size > 0 and at_s - earlier.at_s < REFRACTORY_S
                if not is_tail:
                    size, peak_s = edge, at_s
        self._stroke = _Stroke(size, peak_s) if size else _NO_STROKE

    def _end_stroke(self, frame: Frame, opening: _Stroke) -> None:
        closing = self._earlier
        is_weak = abs(opening.size) < REBOUND_SHARE * abs(closing.size)
        if is_weak and REBOUND_S[0] < opening.at_s - closing.at_s < REBOUND_S[1]:
            return
        self._earlier = opening
        weaker, stronger = sorted((abs(closing.size), abs(opening.size)))
        if not (closing.size * opening.size < 0 and weaker > LEAST_RETURN * stronger):
            return
        blink = _Blink(closing.size - opening.size, opening.at_s - closing.at_s)
        longest_s = LONGEST_CLOSURE_S if self._is_full_closure(closing, weaker) else LONGEST_S
        is_timed = SHORTEST_S <= blink.length_s <= longest_s and closing.at_s >= self._rests_until_s
        crest = abs(blink.size) / (self._background + 1e-9)
        if not (is_timed and (crest > BLINK_CREST or self._is_usual(blink))):
            return
        if crest > CLEAR_CREST:
            self._clear.append(blink)
            if len(self._clear) > USUAL_OF // 3:
                self._usual = _Blink(*map(statistics.median, zip(*self._clear, strict=True)))
        if self._usual and self._usual.size and not 0 < blink.size / self._usual.size < LARGEST:
            return
        self._rests_until_s = opening.at_s + REFRACTORY_S
        self._recent.append((self._watched_s, blink.length_s))
        frame.blinks.count += 1

    def _is_full_closure(self, closing: _Stroke, weaker: float) -> bool:
        usual = self._usual.size if self._usual else 0.0
        return closing.size * usual > 0 and 2 * weaker > USUAL_SHARE * abs(usual)

    def _is_usual(self, blink: _Blink) -> bool:
        """In a run of blinks none stands out. Slow waves can be as large, but they are slower."""
        usual = self._usual
        if not usual or not usual.size:
            return False
        is_brisk = blink.length_s < USUAL_LENGTHS * usual.length_s
        return is_brisk and blink.size / usual.size > USUAL_SHARE
