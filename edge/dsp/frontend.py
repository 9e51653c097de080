"""From blocks to frames: gaps, filter, spectra and artifact rejection."""

from collections.abc import Iterator

import numpy as np

from edge.dsp.artifacts import ArtifactFinder
from edge.dsp.bands import BANDS_HZ, LEVEL_BANDS_HZ
from edge.dsp.blinks import BlinkFinder
from edge.dsp.buffers import HopBuffer
from edge.dsp.contact import ContactMap
from edge.dsp.filters import BandPass
from edge.dsp.frame import WINDOW_HOPS, Artifact, Frame
from edge.dsp.lines import LineCanceller
from edge.dsp.ride_noise import RideNoiseCanceller
from edge.dsp.spectra import POWER_FLOOR, band_matrix, fourier_basis
from hal.errors import RecordingError
from hal.stream import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, Block, Floats, Mask, StreamInfo

_BRIDGED_SHARE = 0.1  # of an update: one lost Muse packet is bridged, more is a gap
_RATE_TOLERANCE = 0.01  # a rate taken from timestamps is never exact


class FrontEnd:
    """Turns blocks of any size into frames. Raises RecordingError for a stream out of range."""

    def __init__(self, info: StreamInfo) -> None:
        _check_limits(info)
        self.frame = Frame(info)
        grid = self.frame.grid
        self._channels = len(info.channels)
        self._raw = HopBuffer(info, grid.input_hop)
        self._filter = BandPass(info.rows, info.rate_hz)
        self._basis = fourier_basis(WINDOW_HOPS * grid.hop, grid.rate_hz)
        self._bands = band_matrix(BANDS_HZ.values())
        level_sums = band_matrix(LEVEL_BANDS_HZ.values())
        self._level_means = level_sums / level_sums.sum(axis=0)
        self._lines = LineCanceller(self._channels, self.frame.power.shape[1], grid, WINDOW_HOPS)
        self._ride_noise = (
            RideNoiseCanceller(self._channels, info.rate_hz, self._basis)
            if info.has_motion
            else None
        )
        self._finder = ArtifactFinder(info, grid)
        self._contacts = ContactMap(self._channels, grid)
        self._blinks = BlinkFinder(info.channels, grid)
        self._last_uv = np.full(info.rows, np.nan, np.float32)
        self._absence = np.zeros(info.rows, np.int32)

    def push(self, block: Block) -> Iterator[Frame]:
        for _ in self._raw.fill(block):
            yield self._update()

    @np.errstate(invalid="ignore")  # some BLAS kernels raise it from lanes that they discard
    def _update(self) -> Frame:
        frame, channels = self.frame, self._channels
        frame.count += 1
        self._take_differences()
        drift_uv = self._filter.differences[:channels]
        filtered = self._filter.step()
        if self._ride_noise:
            self._ride_noise.cancel(self._raw.motion, filtered[:channels])
        frame.history.push(filtered)
        levels_db = self._take_spectrum()
        self._finder.mark(frame, levels_db, self._absence[:channels], drift_uv, self._raw.gyro_dps)
        self._contacts.update(frame)
        self._blinks.update(frame)
        return frame

    def _take_spectrum(self) -> Floats:
        """Returns the levels that artifacts are judged by: lines stay in the EMG band there."""
        frame = self.frame
        fourier = frame.samples()[: self._channels] @ self._basis
        squares, bins = np.square(fourier), frame.power.shape[1]
        np.add(squares[:, :bins], squares[:, bins:], out=frame.power)
        emg = frame.power @ self._level_means[:, -1]
        self._lines.apply(frame.count, fourier, frame.power)
        if self._ride_noise:
            self._ride_noise.discount(frame.power)
        np.matmul(frame.power, self._bands, out=frame.band_power)
        levels_db = np.column_stack([frame.power @ self._level_means, emg])
        np.log10(levels_db + POWER_FLOOR, out=levels_db)
        levels_db *= 10
        frame.levels_db[:] = levels_db[:, :-1]
        levels_db[:, -2] = levels_db[:, -1]
        return levels_db[:, :-1]

    def _take_differences(self) -> None:
        raw, differences = self._raw.microvolts, self._filter.differences
        np.subtract(raw[:, 1:], raw[:, :-1], out=differences[:, 1:])
        np.subtract(raw[:, 0], self._last_uv, out=differences[:, 0])
        self._absence[:] = 0
        if np.isnan(differences.sum()):
            self._interpolate_gaps()
        self._last_uv[:] = raw[:, -1]
        flat = ~np.logical_or.reduce(differences != 0, axis=1)
        if np.count_nonzero(flat):
            self._absence[flat & (self._absence == 0)] = Artifact.FLAT
            self._filter.silence(flat)

    def _interpolate_gaps(self) -> None:
        """Interpolate linearly over a few lost samples. A row that lacks more is flagged."""
        raw, differences = self._raw.microvolts, self._filter.differences
        holes: Mask = np.isnan(raw)
        hole_count = holes.sum(axis=1)
        lost = hole_count > _BRIDGED_SHARE * raw.shape[1]
        for row in np.flatnonzero(~lost & (hole_count > 0)):
            known = np.flatnonzero(~holes[row])
            raw[row] = np.interp(np.arange(raw.shape[1]), known, raw[row, known])
            differences[row] = np.diff(raw[row], prepend=self._last_uv[row])
        differences[np.isnan(differences)] = 0.0  # after a gap, the new offset is no step
        differences[lost] = 0.0
        railed = np.logical_or.reduce(self._raw.railed, axis=1)
        self._absence[lost] = np.where(railed[lost], Artifact.RAILED, Artifact.MISSING)


def _check_limits(info: StreamInfo) -> None:
    if not 1 <= len(info.channels) <= MAX_CHANNELS:
        raise RecordingError(
            f"{len(info.channels)} EEG channels: the monitor takes 1 to {MAX_CHANNELS}."
        )
    slack = 1 + _RATE_TOLERANCE
    if not MIN_RATE_HZ / slack <= info.rate_hz <= MAX_RATE_HZ * slack:
        raise RecordingError(
            f"{info.rate_hz:g} samples a second: the monitor takes {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g}. Record or export at a rate in that range."
        )
