"""What the monitor saw of the EEG itself: spectra, contact, artifacts and chosen components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.detectors.rissa.components import Component
from edge.detectors.rissa.detector import Rissa
from edge.dsp.frame import WINDOW_HOPS, Artifact
from edge.dsp.spectra import FREQUENCIES_HZ, POWER_FLOOR
from edge.lab.report.excerpts import Excerpts
from edge.lab.report.timeline import Columns
from edge.monitor.episodes import Episode
from edge.monitor.monitor import Monitor
from hal.stream import Doubles

_FLAGS = np.array([int(artifact) for artifact in Artifact])


@dataclass
class Choice:
    """A region's latest chosen component, or while there has been none, its latest candidates."""

    t: float = 0.0
    chosen: Component | None = None
    ranking: tuple[Component, ...] = ()  # all in the region, best first
    times_chosen: int = 0


class Signal:
    """Accumulates the monitor's frames into the page's columns."""

    def __init__(self, monitor: Monitor, columns: Columns) -> None:
        self._monitor, self._columns = monitor, columns
        self.channels = monitor.info.channels
        self.detectors = tuple(monitor.detectors)
        self.detectors_off = monitor.detectors_off
        by_channel = (len(self.channels), columns.count)
        self.updates = np.zeros(columns.count)
        self.usable, self.missing = np.zeros(by_channel), np.zeros(by_channel)  # updates
        self.marked = np.zeros((len(self.channels), len(Artifact)))  # updates, by Artifact
        self.warns_alone = {name: np.zeros(columns.count, np.bool_) for name in self.detectors}
        self._decibels = np.zeros((len(FREQUENCIES_HZ), columns.count))
        self._spectra = np.zeros(columns.count)
        self.excerpts = Excerpts(self.channels, monitor.frame)
        self.choices: dict[str, Choice] = {}
        self.fits = 0  # over all of the detector's restarts
        self._rissa: Rissa | None = None
        self._rissa_fits = 0

    def add(self, warnings: Sequence[Episode]) -> None:
        """Takes in the monitor's newest frame."""
        frame = self._monitor.frame
        self.excerpts.add(frame, warnings)
        if frame.count <= WINDOW_HOPS:  # its window still reaches back before the first sample
            return
        column = self._columns.at(frame.t - frame.grid.hop_s / 2)
        self.updates[column] += 1
        self.usable[:, column] += frame.intact
        self.missing[:, column] += frame.artifacts & Artifact.MISSING > 0
        self.marked += frame.artifacts[:, None] & _FLAGS > 0
        best = frame.clean if frame.clean.any() else frame.intact
        if best.any():  # a mean of decibels, so that one loud electrode does not fill the picture
            self._decibels[:, column] += 10 * np.log10(frame.power[best] + POWER_FLOOR).mean(axis=0)
            self._spectra[column] += 1
        for name, reading in self._monitor.readings.items():
            if name in self.warns_alone:  # not so for one that failed to start, and then came up
                self.warns_alone[name][column] |= reading.warns
        self._follow_rissa(frame.t)

    @property
    def spectrogram_db(self) -> Doubles:
        """(frequencies, columns), re 1 µV²/Hz; NaN where no electrode was usable."""
        return self._decibels / np.where(self._spectra, self._spectra, np.nan)

    def share(self, updates: Doubles) -> Doubles:
        return updates / max(float(self.updates.sum()), 1.0)

    @property
    def usable_shares(self) -> Doubles:
        return self.share(self.usable.sum(axis=1))

    def _follow_rissa(self, t: float) -> None:
        rissa = self._monitor.detectors.get("rissa")
        if not isinstance(rissa, Rissa):
            return
        if rissa is not self._rissa:  # a restart replaces the object, and its count begins again
            self._rissa, self._rissa_fits = rissa, 0
        if rissa.fits == self._rissa_fits:
            return
        self.fits, self._rissa_fits = self.fits + 1, rissa.fits
        for region, chosen in rissa.chosen.items():
            choice = self.choices.setdefault(region, Choice())
            if chosen or not choice.chosen:
                choice.t, choice.chosen, choice.ranking = t, chosen, rissa.rankings[region]
            choice.times_chosen += chosen is not None
