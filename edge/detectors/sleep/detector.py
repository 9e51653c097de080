"""The `sleep` detector: the network's log odds, pooled over channels and time."""

import math
from pathlib import Path

from edge.detectors.averages import MovingAverage
from edge.detectors.base import Detector, Reading, Snapshot
from edge.detectors.baseline import Baseline
from edge.detectors.calibration import percent
from edge.detectors.model_file import Model, load_model, shipped_path
from edge.detectors.sleep import network, probe
from edge.detectors.sleep.features import LEVELS, SleepFeatures
from edge.detectors.sleep.linear import LinearSleep
from edge.detectors.snapshots import floats_from
from edge.dsp.artifacts.sway import stillness
from edge.dsp.blinks import sees_blinks
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.montage import is_rear
from hal.section import Section
from hal.stream import StreamInfo

# In log odds. A driver is awake far more of the time than the training examples are. At the
# forehead, slow waves are larger than elsewhere, and blinks show when the driver is awake. At the
# rear, quiet waking looks much like light sleep, and the alpha detectors warn sooner anyway.
FOREHEAD_PRIOR, CENTRAL_PRIOR, REAR_PRIOR = -0.8, -1.9, -2.6
CHANNEL_RANGE = (-4.0, 8.0)  # so that no one channel's certainty counts without limit
# Light sleep is never sure, but it lasts, so the slow average gets this much more.
# One channel alone gets most, since the quantile of several already leans towards sleep.
LASTING_GAIN, LONE_GAIN = 1.5, 1.8
SWAY = -1.0  # where the electrodes share nothing
QUICK_LIMIT, SUSTAINED_LIMIT = 3.5, 1.0  # of the averages, so that a warning ends soon on waking
# Below this, evidence falls faster, or the network's wandering would hide the blend's first rise.
AWAKE_BELOW, AWAKE_SLOPE = -1.0, 3.0
BLINK = -0.4  # for each recent blink
LEARN_BELOW = -1.0  # the baseline takes in nothing that is close to sleep

NETWORK_EVERY = 2  # updates; its features cover 10 s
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
        layers = network.layers_of(model)
        self._network = network.Network(layers, len(info.channels))
        self._features = SleepFeatures(len(info.channels), grid)
        self._baseline = Baseline(len(info.channels), grid, LEVELS)
        self._priors = [_prior(name) for name in info.channels]
        self._gain = LONE_GAIN if len(info.channels) == 1 else LASTING_GAIN
        surest = probe.surest_of_network(layers) + _quantile(self._priors)
        surest = max(min(surest, QUICK_LIMIT), min(surest + self._gain, SUSTAINED_LIMIT))
        self.in_sleep = probe.reading_at(surest)
        self._pooled: float | None = None  # the network's latest log odds, over the channels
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
        if learn and (self._log_odds < LEARN_BELOW or True not in baseline.ready.tolist()):
            baseline.learn(frame, features.levels_db, frame.intact)
        if self._pooled is None or frame.count % NETWORK_EVERY == 1:
            self._pooled = self._run_network(frame)
        if self._pooled is None:
            return self._bridge(frame)
        self._bridged_s = 0.0
        now = self._pooled + BLINK * min(blinks, MOST_BLINKS)
        sustained = self._sustained.add(min(now, QUICK_LIMIT) + self._gain)
        self._log_odds = max(self._quick.add(now), sustained)
        if not self._has_spoken:
            # Between the network's turns too: the other detectors end their learning at once.
            has_baseline = bool((baseline.ready & features.known & frame.good).any())
            self._has_spoken = has_baseline or self._log_odds >= network.DEEP_LOG_ODDS
        return self._reading()

    def _run_network(self, frame: Frame) -> float | None:
        """None if no channel is usable."""
        features, ready = self._features, self._baseline.ready.tolist()
        usable = [row for row, is_so in enumerate((features.known & frame.good).tolist()) if is_so]
        if rows := [row for row in usable if ready[row]]:
            usual_db = self._baseline.level
        elif rows := usable:
            usual_db = features.trend_db
        else:
            return None
        low, high = CHANNEL_RANGE
        by_channel = self._network.log_odds(features.statistics(usual_db)).tolist()
        pooled = _quantile([min(max(by_channel[r], low), high) + self._priors[r] for r in rows])
        # Far below the threshold sway decides nothing, so it is not looked for.
        if pooled + LASTING_GAIN > LEARN_BELOW:
            pooled += SWAY * (1 - stillness(frame, rows))
        return pooled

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
        if not frame.intact_count:
            return None
        self._bridged_s += frame.grid.hop_s
        return self._reading() if self._bridged_s <= BRIDGE_S else None

    def _reading(self) -> Reading | None:
        if not self._has_spoken:
            return None
        log_odds = self._log_odds
        steeper = AWAKE_BELOW + AWAKE_SLOPE * (log_odds - AWAKE_BELOW)
        return Reading(log_odds, percent(min(log_odds, steeper)), log_odds >= network.DEEP_LOG_ODDS)


def _prior(channel: str) -> float:
    if sees_blinks(channel):
        return FOREHEAD_PRIOR
    return REAR_PRIOR if is_rear(channel) else CENTRAL_PRIOR


def _quantile(values: list[float]) -> float:
    ordered = sorted(values)
    rank = QUANTILE * (len(ordered) - 1)
    below, above = ordered[math.floor(rank)], ordered[math.ceil(rank)]
    return below + (rank % 1) * (above - below)
