"""One region of interest: its ratio now, against the driver's alert one.

Whichever source is scored, a component or the region's channels, the two sides of the ratio are
first divided by that source's own alert values. So the source can change at any update, and the
smoothed result does not move for it.
"""

import math
from typing import NamedTuple

import numpy as np

from edge.detectors.rissa.baseline import (
    ARTIFACT_WEIGHT,
    BAND_SUMS,
    SCALING_BANDS,
    ChannelBaseline,
    CrossSpectrum,
    band_weights,
    joint_reliability,
)
from edge.detectors.rissa.components import Component, directions
from edge.detectors.rissa.decomposition import Fit
from edge.detectors.rissa.settings import RegionSettings, RissaSettings
from edge.dsp.frame import WINDOW_HOPS, Frame
from edge.dsp.grid import Grid
from edge.dsp.spectra import POWER_FLOOR, fourier_basis
from hal.errors import ConfigError
from hal.montage import electrode
from hal.stream import Floats, Mask

DROP_OUT_S = 10.0  # with no usable window for this long, a region fades out of the mean
LEVEL_TIME_S = 120.0  # sources differ in their alert ratio: the score takes on a new one's slowly
MAX_RELATIVE_POWER = 8.0  # times the alert power; a stronger window is scaled down to this
_FLOOR = 1e-9


# One window: the ratio's two sides, each 1 on average while alert; the log of the source's alert
# ratio; and the window's reliability, 0-1
_Sample = tuple[float, float, float, float]


class _Channel(NamedTuple):
    """A channel of the region that has a baseline."""

    row: int
    alert_numerator: float
    alert_denominator: float
    alert_log_ratio: float


class _Source(NamedTuple):
    """The chosen component, ready to be scored."""

    rows: list[int]  # the channels of its fit
    weights: Floats
    relative_power: Floats  # weights that turn the band powers into 1 on average while alert
    sides: Floats  # (basis columns, 2): from squared Fourier parts to the ratio's two sides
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
        self._sites = directions([site for site in settings.sites if electrode(site)])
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
        self.log_ratio = 0.0
        self.departure = 0.0  # the log of the ratio's move from its alert value, towards fatigue
        self._towards_fatigue = 1.0 if own.with_fatigue == "rises" else -1.0
        self._area, self._settings, self._min_goodness = area, own, common.min_goodness
        self._table = np.array([band_weights(own.numerator), band_weights(own.denominator)]).T
        self._sums = np.column_stack([self._table, SCALING_BANDS])
        sides = BAND_SUMS @ self._table
        used = sides.any(axis=1)  # the frequencies that the ratio needs
        self._sides = sides[used]
        self._basis = fourier_basis(WINDOW_HOPS * grid.hop, grid.rate_hz).compress(used, axis=1)
        self._smoothing = grid.hop_s / common.smoothing_s
        self._level_smoothing = grid.hop_s / LEVEL_TIME_S
        self._scored = np.zeros(len(area.channels), np.bool_)  # in it, and with a baseline
        self._alert = np.ones((len(area.channels), 2), np.float32)
        self._channels: list[_Channel] = []
        self._source: _Source | None = None
        self._numerator = self._denominator = 1.0
        self._level: float | None = None
        self._drops_out_at_s = 0.0

    def take_baseline(self, baseline: ChannelBaseline) -> None:
        np.logical_and(baseline.ready, self._area.channels, out=self._scored)
        np.maximum(baseline.shares @ self._table, _FLOOR, out=self._alert)
        self._channels = [
            _Channel(row, numerator, denominator, math.log(numerator / denominator))
            for row, (numerator, denominator) in enumerate(self._alert.tolist())
            if self._scored[row]
        ]

    def choose(self, fit: Fit, baseline: CrossSpectrum) -> None:
        inside = filter(self._area.holds_component, fit.components)
        self.ranking = tuple(sorted(inside, key=lambda component: -component.goodness))
        self.chosen = self._source = None
        covered = not np.count_nonzero(fit.channels > baseline.members)
        if covered and self.ranking and self.ranking[0].goodness >= self._min_goodness:
            self.chosen = self.ranking[0]
            self._source = self._calibrate(self.chosen, fit.channels, baseline)

    def _calibrate(self, component: Component, channels: Mask, baseline: CrossSpectrum) -> _Source:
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
        return _Source(
            np.flatnonzero(channels).tolist(),
            weights,
            (relative_power[:, None] * SCALING_BANDS).astype(np.float32).ravel(),
            self._sides / alert,
            math.log(alert[0] / alert[1]),
        )

    def update(self, frame: Frame) -> bool:
        """True if the region has a value."""
        source, t = self._source, frame.t
        if source is not None and _are_intact(source.rows, frame):
            sample: _Sample | None = _sample_component(source, self._basis, frame)
        else:
            sample = self._sample_channels(frame)
        if sample is not None:
            self._smooth(*sample)
            self._drops_out_at_s = t + DROP_OUT_S
        is_known = t <= self._drops_out_at_s
        if self._level is not None:
            present = self._settings.weight if is_known else _FLOOR
            self.weight += self._smoothing * (present - self.weight)
        return is_known

    def _sample_channels(self, frame: Frame) -> _Sample | None:
        """In plain Python, which is quicker than numpy for so few values."""
        if not self._channels:
            return None
        powers = frame.band_power.dot(self._sums).tolist()
        intact, clean = frame.intact.tolist(), frame.clean.tolist()
        numerator = denominator = level = total = 0.0
        for row, alert_numerator, alert_denominator, alert_log_ratio in self._channels:
            if intact[row]:
                reliability = 1.0 if clean[row] else ARTIFACT_WEIGHT
                above, below, power = powers[row]
                weight = reliability / (power + POWER_FLOOR)
                numerator += weight * above / alert_numerator
                denominator += weight * below / alert_denominator
                level += reliability * alert_log_ratio
                total += reliability
        if not total:
            return None
        return numerator / total, denominator / total, level / total, min(total, 1.0)

    def _smooth(
        self, numerator: float, denominator: float, level: float, reliability: float
    ) -> None:
        scale = MAX_RELATIVE_POWER / max(numerator, denominator, MAX_RELATIVE_POWER)
        step = self._smoothing * reliability
        self._numerator += step * (numerator * scale + _FLOOR - self._numerator)
        self._denominator += step * (denominator * scale + _FLOOR - self._denominator)
        if self._level is None:
            self._level = level
        self._level += self._level_smoothing * (level - self._level)
        rise = math.log(self._numerator / self._denominator)
        self.log_ratio, self.departure = self._level + rise, self._towards_fatigue * rise


def _are_intact(rows: list[int], frame: Frame) -> bool:
    if frame.intact_count == frame.channel_count:
        return True
    intact = frame.intact.tolist()
    return all(intact[row] for row in rows)


def _sample_component(source: _Source, basis: Floats, frame: Frame) -> _Sample:
    parts = (source.weights @ frame.samples()[: frame.channel_count]).dot(basis)
    numerator, denominator = (parts * parts).dot(source.sides).tolist()
    power = float(frame.band_power.ravel().dot(source.relative_power)) + _FLOOR
    reliability = 1.0
    if frame.clean_count < frame.channel_count:
        clean = frame.clean.tolist()
        reliability = joint_reliability(sum([clean[row] for row in source.rows]) / len(source.rows))
    return numerator / power, denominator / power, source.alert_log_ratio, reliability
