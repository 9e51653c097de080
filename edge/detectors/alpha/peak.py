"""The alpha peak, and how the channels' readings of it are pooled."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from edge.detectors.rhythm import RhythmDetector, weights_of
from edge.dsp.bands import BANDS_HZ
from edge.dsp.frame import Frame
from edge.dsp.scalars import scalar
from edge.dsp.spectra import FREQUENCIES_HZ
from hal.montage import is_rear, position
from hal.stream import Floats, Mask, StreamInfo

# Alpha above the mean of its neighbours, in dB. Gain, contact and broadband noise cancel out.
PEAK = weights_of(alpha=1.0, theta=-0.5, sigma=-0.5)
EMG = weights_of(muscle=1.0)
ALERT_PEAK_LIMIT_DB = 6.0  # a baseline above this was taken with the eyes shut
POSTERIOR_BIAS = 3.0  # alpha is strongest at the back: O1 counts 17 times as much as Cz
PEER_SHARE = 0.2  # of the heaviest weight; a channel with less sees too little alpha to object
PEER_FACTOR, PEER_SLACK_DB = 2.0, 1.0  # the most that a channel reads, against the next best

_ALPHA = list(BANDS_HZ).index("alpha")
_UNDER_ALPHA = FREQUENCIES_HZ.tolist().index(BANDS_HZ["alpha"][0] - 1)
_ZERO, _PEER_FACTOR, _PEER_SLACK_DB = map(scalar, (0, PEER_FACTOR, PEER_SLACK_DB))


class AlphaDetector(RhythmDetector):
    """Weighs the channels by how well each shows alpha."""

    def __init__(
        self, info: StreamInfo, features: Sequence[Sequence[float]], ceiling: Sequence[float]
    ) -> None:
        fronts = [0.0 if at is None else float(at[1]) for at in map(position, info.channels)]
        super().__init__(info, features, ceiling, [math.exp(-POSTERIOR_BIAS * y) for y in fronts])
        self._is_rear = [is_rear(name) for name in info.channels]
        self._shares: list[float] = []  # the weights, as Python numbers
        self._peers = np.zeros(0, np.intp)
        # 0 to 1. At the ears, alert people show bursts that at the rear would mean shut eyes.
        self._rear_share = 0.0

    def _weigh(self, usable: Mask) -> Floats | None:
        weights = super()._weigh(usable)
        if weights is not None:
            self._shares = shares = weights.tolist()
            least = PEER_SHARE * max(shares)
            self._peers = np.array([row for row, share in enumerate(shares) if share >= least])
            self._rear_share = sum(compress(shares, self._is_rear))
        return weights

    def _rises(self, frame: Frame, changes_db: Floats, usable: Iterable[bool]) -> Floats:
        """`changes_db`, (channels, features), with 0 put where they tell nothing."""
        under, alpha = frame.power[:, _UNDER_ALPHA].tolist(), frame.band_power[:, _ALPHA].tolist()
        for row, is_usable in enumerate(usable):
            if not (is_usable and self._shares[row]):
                changes_db[row] = 0.0
            elif under[row] > alpha[row]:
                # A line just under the band leaks into it, for the seconds until it is cancelled.
                changes_db[row] = np.minimum(changes_db[row], _ZERO)
        return changes_db

    def _pooled(self, rises_db: Floats, weights: Floats) -> Floats:
        """The weighted mean of (channels, n) rises, in which one channel alone cannot lead far."""
        if len(self._peers) > 1:
            peers_db = rises_db.take(self._peers, 0)
            peers_db.sort(axis=0)
            most_db = np.maximum(peers_db[-2], _ZERO) * _PEER_FACTOR + _PEER_SLACK_DB
            rises_db = np.minimum(rises_db, most_db)
        pooled_db: Floats = weights.dot(rises_db)
        return pooled_db
