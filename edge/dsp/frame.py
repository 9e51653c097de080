"""What the detectors see at each update."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import reduce
from operator import or_

import numpy as np

from edge.dsp.bands import BANDS_HZ, LEVEL_BANDS_HZ
from edge.dsp.grid import Grid
from edge.dsp.ring import Ring
from edge.dsp.spectra import FREQUENCIES_HZ
from edge.dsp.waveform import Waveform
from hal.stream import Floats, StreamInfo

WINDOW_HOPS = 2  # spectra and artifact flags cover 1 s; a longer window mostly holds a blink
HISTORY_HOPS = 12  # ppca's 5 s trial, and a margin


class Artifact(IntFlag):
    """Why a channel's window was rejected."""

    MISSING = 1
    RAILED = 2
    FLAT = 4
    NOISE = 8  # not biological
    SHOCK = 16  # contact lost for an instant
    SHIFT = 32  # the electrode slipped
    VIBRATION = 64
    MUSCLE = 128  # EMG
    BLINK = 256


class Contact(IntEnum):
    """An electrode's condition over the last seconds. All but GOOD are mapped out."""

    GOOD = 0
    MISSING = 1
    RAILED = 2
    DEAD = 3
    NOISY = 4
    LOOSE = 5


@dataclass
class Blinks:
    """What the eyelids did. A blink is counted when the eye has opened again."""

    visible: bool = False  # a channel that shows blinks is usable now
    count: int = 0  # in this update
    per_minute: float | None = None  # over the last minute
    length_s: float | None = None  # their mean, from the closing stroke to the opening one


class Frame:
    """One object, overwritten at each update: copy what you keep. Arrays are by EEG channel."""

    def __init__(self, info: StreamInfo) -> None:
        channels = len(info.channels)
        self.grid = Grid.for_rate(info.rate_hz)
        self.count = 0  # updates so far, this one included
        self.history = Ring(info.rows, HISTORY_HOPS * self.grid.hop)  # µV; EOG rows come last
        self.waveform = Waveform(channels, self.grid)  # internal: it may change with any release
        self.power = np.zeros((channels, len(FREQUENCIES_HZ)), np.float32)  # µV²/Hz
        self.band_power = np.zeros((channels, len(BANDS_HZ)), np.float32)  # µV²
        self.levels_db = np.zeros((channels, len(LEVEL_BANDS_HZ)), np.float32)  # re 1 µV²/Hz
        self.artifacts = np.zeros(channels, np.int32)  # Artifact flags
        self.contact = np.zeros(channels, np.int32)  # Contact
        self.good = np.zeros(channels, np.bool_)  # mapped in
        self.intact = np.zeros(channels, np.bool_)  # good, and spoilt by blinks or EMG at most
        self.clean = np.zeros(channels, np.bool_)  # good, with no artifact at all
        # The same as Python numbers, which cost far less to test than arrays
        self.channel_count = channels
        self.good_count = self.intact_count = self.clean_count = 0
        self.any_artifacts = 0  # the flags that any channel has
        self.blinks = Blinks()
        self.quality = 0.0  # the recent share of intact channels

    @property
    def t(self) -> float:
        return self.count * self.grid.hop_s

    def recount(self) -> None:
        """Brings the counts and `any_artifacts` in line, after the arrays have been changed."""
        self.good_count = self.good.tolist().count(True)
        self.intact_count = self.intact.tolist().count(True)
        self.clean_count = self.clean.tolist().count(True)
        self.any_artifacts = reduce(or_, self.artifacts.tolist(), 0)

    def samples(self, hops: int = WINDOW_HOPS) -> Floats:
        """A view of the newest filtered samples, (EEG and EOG rows, hops × grid.hop)."""
        return self.history.last(hops * self.grid.hop)
