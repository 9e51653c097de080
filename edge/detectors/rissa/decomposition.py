"""Refits the ICA on the recent signal, a bounded piece at each update."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge.detectors.rissa.baseline import MIN_ICA_CHANNELS, JointBaseline
from edge.detectors.rissa.components import Component, ComponentScorer
from edge.detectors.rissa.ica import Infomax, warm_start, whitener
from edge.detectors.rissa.settings import RissaSettings
from edge.dsp.frame import HISTORY_HOPS, Frame
from edge.dsp.grid import Grid
from hal.stream import Floats, Mask

MIN_INTACT_SHARE = 0.5  # of the window, on all of a fit's channels at once
CHECK_S = 15.0  # how often a fit may start: it bounds the cost of a flapping electrode
PASSES_AN_UPDATE = 5
VALUES_AN_UPDATE = 330_000  # components × samples × passes: large fits get fewer passes
PASSES_A_FIT = 80  # a fit that has not converged by then goes on in the next one
COMPONENTS_AN_UPDATE = 5


class Fit(NamedTuple):
    """A finished ICA: the channels that it used, and its components."""

    channels: Mask
    components: tuple[Component, ...]


class Decomposition:
    """Infomax ICA over a sliding window, spread over many updates."""

    def __init__(self, channels: tuple[str, ...], grid: Grid, settings: RissaSettings) -> None:
        count, hops = len(channels), grid.updates(settings.ica_window_s)
        self._max_components = min(count, settings.max_components)
        self._refit_updates = grid.updates(settings.refit_s)
        self._recent = np.zeros((count, hops, grid.hop), np.float32)  # in no order: ICA needs none
        self._intact = np.zeros((hops, count), np.bool_)
        self._clean = np.zeros((hops, count), np.bool_)
        self._chosen = np.zeros(self._recent.size, np.float32)
        self._filters = np.zeros((self._max_components, count), np.float32)
        self._rank = 0  # of the last fit
        self._solver = Infomax(self._max_components, hops * grid.hop)
        self._scorer = ComponentScorer(channels)
        self._work: Iterator[Fit | None] | None = None
        self._check_updates = grid.updates(min(CHECK_S, settings.refit_s))
        # Samples are copied several hops at a time, and are up to date whenever a fit may start.
        common = math.gcd(hops, self._check_updates)
        self._copied_hops = max(n for n in range(1, HISTORY_HOPS + 1) if common % n == 0)
        self._offered = np.zeros(count, np.bool_)  # to the last fit
        self._due = 0

    def update(self, frame: Frame, baseline: JointBaseline) -> Fit | None:
        """Keep the newest samples and do the next piece of work. Gives each fit once.

        A fit starts only on channels that the baseline covers.
        """
        count, hops = frame.count, self._copied_hops
        slot = (count - 1) % len(self._intact)
        self._intact[slot], self._clean[slot] = frame.intact, frame.clean
        if count % hops == 0:
            newest = frame.samples(hops)[: frame.channel_count]
            self._recent[:, slot + 1 - hops : slot + 1] = newest.reshape(len(newest), hops, -1)
        if count % self._check_updates == 0 and self._work is None and baseline.ready:
            self._start_if_due(count, frame.good & baseline.used.members)
        if self._work is None:
            return None
        fit = next(self._work)
        if fit is not None:
            self._work = None
        return fit

    def _start_if_due(self, count: int, offered: Mask) -> None:
        """On time, or sooner once a channel has been mapped out or back in."""
        if count < self._due and np.array_equal(offered, self._offered):
            return
        if self._start(offered.copy()):
            self._due, self._offered[:] = count + self._refit_updates, offered

    def _start(self, used: Mask) -> bool:
        """Leave out the most often spoilt channels until enough of the window is whole."""
        while np.count_nonzero(used & self._scorer.placed) >= MIN_ICA_CHANNELS:
            whole = np.logical_and.reduce(self._intact >= used, axis=1)
            if np.count_nonzero(whole) >= MIN_INTACT_SHARE * len(whole):
                self._work = self._refit(used, whole)
                return True
            used[np.where(used, self._intact.sum(axis=0), len(whole) + 1).argmin()] = False
        return False

    def _refit(self, used: Mask, whole: Mask) -> Iterator[Fit | None]:
        """Each None ends one update's share of the work."""
        marked_share = 1 - self._clean.mean(axis=0, dtype=np.float32)
        samples = self._gather(used, whole)
        yield None
        covariance = samples @ samples.T / samples.shape[1]
        yield None
        whitening = whitener(covariance, self._max_components) * used
        if len(whitening) == 0:
            yield Fit(used, ())
            return
        yield None
        white = self._solver.load(len(whitening), samples.shape[1])
        np.matmul(whitening, samples, out=white)
        earlier = self._filters[: self._rank]
        self._solver.begin(warm_start(earlier, covariance, whitening) if self._rank else None)
        pace = min(max(VALUES_AN_UPDATE // white.size, 1), PASSES_AN_UPDATE)
        for done in range(PASSES_A_FIT):
            if self._solver.converged:
                break
            if done % pace == 0:
                yield None
            self._solver.step()
        yield None
        maps = self._keep_solution(covariance, whitening)
        self._scorer.select(used, marked_share, covariance.diagonal())
        components = []
        for index, scalp_map in enumerate(maps):
            if index % COMPONENTS_AN_UPDATE == 0:
                yield None
            components.append(self._scorer.assess(scalp_map, self._filters[index]))
        yield Fit(used, tuple(components))

    def _gather(self, used: Mask, whole: Mask) -> Floats:
        """(channels, samples) of the whole hops; rows outside the fit are zero."""
        count, _, hop = self._recent.shape
        slots = np.flatnonzero(whole)
        chosen = self._chosen[: count * len(slots) * hop].reshape(count, len(slots), hop)
        self._recent.take(slots, axis=1, out=chosen, mode="clip")  # "raise" would copy twice
        # A high-pass near 1 Hz: slow drift would take up components of its own.
        chosen -= chosen.mean(axis=2, keepdims=True)
        chosen[~used] = 0.0
        return chosen.reshape(count, -1)

    def _keep_solution(self, covariance: Floats, whitening: Floats) -> Floats:
        """Store the filters of unit-variance components, and give their scalp maps as rows."""
        unmixing = self._solver.unmixing
        unmixing = unmixing / np.linalg.norm(unmixing, axis=1, keepdims=True)
        self._rank = len(unmixing)
        self._filters[: self._rank] = unmixing @ whitening
        maps: Floats = np.linalg.inv(unmixing).T @ whitening @ covariance
        return maps
