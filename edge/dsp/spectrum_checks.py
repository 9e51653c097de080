"""Finds flat channels, noise and bursts of EMG from a channel's band levels.

The measure of noise is the tilt: how far some band below 13 Hz stands above one higher up. White
noise has none. Levels are in dB re 1 µV²/Hz.
"""

import numpy as np

from edge.dsp.bands import LEVEL_BANDS_HZ
from edge.dsp.frame import Artifact
from edge.dsp.grid import Grid
from hal.stream import Floats, Ints, Mask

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


class SpectrumChecks:
    """Gives the FLAT, NOISE and MUSCLE flags."""

    def __init__(self, channels: int, grid: Grid) -> None:
        # Each band below 13 Hz less each one above, then delta and the EMG band by themselves.
        bands = np.eye(len(LEVEL_BANDS_HZ), dtype=np.float32)
        tilts = [low - high for low in bands[:3] for high in bands[3:]]
        self._views = np.array([*tilts, bands[0], bands[-1]]).T
        self._limits_db = np.array([TILT_LIMIT_DB] * len(tilts) + [np.inf] * 2, np.float32)
        self._means_db = np.zeros((2, channels, len(self._limits_db)), np.float32)
        self._follow = np.array([[grid.hop_s / RECENT_S], [grid.hop_s / USUAL_S]], np.float32)
        self._is_noise = np.zeros(channels, np.bool_)
        self._median_emg_db = np.zeros(channels, np.float32)
        self._seen = np.zeros(channels, np.float32)
        self._familiar_after = grid.updates(FAMILIAR_AFTER_S)
        self._emg_step_db = USUAL_EMG_DB_S * grid.hop_s

    def check(self, level_db: Floats, whole: Mask) -> Ints:
        """Only `whole` windows count: a gap or a jolt would linger as noise."""
        self._seen += whole
        share = whole / np.maximum(self._seen, 1)  # a plain mean at first
        now_db = np.minimum(level_db @ self._views, self._limits_db)
        follow = np.maximum(share, self._follow * whole)
        self._means_db += follow[:, :, None] * (now_db - self._means_db)
        noise = self._find_noise(whole)
        flat = np.maximum(level_db[:, 1], level_db[:, 3]) < FLAT_DB
        rise_db = level_db[:, -1] - self._median_emg_db
        self._median_emg_db += (
            np.maximum(share * np.abs(rise_db), self._emg_step_db) * np.sign(rise_db) * whole
        )
        flags = noise * int(Artifact.NOISE) + flat * int(Artifact.FLAT)
        flags += ((rise_db > EMG_RISE_DB) & (self._seen > 1)) * int(Artifact.MUSCLE)
        return flags * whole

    def _find_noise(self, whole: Mask) -> Mask:
        recent_tilt_db, usual_tilt_db = self._means_db[:, :, :-2].max(axis=2)
        recent_emg_db, usual_emg_db = self._means_db[:, :, -1]
        is_familiar = (usual_tilt_db > FAMILIAR_TILT_DB) & (self._seen > self._familiar_after)
        is_familiar &= np.abs(recent_emg_db - usual_emg_db) < LEVEL_JUMP_DB
        needed_db = np.minimum(usual_tilt_db - TILT_FALL_DB, NOISE_TILT_DB)
        needed_db[~is_familiar] = NOISE_TILT_DB
        needed_db[self._is_noise] = EEG_TILT_DB
        quiet_db = QUIET_DB - np.maximum(self._means_db[0, :, -2], recent_emg_db + recent_tilt_db)
        needed_db += QUIET_TILT * np.maximum(quiet_db, 0)
        np.less(recent_tilt_db, needed_db, out=self._is_noise, where=whole)
        noise: Mask = self._is_noise | (recent_emg_db > NOISE_DB)
        return noise
