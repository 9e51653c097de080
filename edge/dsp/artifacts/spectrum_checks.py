"""Finds flat channels, noise and bursts of EMG from a channel's band levels.

The measure of noise is the tilt: how far some band below 13 Hz stands above one higher up. White
noise has none. Levels are in dB re 1 µV²/Hz.
"""

import numpy as np

from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.frame import Artifact
from edge.dsp.grid import Grid
from hal.stream import Floats

FLAT_DB = -27.0  # at 4-20 Hz; amplifier noise alone gives more
NOISE_DB = 18.0  # at 25-35 Hz, kept up for seconds; the scalp gives -15 to 10
NOISE_TILT_DB = 2.2
EEG_TILT_DB = 3.6  # to leave noise again; noise itself wanders above the first limit
TILT_LIMIT_DB = 7.0  # of one window, so that a steep spectrum is soon forgotten
TILT_FALL_DB = 3.6  # a forehead's EMG leaves little tilt: it must also fall this far below its own
LEVEL_JUMP_DB = 5.0  # unless the channel's level changes by this much too
QUIET_DB = -4.0  # below 13 Hz; an unworn amplifier is quieter than this, and nearly white
QUIET_TILT = 0.6  # dB of further tilt that is needed for each dB below that
RECENT_S = 2.5  # long enough to steady the spectrum, short enough to tell within 10 s
USUAL_S = 40.0
FAMILIAR_TILT_DB = 1.0  # over USUAL_S; white noise stays within 0.6 of 0
FAMILIAR_AFTER_S = 15.0
EMG_RISE_DB = 9.0  # at 25-35 Hz, above the channel's usual level
USUAL_EMG_DB_S = 0.3  # how fast the usual level follows the median

_FLAT, _NOISE, _MUSCLE = int(Artifact.FLAT), int(Artifact.NOISE), int(Artifact.MUSCLE)


class SpectrumChecks:
    """Gives the FLAT, NOISE and MUSCLE flags."""

    def __init__(self, channels: int, grid: Grid) -> None:
        # Each band below 13 Hz less each one above, then delta and the EMG band by themselves.
        bands = np.eye(len(LEVEL_BANDS_HZ), dtype=np.float32)
        tilts = [low - high for low in bands[:3] for high in bands[3:]]
        # All of them twice: for the recent mean, and for the usual one.
        self._views = np.array([*tilts, bands[0], bands[-1]] * 2).T.copy()
        limits_db = [TILT_LIMIT_DB] * len(tilts) + [np.inf] * 2
        self._limits_db = np.array([limits_db * 2] * channels, np.float32)
        self._means_db = np.zeros_like(self._limits_db)
        self._follow = np.zeros_like(self._limits_db)
        self._least_follow = np.repeat(
            np.array([grid.hop_s / RECENT_S, grid.hop_s / USUAL_S], np.float32), len(limits_db)
        )
        self._recent_db, self._usual_db = np.hsplit(self._means_db, 2)
        self._channels = [_Channel(grid, usual_db) for usual_db in self._usual_db]
        self._settled_after = grid.updates(USUAL_S) + 1
        # Whether `_follow` is set for a whole window or a spoilt one. None: it held for one only.
        self._following: list[bool | None] = [False] * channels

    def check(self, levels_db: Floats, whole: list[bool]) -> list[int]:
        """Only `whole` windows count: a gap or a jolt would linger as noise."""
        if whole != self._following:
            self._set_follow(whole)
        steps_db = np.minimum(levels_db.dot(self._views), self._limits_db)
        steps_db -= self._means_db
        steps_db *= self._follow
        self._means_db += steps_db
        rows = zip(self._channels, whole, levels_db.tolist(), self._recent_db.tolist(), strict=True)
        return [
            channel.check(now_db, recent_db) if counts else 0
            for channel, counts, now_db, recent_db in rows
        ]

    def _set_follow(self, whole: list[bool]) -> None:
        for row, counts in enumerate(whole):
            if counts != self._following[row]:
                seen = self._channels[row].seen + 1
                # A plain mean at first.
                self._follow[row] = np.maximum(self._least_follow, 1 / seen) if counts else 0.0
                self._following[row] = None if counts and seen < self._settled_after else counts


class _Channel:
    """Judges one channel's whole windows. `usual_db` is its row of the usual means."""

    def __init__(self, grid: Grid, usual_db: Floats) -> None:
        self.seen = 0
        self._usual_db = usual_db
        self._is_noise = False
        self._median_emg_db = 0.0
        self._familiar_after = grid.updates(FAMILIAR_AFTER_S)
        self._emg_step_db = USUAL_EMG_DB_S * grid.hop_s

    def check(self, levels_db: list[float], recent_db: list[float]) -> int:
        self.seen += 1
        _, theta_db, _, sigma_db, emg_db = levels_db
        flags = _FLAT if theta_db < FLAT_DB and sigma_db < FLAT_DB else 0
        rise_db = emg_db - self._median_emg_db
        if rise_db > EMG_RISE_DB and self.seen > 1:
            flags |= _MUSCLE
        step_db = rise_db / self.seen  # a plain mean at first
        if step_db and -self._emg_step_db < step_db < self._emg_step_db:
            step_db = self._emg_step_db if step_db > 0 else -self._emg_step_db
        self._median_emg_db += step_db
        recent_emg_db, delta_db = recent_db.pop(), recent_db.pop()
        tilt_db = max(recent_db)
        low_db = delta_db if delta_db > recent_emg_db + tilt_db else recent_emg_db + tilt_db
        if low_db < QUIET_DB:
            tilt_db -= QUIET_TILT * (QUIET_DB - low_db)
        if self._is_noise:
            self._is_noise = tilt_db < EEG_TILT_DB
        elif tilt_db < NOISE_TILT_DB:
            self._is_noise = not self._is_familiar(tilt_db, recent_emg_db)
        return flags | _NOISE if self._is_noise or recent_emg_db > NOISE_DB else flags

    def _is_familiar(self, tilt_db: float, emg_db: float) -> bool:
        """Whether so little tilt is just what this channel usually has."""
        *usual_tilts_db, _, usual_emg_db = self._usual_db.tolist()
        usual_tilt_db: float = max(usual_tilts_db)
        return (
            self.seen > self._familiar_after
            and abs(emg_db - usual_emg_db) < LEVEL_JUMP_DB
            and FAMILIAR_TILT_DB < usual_tilt_db <= tilt_db + TILT_FALL_DB
        )
