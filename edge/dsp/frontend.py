"""From blocks to frames: gaps, filter, spectra and artifact rejection.

An update's cost is numpy's for each call, hardly that of the arithmetic. So this package keeps
arrays contiguous and constants in arrays, and works on one number a channel in plain Python.
"""

import math
from collections.abc import Iterator

import numpy as np

from edge.dsp.artifacts.contact import ContactMap
from edge.dsp.artifacts.finder import ArtifactFinder
from edge.dsp.artifacts.lines import LineCanceller
from edge.dsp.artifacts.ride_noise import RideNoiseCanceller
from edge.dsp.band_powers import BandPowers
from edge.dsp.blinks import BlinkFinder
from edge.dsp.filters import BandPass
from edge.dsp.frame import WINDOW_HOPS, Artifact, Frame
from edge.dsp.hops import Hop, HopBuffer
from edge.dsp.spectra import fourier_basis
from hal.errors import RecordingError
from hal.stream import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, Block, Floats, StreamInfo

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
        self._powers = BandPowers(self.frame)
        self._lines = LineCanceller(self._channels, self.frame.power.shape[1], grid, WINDOW_HOPS)
        self._ride_noise = None
        if info.has_motion:
            basis = fourier_basis(WINDOW_HOPS * grid.hop, grid.rate_hz)
            self._ride_noise = RideNoiseCanceller(self._channels, info.rate_hz, basis)
        self._finder = ArtifactFinder(info, grid, self._filter.differences[: self._channels])
        self._contacts = ContactMap(self._channels, grid)
        self._blinks = BlinkFinder(info.channels, grid)

    def push(self, block: Block) -> Iterator[Frame]:
        return map(self._update, self._raw.fill(block))

    @np.errstate(invalid="ignore")  # some BLAS kernels raise it from lanes that they discard
    def _update(self, hop: Hop) -> Frame:
        frame = self.frame
        frame.count += 1
        differences = np.subtract(hop.microvolts, hop.earlier_uv, self._filter.differences)
        energies = np.vecdot(differences, differences).tolist()
        absence = [0] * len(energies)
        if 0.0 in energies or math.isnan(sum(energies)):
            self._mend(hop, energies, absence)
        filtered = self._filter.step()
        if self._ride_noise:
            self._ride_noise.cancel(hop, filtered[: self._channels])
        frame.history.push(filtered)
        frame.waveform.update(frame.history)
        levels_db = self._take_spectrum()
        gyro_dps = hop.motion[:3] if self._raw.has_motion else None
        artifacts = self._finder.find(frame.waveform, levels_db, absence, energies, gyro_dps)
        self._contacts.update(frame, artifacts)
        self._blinks.update(frame)
        return frame

    def _take_spectrum(self) -> Floats:
        """Returns the levels that artifacts are judged by: lines stay in the EMG band there."""
        frame, powers = self.frame, self._powers
        powers.take_spectrum()
        emg_db = None
        if self._lines.has_lines or (self._ride_noise and self._ride_noise.is_active):
            powers.take_levels()
            emg_db = frame.levels_db[:, -1].copy()
        self._lines.apply(frame.count, powers.fourier, frame.power)
        if self._ride_noise:
            self._ride_noise.discount(frame.power)
        powers.sum_bands()
        powers.take_levels()
        if emg_db is None:
            return frame.levels_db
        levels_db = frame.levels_db.copy()
        levels_db[:, -1] = emg_db
        return levels_db

    def _mend(self, hop: Hop, energies: list[float], absence: list[int]) -> None:
        """Bridges a few lost samples. Flags a row that lacks more or is flat, and silences it."""
        differences, length = self._filter.differences, hop.microvolts.shape[1]
        for row, holes in enumerate(np.isnan(hop.microvolts).sum(axis=1).tolist()):
            if holes > _BRIDGED_SHARE * length:
                is_railed = np.count_nonzero(hop.railed[row])
                absence[row] = int(Artifact.RAILED if is_railed else Artifact.MISSING)
                energies[row] = 0.0
            elif math.isnan(energies[row]):
                _interpolate(hop.microvolts[row])
                steps = np.subtract(hop.microvolts[row], hop.earlier_uv[row], differences[row])
                steps[np.isnan(steps)] = 0.0  # after a gap, the new offset is no step
                energies[row] = float(steps.dot(steps))
            if energies[row] == 0.0:
                absence[row] = absence[row] or int(Artifact.FLAT)
                self._filter.silence(row)


def _interpolate(samples: Floats) -> None:
    known = np.flatnonzero(~np.isnan(samples))
    samples[:] = np.interp(np.arange(len(samples)), known, samples[known])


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
