"""Joins the baselines, the decomposition and the regions."""

import math

import numpy as np

from edge.detectors.base import Detector, DetectorOff, Reading, Snapshot
from edge.detectors.rissa.baseline import MIN_ICA_CHANNELS, ChannelBaseline, JointBaseline, Windows
from edge.detectors.rissa.components import Component
from edge.detectors.rissa.decomposition import Decomposition
from edge.detectors.rissa.region import Area, Region
from edge.detectors.rissa.settings import RissaSettings
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.stream import StreamInfo

SLEEP_DEPARTURE = 1.4 * math.log(2.5)  # the log ratio's usual peak in deep sleep


class Rissa(Detector):
    """Its score is the regions' weighted band-power ratio, by default β/(θ+α)."""

    settings_type = RissaSettings
    snapshot_version = 1
    nan_free = True
    in_sleep = Reading(0.0, 70.0)  # the usual peak in deep sleep, at the default `warn_factor`

    def __init__(self, info: StreamInfo, settings: RissaSettings) -> None:
        self._channels, count = info.channels, len(info.channels)
        self._grid = grid = Grid.for_rate(info.rate_hz)
        self._regions = {
            name: Region(area, settings.regions[name], grid, settings)
            for name, area in _areas_in_use(info.channels, settings).items()
        }
        self._windows = Windows(count, grid)
        self._is_settled = False  # the baselines have no more to learn
        self._baseline = ChannelBaseline(count, grid)
        self._joint = JointBaseline(count, grid)
        self._decomposition = None
        if settings.ica and count >= MIN_ICA_CHANNELS:
            self._decomposition = Decomposition(info.channels, grid, settings)
        self._evidence_scale = 50 / math.log(settings.warn_factor)
        self.in_sleep = Reading(0.0, min(SLEEP_DEPARTURE * self._evidence_scale, 100.0))
        self.fits = 0  # finished so far

    @property
    def chosen(self) -> dict[str, Component | None]:
        """By region in use: the component that is scored, or None where its channels are."""
        return {name: region.chosen for name, region in self._regions.items()}

    @property
    def rankings(self) -> dict[str, tuple[Component, ...]]:
        """By region in use: the last fit's components that lie in it, best first."""
        return {name: region.ranking for name, region in self._regions.items()}

    # A small BLAS product can raise this flag on finite numbers, and not repeatably.
    @np.errstate(invalid="ignore")
    def update(self, frame: Frame, learn: bool) -> Reading | None:
        if not learn:
            self._windows.drop()
        elif not self._is_settled and self._windows.add(frame):
            self._learn(frame)
        if self._decomposition is not None:
            fit = self._decomposition.update(frame, self._joint)
            if fit is not None:
                self.fits += 1
                for region in self._regions.values():
                    region.choose(fit, self._joint.used)
        return self._score(frame)

    def _learn(self, frame: Frame) -> None:
        if self._baseline.learn(self._windows):
            self._share_baseline()
        has_ica = self._decomposition is not None
        if has_ica:
            self._joint.learn(frame, self._windows)
        self._is_settled = self._baseline.is_complete and (not has_ica or self._joint.is_complete)

    def _share_baseline(self) -> None:
        for region in self._regions.values():
            region.take_baseline(self._baseline)

    def _score(self, frame: Frame) -> Reading | None:
        is_known, total, log_ratio, departure = False, 0.0, 0.0, 0.0
        for region in self._regions.values():
            is_known |= region.update(frame)
            total += region.weight
            log_ratio += region.weight * region.log_ratio
            departure += region.weight * region.departure
        if not is_known:
            return None
        evidence = min(max(departure / total * self._evidence_scale, 0.0), 100.0)
        return Reading(math.exp(log_ratio / total), evidence)

    def snapshot(self) -> Snapshot | None:
        if not np.count_nonzero(self._baseline.ready):
            return None
        return {
            "channels": list(self._channels),
            "by_channel": self._baseline.snapshot(),
            "joint": self._joint.snapshot(),
        }

    def restore(self, snapshot: Snapshot, same_trip: bool) -> None:
        if tuple(snapshot["channels"]) != self._channels:
            raise ValueError("the baseline is of other channels")
        baseline = ChannelBaseline(len(self._channels), self._grid)
        baseline.load(snapshot["by_channel"], same_trip)
        joint = JointBaseline(len(self._channels), self._grid)
        # A cross-spectrum holds only while the electrodes sit where they did.
        if same_trip and snapshot["joint"] is not None:
            joint.load(snapshot["joint"])
        self._baseline, self._joint, self._is_settled = baseline, joint, False
        self._share_baseline()


def _areas_in_use(channels: tuple[str, ...], settings: RissaSettings) -> dict[str, Area]:
    areas = {name: Area(name, region, channels) for name, region in settings.regions.items()}
    covered = {name: area for name, area in areas.items() if area.channels.any()}
    if not covered:
        raise DetectorOff(
            "no channel lies in any of its regions; give the channels their 10-20 names, "
            "or list them in a region's sites"
        )
    first_choice = {name: a for name, a in covered.items() if not settings.regions[name].standby}
    return first_choice or covered
