"""What the `svd` detector classifies: singular values by band, and their change in a driver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.detectors.averages import Moments
from edge.detectors.base import DetectorOff, Snapshot
from edge.detectors.snapshots import floats_from
from edge.detectors.svd.gratton import EogRegression
from edge.detectors.svd.subspace import oriented_energy
from edge.dsp.bands import SVD_BANDS_HZ
from edge.dsp.frame import WINDOW_HOPS, Artifact, Frame
from edge.dsp.grid import Grid
from edge.dsp.spectra import POWER_FLOOR, band_basis
from hal.stream import Doubles, Floats, StreamInfo

SEGMENT_WINDOWS = 4  # 2 s of usable signal make one data matrix
SEGMENT_S = 2.0
SEGMENT_MAX_S = 10.0  # how long one may take when artifacts take windows away
FADE_S = 14.0  # time constant of the mean that is classified
MIN_WEIGHT = 2.5  # in fresh segments; unbroken signal gives 7.5
WAIT_SEGMENTS = 10  # distraction takes up to 20 s to show, and must not enter the baseline
BASELINE_SEGMENTS = 20  # 40 s
BASELINE_MEMORY_S = 1200.0
DRIFT_SHARE = 0.4  # of a segment's standard deviation: how much a steady driver's mean varies
CHANNEL_TIMEOUT_S = 10.0  # it then goes on without a channel that stays mapped out
KEPT_SHARE = 0.7  # of a region's channels, for its largest singular values to mean the same
EOG_BLINK_UV = 100.0  # peak to peak within a window
_MIN_SPREAD_DB = 0.3
_BLINK, _MUSCLE = int(Artifact.BLINK), int(Artifact.MUSCLE)


@dataclass(frozen=True)
class Layout:
    """Which channels, bands and singular values make up a feature vector."""

    regions: tuple[tuple[str, ...], ...]  # each one's channels make a data matrix
    bands: tuple[str, ...]
    rank: int  # r; a region with fewer channels gives one value a channel

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(name for region in self.regions for name in region)

    @property
    def width(self) -> int:
        return len(self.bands) * sum(min(self.rank, len(region)) for region in self.regions)


class Segments:
    """Gathers usable windows, corrected for the eyes, and decomposes them a segment at a time."""

    def __init__(self, info: StreamInfo, layout: Layout, eog_channel: str | None = None) -> None:
        self.layout = layout
        self._rows = np.array([info.channels.index(name) for name in layout.channels])
        eog_rows = _eog_rows(info, layout, eog_channel)
        self._all_rows = np.array([*self._rows, *eog_rows])
        self.regression = EogRegression(len(self._rows), len(eog_rows)) if eog_rows else None
        grid = Grid.for_rate(info.rate_hz)
        bases = [
            band_basis(WINDOW_HOPS * grid.hop, grid.rate_hz, *SVD_BANDS_HZ[band])
            for band in layout.bands
        ]
        self._basis = np.hstack(bases)
        self._band_columns = _slices([basis.shape[1] for basis in bases])
        self._region_rows = _slices([len(region) for region in layout.regions])
        shape = (len(self._rows), self._basis.shape[1], SEGMENT_WINDOWS)
        self._coefficients = np.zeros(shape, np.float32)
        self._grams = np.zeros((len(bases), len(self._rows), len(self._rows)), np.float32)
        self._filled = 0
        self._started_s = 0.0
        self.used = np.ones(len(self._rows), np.bool_)

    def update(self, frame: Frame, learn: bool) -> list[Doubles] | None:
        """When a segment is complete, each region's squared singular values: (bands, channels)."""
        window = self._window(frame, learn)
        if window is None:
            return None
        if self._filled == 0 or frame.t - self._started_s > SEGMENT_MAX_S:
            self._filled, self._started_s = 0, frame.t
        self._coefficients[:, :, self._filled] = window @ self._basis
        self._filled = (self._filled + 1) % SEGMENT_WINDOWS
        if self._filled:
            return None
        self._coefficients[~self.used] = 0.0
        for gram, columns in zip(self._grams, self._band_columns, strict=True):
            band = self._coefficients[:, columns].reshape(len(gram), -1)
            np.matmul(band, band.T, out=gram)
        self._grams /= SEGMENT_WINDOWS
        return [oriented_energy(self._grams[:, rows, rows]) for rows in self._region_rows]

    def features(self, energies: Sequence[Doubles]) -> Floats:
        """The r largest singular values in dB: region by region, and band by band in each."""
        largest = np.concatenate([energy[:, : self.layout.rank].ravel() for energy in energies])
        return (10 * np.log10(largest + POWER_FLOOR)).astype(np.float32)

    def lacks_a_channel(self, frame: Frame) -> bool:
        return bool(np.count_nonzero(self.used > frame.good[self._rows]))

    def use_good_channels(self, frame: Frame) -> bool:
        """Go on with the channels that are mapped in, if every region has enough of them."""
        good = frame.good[self._rows]
        for rows, region in zip(self._region_rows, self.layout.regions, strict=True):
            needed = max(KEPT_SHARE * len(region), min(self.layout.rank, len(region)))
            if np.count_nonzero(good[rows]) < needed:
                return False
        self.used[:], self._filled = good, 0
        return True

    def _window(self, frame: Frame, learn: bool) -> Floats | None:
        rows = self._rows[self.used]
        flags = int(np.bitwise_or.reduce(frame.artifacts[rows]))
        if flags & _MUSCLE or not frame.intact[rows].all():
            return None
        samples = frame.samples(WINDOW_HOPS)[self._all_rows]
        if self.regression is None:
            return None if flags & _BLINK else samples
        eeg, eog = samples[: len(self._rows)], samples[len(self._rows) :]
        swing_uv = float(np.ptp(eog, axis=1).max())
        if swing_uv > 20 * EOG_BLINK_UV:  # no eye does that: the EOG electrode is loose
            return None
        blink = bool(flags & _BLINK) or swing_uv > EOG_BLINK_UV
        if learn:
            self.regression.learn(samples, blink)
        factors = self.regression.factors(blink)
        return None if factors is None else eeg - factors @ eog


class SvdFeatures:
    """The features' moving average; if `relative`, its change in units of the driver's spread."""

    def __init__(
        self, info: StreamInfo, layout: Layout, relative: bool, eog_channel: str | None = None
    ) -> None:
        self._segments = Segments(info, layout, eog_channel)
        self._relative = relative
        self._levelled = relative and len(layout.bands) > 1
        self._mean = np.zeros(layout.width, np.float32)
        self._weight = self._mean_at_s = 0.0
        memory = BASELINE_MEMORY_S / SEGMENT_S
        self._baseline = Moments((layout.width,), memory)
        self._drift = Moments((layout.width,), memory)
        self._waiting = np.zeros((WAIT_SEGMENTS, 2, layout.width), np.float32)
        self._attentive_segments = 0
        self._complete_at_s = 0.0

    def update(self, frame: Frame, learn: bool) -> Floats | None:
        """A new vector at the end of each segment, once there is enough to make one."""
        self._follow_contact(frame)
        if not learn:
            self._attentive_segments = 0
        energies = self._segments.update(frame, learn)
        if energies is None:
            return None
        segment = self._segments.features(energies)
        if self._levelled:  # all bands and places rising alike is contact or gain, not the driver
            segment -= segment.mean()
        self._weight = self._weight * math.exp((self._mean_at_s - frame.t) / FADE_S) + 1
        self._mean += (segment - self._mean) / self._weight
        self._mean_at_s = frame.t
        if learn and self._relative:
            self._learn(segment)
        if self._weight < MIN_WEIGHT:
            return None
        return self._standardised() if self._relative else self._mean.copy()

    def forget(self) -> None:
        self._baseline.clear()
        self._drift.clear()
        self._attentive_segments = 0

    def snapshot(self) -> dict[str, Any] | None:
        if self._baseline.count[0] < BASELINE_SEGMENTS:
            return None
        regression = self._segments.regression
        return {
            "layout": self._identity(),
            "used": self._segments.used.astype(int).tolist(),
            "baseline": self._baseline.snapshot(),
            "wander": self._drift.snapshot(),
            "eog": regression and regression.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        segments = self._segments
        if snapshot["layout"] != self._identity():
            return  # learnt for another model
        used = floats_from(snapshot["used"], segments.used.shape) != 0
        if np.count_nonzero(used) < KEPT_SHARE * len(used):
            raise ValueError("too few channels")
        baseline = self._baseline.restored(snapshot["baseline"])
        drift = self._drift.restored(snapshot["wander"])
        segments.regression = segments.regression and segments.regression.restored(snapshot["eog"])
        segments.used, self._baseline, self._drift = used, baseline, drift

    def _identity(self) -> list[Any]:
        layout = self._segments.layout
        return [[list(region) for region in layout.regions], list(layout.bands), layout.rank]

    def _follow_contact(self, frame: Frame) -> None:
        """Fewer channels have other singular values: only a new baseline can allow for that."""
        if not self._relative or not self._segments.lacks_a_channel(frame):
            self._complete_at_s = frame.t
        elif frame.t - self._complete_at_s > CHANNEL_TIMEOUT_S and self._segments.use_good_channels(
            frame
        ):
            self.forget()
            self._weight = 0.0

    def _learn(self, segment: Floats) -> None:
        oldest = self._waiting[self._attentive_segments % WAIT_SEGMENTS]
        if self._attentive_segments >= WAIT_SEGMENTS:
            self._baseline.add(oldest[0])
            if self._baseline.count[0] >= WAIT_SEGMENTS:
                self._drift.add(oldest[1])
        oldest[0], oldest[1] = segment, self._mean
        self._attentive_segments += 1

    def _standardised(self) -> Floats | None:
        if self._baseline.count[0] < BASELINE_SEGMENTS:
            return None
        # A driver whose mean drifts by itself must move further to stand out.
        variance = np.maximum(self._baseline.variance, self._drift.variance / DRIFT_SHARE**2)
        change: Floats = (self._mean - self._baseline.mean) / np.sqrt(variance + _MIN_SPREAD_DB**2)
        return change


def _eog_rows(info: StreamInfo, layout: Layout, eog_channel: str | None) -> list[int]:
    rows = list(range(len(info.channels), info.rows))
    if eog_channel is None:
        return rows
    if eog_channel not in info.channels or eog_channel in layout.channels:
        raise DetectorOff(
            f"eog_channel {eog_channel!r} must be an electrode of this montage that the model "
            "does not use: name another, or fit a model with it set"
        )
    return [*rows, info.channels.index(eog_channel)]


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
