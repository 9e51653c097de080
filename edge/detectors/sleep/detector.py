"""The `sleep` detector: the network's log odds, pooled over channels and time."""

import math
from pathlib import Path

import numpy as np

from edge.detectors.base import Detector, Reading, Snapshot
from edge.detectors.baseline import Baseline, floats_from
from edge.detectors.calibration import percent
from edge.detectors.model_file import Model, load_model, shipped_path
from edge.detectors.rhythm import MovingAverage
from edge.detectors.sleep import network
from edge.detectors.sleep.features import LEVELS, SleepFeatures
from edge.detectors.sleep.linear import LinearSleep
from edge.dsp.artifacts import sees_blinks
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.section import Section
from hal.stream import StreamInfo

# In log odds. A driver is awake far more of the time than the training examples are. At the
# forehead, slow waves are larger than elsewhere, and blinks show when the driver is awake.
FOREHEAD_PRIOR, OTHER_PRIOR = -0.8, -1.9
CHANNEL_RANGE = (-4.0, 8.0)  # so that no one channel's certainty counts without limit
SUSTAINED_GAIN = 1.5  # light sleep is never sure, but it lasts
DEEP = 0.5  # from here it is called sleep; below, the drowsiness of stage 1
QUICK_LIMIT, SUSTAINED_LIMIT = 3.5, 1.0  # of the averages, so that a warning ends soon on waking
BLINK = -0.4  # for each recent blink
LEARN_BELOW = -1.0  # the baseline takes in nothing that is close to sleep

BRIDGE_S = 6.0  # of intact signal; the features need 4.5 s of it
MOST_BLINKS = 6.0  # slow waves can pass for blinks, so those must not outweigh a sure network
QUICK_S, SUSTAINED_S, BLINK_MEMORY_S = 2.5, 15.0, 8.0
# Of the channels, from least to most sure. Of four it is the second surest, so one bad electrode
# cannot raise a warning, and two poor ones cannot hide sleep.
QUANTILE = 2 / 3


class SleepSettings(Section):
    """The `[detectors.sleep]` table."""

    model: Path | None = None  # from `wakeline train sleep`; else the shipped one


def build_sleep(info: StreamInfo, settings: SleepSettings) -> Detector:
    model = load_model(settings.model or shipped_path(network.KIND), network.KIND)
    return Sleep(info, model) if model.version >= network.VERSION else LinearSleep(info, model)


class Sleep(Detector):
    """Its score is the log odds of sleep.

    Before there is a baseline, each channel is held against its own last seconds, so that the
    spectrum's shape alone decides. It then speaks only of sleep.
    """

    hold_s = 3.5  # bridges a short spell with no usable channel
    nan_free = True
    in_sleep = Reading(QUICK_LIMIT, percent(QUICK_LIMIT), asleep=True)

    def __init__(self, info: StreamInfo, model: Model) -> None:
        grid = Grid.for_rate(info.rate_hz)
        self._network = network.Network(network.layers_of(model), len(info.channels))
        self._features = SleepFeatures(len(info.channels), grid)
        self._baseline = Baseline(len(info.channels), grid, LEVELS)
        priors = [FOREHEAD_PRIOR if sees_blinks(name) else OTHER_PRIOR for name in info.channels]
        self._priors = np.array(priors, np.float32)
        self._quick = MovingAverage(grid, QUICK_S, CHANNEL_RANGE[0], QUICK_LIMIT)
        self._sustained = MovingAverage(grid, SUSTAINED_S, CHANNEL_RANGE[0], SUSTAINED_LIMIT)
        self._log_odds = CHANNEL_RANGE[0]
        self._blinks = MovingAverage(grid, BLINK_MEMORY_S)
        self._blink_scale = BLINK_MEMORY_S / grid.hop_s
        self._has_spoken = False
        self._bridged_s = 0.0

    def update(self, frame: Frame, learn: bool) -> Reading | None:
        features, baseline = self._features, self._baseline
        features.update(frame)
        blinks = self._blinks.add(self._blink_scale * frame.blinks.count)
        if learn and (self._log_odds < LEARN_BELOW or not baseline.ready.any()):
            baseline.learn(frame, features.levels_db, frame.intact)
        usable = features.known & frame.good
        if np.count_nonzero(usable & baseline.ready):
            usable &= baseline.ready
            usual_db, self._has_spoken = baseline.level, True
        elif np.count_nonzero(usable):
            usual_db = features.trend_db
        else:
            return self._bridge(frame)
        self._bridged_s = 0.0
        by_channel = self._network.log_odds(features.statistics(usual_db))[usable]
        low, high = CHANNEL_RANGE
        by_channel = np.minimum(np.maximum(by_channel, low), high) + self._priors[usable]
        now = _quantile(sorted(by_channel.tolist())) + BLINK * min(blinks, MOST_BLINKS)
        sustained = self._sustained.add(min(now, QUICK_LIMIT) + SUSTAINED_GAIN)
        self._log_odds = max(self._quick.add(now), sustained)
        self._has_spoken |= self._log_odds >= DEEP
        return self._reading()

    def relearn(self) -> None:
        self._baseline.relearn()

    def snapshot(self) -> Snapshot | None:
        learnt = self._baseline.snapshot()
        return learnt and {"network": learnt}

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if "network" in snapshot:
            self._baseline.restore(snapshot["network"], same_trip)
        else:  # a linear model's two numbers a channel tell the network nothing
            floats_from(snapshot["level"], (len(self._baseline.ready), 2))
            self._has_spoken = True  # the other detectors judge at once, so this one must too

    def _bridge(self, frame: Frame) -> Reading | None:
        """While the window fills again after a gap, the last value stands, but not for good."""
        if not np.count_nonzero(frame.intact):
            return None
        self._bridged_s += frame.grid.hop_s
        return self._reading() if self._bridged_s <= BRIDGE_S else None

    def _reading(self) -> Reading | None:
        log_odds = self._log_odds
        return Reading(log_odds, percent(log_odds), log_odds >= DEEP) if self._has_spoken else None


def _quantile(ordered: list[float]) -> float:
    rank = QUANTILE * (len(ordered) - 1)
    below, above = ordered[math.floor(rank)], ordered[math.ceil(rank)]
    return below + (rank % 1) * (above - below)
