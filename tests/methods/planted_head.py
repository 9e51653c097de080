"""A simulated head with one known source in the frontal-central region, among others.

Its physics is not the product's: the exact three-shell series, another skull, and electrodes that
are a few degrees off their places.
"""

import sys
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from edge.detectors.rissa.detector import Rissa
from edge.detectors.rissa.settings import RissaSettings
from hal.montage import position
from tests.methods.replaying import RATE_HZ, band_noise, frames, stream

EPOC = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
FIRST_UNSEEN_SEED = 10_000  # the network was designed on seeds below 1000
PLANTING_SITES = ("F3", "F1", "Fz", "F2", "F4", "FC5", "FC3", "FC1", "FCz", "FC2", "FC4", "FC6")


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def shell_potentials(electrodes, places, moments, skull=1 / 20, terms=50):
    """(electrodes, dipoles), by the Legendre series of Ary, Klein and Fender (1981)."""
    n = np.arange(1, terms + 1)[:, None]
    brain, bone, power = 0.87, 0.92, 2 * n + 1
    divisor = (
        ((n + 1) * skull + n) * (n * skull / (n + 1) + 1)
        + (1 - skull) * ((n + 1) * skull + n) * (brain**power - bone**power)
        - n * (1 - skull) ** 2 * (brain / bone) ** power
    )
    weights = skull * power**3 / (divisor * n * (n + 1)) * np.linalg.norm(places, axis=1) ** (n - 1)
    weights = np.vstack([np.zeros(len(places)), weights])
    cosine, radial = electrodes @ unit(places).T, np.vecdot(moments, unit(places))
    along = legendre.legval(cosine, weights * np.arange(terms + 1)[:, None], tensor=False)
    across = legendre.legval(cosine, legendre.legder(weights), tensor=False)
    return radial * along + (electrodes @ moments.T - radial * cosine) * across


class Head:
    def __init__(self, seed, seconds, channels=EPOC):
        self.rng, self.count = np.random.default_rng(seed), int(seconds * RATE_HZ)
        self.electrodes = unit(np.array([self._near(channel, 0.04) for channel in channels]))
        self.t = np.arange(self.count) / RATE_HZ

    def _near(self, site, scatter):
        return unit(position(site) + self.rng.normal(0, scatter, 3))

    def cortical_map(self, site):
        """Of a dipole near the site, tilted some 30° from radial. Its peak is 1."""
        outward = self._near(site, 0.08)
        place = outward * self.rng.uniform(0.55, 0.75)
        moment = outward + self.rng.normal(0, 0.4, 3)
        values = shell_potentials(self.electrodes, place[None], moment[None])[:, 0]
        return values / np.abs(values).max()

    def rhythm(self, theta=0.5, alpha=0.7, beta=0.5):
        """Waxes and wanes, as cortical rhythms do."""
        bands = zip((theta, alpha, beta), (4.5, 8.5, 14), (7.5, 12, 29), strict=True)
        waves = sum(size * band_noise(self.rng, self.count, *hz) for size, *hz in bands)
        envelope = np.exp(0.5 * band_noise(self.rng, self.count, 0.1, 1.0))
        return waves * envelope / np.sqrt(np.mean(envelope**2))

    def _pulses(self, a_second, width_s):
        starts = self.rng.random(self.count) < a_second / RATE_HZ
        return np.convolve(starts, np.hanning(int(width_s * RATE_HZ)), "same")

    def _eyes(self):
        """Blinks and glances: dipoles outside the skull, so their field is not blurred by it."""
        rays = self.electrodes[:, None] - np.array([[-0.33, 0.8, -0.4], [0.33, 0.8, -0.4]])
        fields = (rays / np.linalg.norm(rays, axis=2, keepdims=True) ** 3).sum(axis=1)
        blink, glance = fields @ (0, 0.4, 1), fields @ (1, 0, 0)
        blinks = self.rng.uniform(80, 160) * self._pulses(0.3, 0.35)
        glances = 12 * np.tanh(3 * band_noise(self.rng, self.count, 0.2, 1.5))
        return np.outer(blink / blink.max(), blinks) + np.outer(glance / glance.max(), glances)

    def _muscle(self, site):
        distance = np.linalg.norm(self.electrodes - self._near(site, 0.08), axis=1)
        spread = np.exp(-((distance / self.rng.uniform(0.25, 0.45)) ** 2))
        bursts = band_noise(self.rng, self.count, 18, 60) * (0.2 + self._pulses(0.2, 1.5))
        return np.outer(spread / spread.max(), self.rng.uniform(8, 20) * bursts)

    def surroundings(self):
        """All but the planted source: other rhythms, diffuse EEG, eyes, muscles, amplifiers."""
        rng = self.rng
        places = unit(rng.normal(size=(40, 3)) + np.array([0, 0, 0.5])) * 0.7
        diffuse = shell_potentials(self.electrodes, places, rng.normal(size=(40, 3)))
        samples = diffuse @ band_noise(rng, (40, self.count), 0.5, 45, slope=1.3)
        samples *= 4 / samples.std()
        for site in ("O1", "O2", "P7", "P8"):
            samples += np.outer(self.cortical_map(site), rng.uniform(5, 12) * self.rhythm(0.3, 1))
        for site in rng.choice(("AF3", "AF4", "F7", "F8", "FC5", "FC6", "T7", "T8"), 4, False):
            samples += self._muscle(site)
        return samples + self._eyes() + rng.normal(0, 0.7, samples.shape)


class Trial(NamedTuple):
    place: int | None  # the planted source's in the ranking, from 1; None if it is not in it
    candidates: int
    peaks_outside: bool  # its true map is strongest outside the region, as a tilted dipole's can be


def planted_trial(seed):
    head = Head(seed, seconds=110)
    source = head.rng.uniform(6, 12) * head.rhythm()
    scalp_map = head.cortical_map(head.rng.choice(PLANTING_SITES))
    planted = np.outer(scalp_map, source)
    samples = head.surroundings() + planted
    rissa = Rissa(stream(EPOC), RissaSettings())
    for frame in frames(stream(EPOC), samples):
        rissa.update(frame, learn=True)
        if rissa.fits:
            break
    ranking = rissa.rankings["frontal_central"]
    likeness = [likeness_to(source, component, samples) for component in ranking]
    found = max(likeness, default=0) > 0.7  # half its variance, so that no other can match too
    outside = not EPOC[np.abs(scalp_map).argmax()].startswith(("AF", "F"))
    return Trial(int(np.argmax(likeness)) + 1 if found else None, len(ranking), outside)


def likeness_to(source, component, samples, channels=EPOC):
    """The correlation at 4-30 Hz, the bands that are scored."""
    rows = [channels.index(channel) for channel in component.channels]
    frequencies = np.fft.rfftfreq(len(source), 1 / RATE_HZ)
    scored = (frequencies >= 4) & (frequencies <= 30)
    activity = np.fft.irfft(np.fft.rfft(component.weights @ samples[rows]) * scored, len(source))
    return abs(np.corrcoef(source, activity)[0, 1])


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    trials = [planted_trial(FIRST_UNSEEN_SEED + index) for index in range(count)]
    print("places:", dict(Counter(trial.place for trial in trials)))
    print("missing:", [trial for trial in trials if trial.place is None])
    print("mean candidates:", np.mean([trial.candidates for trial in trials]))
