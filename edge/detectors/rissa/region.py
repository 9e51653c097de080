"""One region of interest: its ratio now, against the driver's alert one.

Whichever source is scored, a component or the region's channels, the two sides of the ratio are
first divided by that source's own alert values. So the source can change at any update, and the
smoothed result does not move for it.
"""

import math
from typing import NamedTuple

import numpy as np

from edge.detectors.rissa.baseline import (
    SCALING_BANDS,
    ChannelBaseline,
    CrossSpectrum,
    Window,
    band_weights,
)
from edge.detectors.rissa.components import Component, directions
from edge.detectors.rissa.decomposition import Fit
from edge.detectors.rissa.settings import RegionSettings, RissaSettings
from edge.dsp.frame import Frame
from edge.dsp.grid import Grid
from hal.errors import ConfigError
from hal.montage import electrode
from hal.stream import Floats, Mask

DROP_OUT_S = 10.0  # with no usable window for this long, a region fades out of the mean
LEVEL_TIME_S = 120.0  # sources differ in their alert ratio: the score takes on a new one's slowly
MAX_RELATIVE_POWER = 8.0  # times the alert power; a stronger window is scaled down to this
_FLOOR = 1e-9


class _Sample(NamedTuple):
    numerator: float  # 1 on average while alert
    denominator: float
    alert_log_ratio: float
    reliability: float


class _Source(NamedTuple):
    """The chosen component, ready to be scored."""

    channels: Mask
    weights: Floats
    relative_power: Floats  # weights that turn the channels' powers into 1 on average while alert
    sides: Floats  # (basis columns, 2): from squared Fourier parts to the _Sample's two sides
    alert_log_ratio: float


class Area:
    """Where a region lies, and which channels are in it."""

    def __init__(self, name: str, settings: RegionSettings, channels: tuple[str, ...]) -> None:
        for site in settings.sites:
            if electrode(site) is None and site not in channels:
                raise ConfigError(
                    f"detectors.rissa.regions: {site!r} in the sites of {name!r} is no electrode. "
                    "Give 10-20 names such as Cz, or names of the channels."
                )
        self._sites = directions([site for site in settings.sites if electrode(site)]).reshape(
            -1, 3
        )
        self._min_cosine = math.cos(math.radians(settings.reach_deg))
        points = directions(channels).tolist()
        self.channels = np.array(
            [c in settings.sites or self.holds(p) for c, p in zip(channels, points, strict=True)]
        )
        self._names = {c for c, inside in zip(channels, self.channels, strict=True) if inside}

    def holds_component(self, component: Component) -> bool:
        """Its map must agree with its dipole, which may lie far off when it is deep or fits ill."""
        return component.peak in self._names and self.holds(component.dipole.position)

    def holds(self, point: tuple[float, float, float]) -> bool:
        """Whether the point lies under the region, seen from the head's centre."""
        length = math.hypot(*point)
        return length > 0 and bool(np.any(self._sites @ point >= self._min_cosine * length - 1e-6))


class Region:
    """A region's band-power ratio, as an exponential moving average against its baseline."""

    def __init__(self, area: Area, own: RegionSettings, grid: Grid, common: RissaSettings) -> None:
        self.ranking: tuple[Component, ...] = ()  # the last fit's components in it, best first
        self.chosen: Component | None = None
        self.weight = 0.0  # its setting, fading while the region gives no signal
        self.known = False
        self._area, self._settings, self._min_goodness = area, own, common.min_goodness
        self._table = np.array([band_weights(own.numerator), band_weights(own.denominator)]).T
        self._smoothing, self._level_smoothing = (
            grid.hop_s / common.smoothing_s,
            grid.hop_s / LEVEL_TIME_S,
        )
        self._scored = np.zeros(len(area.channels), np.bool_)  # in it, and with a baseline
        self._alert = np.ones((len(area.channels), 2), np.float32)
        self._alert_log_ratios = np.zeros(len(area.channels), np.float32)
        self._source: _Source | None = None
        self._numerator = self._denominator = 1.0
        self._level: float | None = None
        self._drops_out_at_s = 0.0

    @property
    def log_ratio(self) -> float:
        return (self._level or 0.0) + math.log(self._numerator / self._denominator)

    @property
    def departure(self) -> float:
        """The log of how many times the ratio has moved from its alert value, towards fatigue."""
        rise = math.log(self._numerator / self._denominator)
        return rise if self._settings.with_fatigue == "rises" else -rise

    def take_baseline(self, baseline: ChannelBaseline) -> None:
        np.logical_and(baseline.ready, self._area.channels, out=self._scored)
        np.maximum(baseline.shares @ self._table, _FLOOR, out=self._alert)
        np.log(self._alert[:, 0] / self._alert[:, 1], out=self._alert_log_ratios)

    def choose(self, fit: Fit, baseline: CrossSpectrum, window: Window) -> None:
        inside = filter(self._area.holds_component, fit.components)
        self.ranking = tuple(sorted(inside, key=lambda component: -component.goodness))
        self.chosen = self._source = None
        covered = not np.count_nonzero(fit.channels > baseline.members)
        if covered and self.ranking and self.ranking[0].goodness >= self._min_goodness:
            self.chosen = self.ranking[0]
            self._source = self._calibrate(self.chosen, fit.channels, baseline, window)

    def _calibrate(
        self, component: Component, channels: Mask, baseline: CrossSpectrum, window: Window
    ) -> _Source:
        weights = np.zeros(len(channels), np.float32)
        weights[channels] = component.weights
        alert = baseline.cross @ weights @ weights @ self._table / baseline.weight
        # The cross-spectrum may be of later minutes than the channels' own baselines: undo that.
        anchors = self._scored & baseline.members
        if np.count_nonzero(anchors):
            then = baseline.shares[anchors] @ self._table / baseline.weight
            alert /= np.maximum((then / self._alert[anchors]).mean(axis=0), _FLOOR)
        alert = np.maximum(alert, _FLOOR)
        powers = SCALING_BANDS @ baseline.cross.diagonal(axis1=1, axis2=2) / baseline.weight
        relative_power = channels / np.maximum(powers * int(np.count_nonzero(channels)), _FLOOR)
        sides = window.bands @ self._table / alert
        return _Source(channels, weights, relative_power, sides, math.log(alert[0] / alert[1]))

    def update(self, frame: Frame, window: Window) -> None:
        source = self._source
        if source is not None and not np.count_nonzero(source.channels > frame.intact):
            sample: _Sample | None = _sample_component(source, frame, window)
        else:
            sample = self._sample_channels(window)
        if sample is not None:
            self._smooth(sample)
            self._drops_out_at_s = frame.t + DROP_OUT_S
        self.known = frame.t <= self._drops_out_at_s
        present = self._settings.weight if self.known else _FLOOR
        self.weight += self._smoothing * (present - self.weight) * (self._level is not None)

    def _sample_channels(self, window: Window) -> _Sample | None:
        reliability = window.reliability * self._scored
        total = float(reliability.sum())
        if not total:
            return None
        numerator, denominator = (
            reliability @ (window.shares @ self._table / self._alert)
        ).tolist()
        level = float(reliability @ self._alert_log_ratios) / total
        return _Sample(numerator / total, denominator / total, level, min(total, 1.0))

    def _smooth(self, sample: _Sample) -> None:
        scale = MAX_RELATIVE_POWER / max(sample.numerator, sample.denominator, MAX_RELATIVE_POWER)
        step = self._smoothing * sample.reliability
        self._numerator += step * (sample.numerator * scale + _FLOOR - self._numerator)
        self._denominator += step * (sample.denominator * scale + _FLOOR - self._denominator)
        if self._level is None:
            self._level = sample.alert_log_ratio
        self._level += self._level_smoothing * (sample.alert_log_ratio - self._level)


def _sample_component(source: _Source, frame: Frame, window: Window) -> _Sample:
    parts = source.weights @ frame.samples()[: len(source.weights)] @ window.basis
    relative_power = float(window.power @ source.relative_power)
    numerator, denominator = (parts * parts @ source.sides).tolist()
    reliability = window.joint_reliability(source.channels)
    return _Sample(
        numerator / relative_power,
        denominator / relative_power,
        source.alert_log_ratio,
        reliability,
    )
