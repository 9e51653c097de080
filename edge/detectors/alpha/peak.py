"""The alpha peak, and how the channels' readings of it are pooled."""

import math
from collections.abc import Sequence

import numpy as np

from edge.detectors.rhythm import RhythmDetector, weights_of
from edge.dsp.bands import BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.spectra import FREQUENCIES_HZ
from hal.montage import position
from hal.stream import Floats, Mask, StreamInfo

# Alpha above the mean of its neighbours, in dB. Gain, contact and broadband noise cancel out.
PEAK = weights_of(alpha=1.0, theta=-0.5, sigma=-0.5)
EMG = weights_of(muscle=1.0)
ALERT_PEAK_LIMIT_DB = 6.0  # a baseline above this was taken with the eyes shut
POSTERIOR_BIAS = 3.0  # alpha is strongest at the back: O1 counts 17 times as much as Cz
REAR = -0.5  # of the head's radius: the parietal row and behind it
PEER_SHARE = 0.2  # of the heaviest weight; a channel with less sees too little alpha to object
PEER_FACTOR, PEER_SLACK_DB = 2.0, 1.0  # the most that a channel reads, against the next best

_ALPHA = list(BANDS_HZ).index("alpha")
_UNDER_ALPHA = FREQUENCIES_HZ.tolist().index(BANDS_HZ["alpha"][0] - 1)


class AlphaDetector(RhythmDetector):
    """Weighs the channels by how well each shows alpha."""

    def __init__(
        self, info: StreamInfo, features: Sequence[Sequence[float]], ceiling: Sequence[float]
    ) -> None:
        fronts = [0.0 if at is None else float(at[1]) for at in map(position, info.channels)]
        super().__init__(info, features, ceiling, [math.exp(-POSTERIOR_BIAS * y) for y in fronts])
        self._is_rear = np.array([front < REAR for front in fronts], np.float32)

    def _rises(self, frame: Frame, changes_db: Floats, usable: Mask) -> Floats:
        """By channel, the features above the baseline, and 0 where they tell nothing."""
        rises_db = changes_db * usable[:, None]
        # A line just under the band leaks into it, for the seconds until it is cancelled.
        is_leakage = frame.power[:, _UNDER_ALPHA] > frame.band_power[:, _ALPHA]
        np.minimum(rises_db, 0, out=rises_db, where=is_leakage[:, None])
        return rises_db

    def _rear_share(self, weights: Floats) -> float:
        """0 to 1. At the ears, alert people show bursts that at the rear would mean shut eyes."""
        return float(weights @ self._is_rear)


def pooled(rises_db: Floats, weights: Floats) -> Floats:
    """The weighted mean of (channels, n) rises, in which one channel alone cannot lead far."""
    peers = rises_db[weights >= PEER_SHARE * weights.max()]
    if len(peers) > 1:
        peers.sort(axis=0)
        rises_db = np.minimum(rises_db, PEER_FACTOR * np.maximum(peers[-2], 0) + PEER_SLACK_DB)
    return weights @ rises_db
