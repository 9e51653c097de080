"""The driver's alert band powers, kept so that they serve any component, present or future.

A component's band power is w·C·w, where C holds the band's cross-spectrum between channels. With C
from the alert minutes, each new filter w gets its own alert value at once, and nothing has to be
carried from one fit to the next, where errors would add up.
"""

import numpy as np

from edge.detectors.base import Snapshot
from edge.detectors.baseline import floats_from
from edge.detectors.rissa.settings import BandWeights
from edge.dsp.bands import BANDS_HZ
from edge.dsp.frame import WINDOW_HOPS, Frame
from edge.dsp.grid import Grid
from edge.dsp.spectra import POWER_FLOOR, band_matrix, fourier_basis
from hal.stream import Floats, Mask

MIN_ICA_CHANNELS = 4
PROVISIONAL_S = 60.0  # of good signal
COMPLETE_S = 180.0
EARLIER_TRIP_S = 60.0  # an earlier trip's baseline weighs as much as this much of today's
ARTIFACT_WEIGHT = 0.1  # of a window with a blink or EMG: it matters only where none is cleaner
CHANNEL_TIMEOUT_S = 10.0  # the joint baseline then goes on without a bad channel

BANDS = len(BANDS_HZ)
# Windows are scaled by their power in these bands, so that no strong one outweighs the rest.
SCALING_BANDS = np.array([band in ("theta", "alpha", "beta") for band in BANDS_HZ], np.float32)


class Window:
    """The newest second, in the form that baselines and regions need."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self.power = np.zeros(channels, np.float32)  # µV² in the scaling bands
        self.shares = np.zeros((channels, BANDS), np.float32)  # of `power`
        self.reliability = np.zeros(channels, np.float32)  # 0-1
        self.basis = fourier_basis(WINDOW_HOPS * grid.hop, grid.rate_hz)
        self.bands = np.tile(band_matrix(BANDS_HZ.values()), (2, 1))  # sums the basis's columns

    def read(self, frame: Frame) -> None:
        np.matmul(frame.band_power, SCALING_BANDS, out=self.power)
        self.power += POWER_FLOOR
        np.divide(frame.band_power, self.power[:, None], out=self.shares)
        np.multiply(frame.intact, np.float32(ARTIFACT_WEIGHT), out=self.reliability)
        np.maximum(self.reliability, frame.clean, out=self.reliability)

    def joint_reliability(self, channels: Mask) -> float:
        """Low for a blink on a headband; high where ICA has many clean channels to undo it with."""
        mean = float(self.reliability @ channels) / int(np.count_nonzero(channels))
        return max(mean**4, ARTIFACT_WEIGHT)


class ChannelBaseline:
    """Each channel's mean band shares. A channel learns whenever it alone is intact."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self._hop_s = grid.hop_s
        self._sums = np.zeros((channels, BANDS), np.float32)
        self._weights = np.zeros(channels, np.float32)
        self._seconds = np.zeros(channels, np.float32)
        self._open = np.ones(channels, np.bool_)
        self.ready = np.zeros(channels, np.bool_)
        self.shares = np.zeros((channels, BANDS), np.float32)

    def learn(self, window: Window) -> bool:
        """True if the baseline changed."""
        reliability = window.reliability * self._open
        if not np.count_nonzero(reliability):
            return False
        self._sums += window.shares * reliability[:, None]
        self._weights += reliability
        self._seconds[reliability > 0] += self._hop_s
        self._derive()
        return True

    def _derive(self) -> None:
        np.less(self._seconds, COMPLETE_S, out=self._open)
        np.greater_equal(self._seconds, PROVISIONAL_S, out=self.ready)
        np.divide(self._sums, self._weights[:, None] + 1e-9, out=self.shares)

    def snapshot(self) -> Snapshot:
        return {
            "sums": self._sums.tolist(),
            "weights": self._weights.tolist(),
            "seconds": self._seconds.tolist(),
        }

    def load(self, saved: Snapshot, same_trip: bool) -> None:
        self._sums[:] = floats_from(saved["sums"], self._sums.shape, lowest=0)
        self._weights[:] = floats_from(saved["weights"], self._weights.shape, lowest=0)
        self._seconds[:] = floats_from(saved["seconds"], self._seconds.shape, lowest=0)
        if np.any(self._sums > 1e9 * self._weights[:, None]):
            raise ValueError("the baseline's sums do not match its weights")
        if not same_trip:
            kept = EARLIER_TRIP_S / (np.maximum(self._seconds, COMPLETE_S) + EARLIER_TRIP_S)
            self._sums *= kept[:, None]
            self._weights *= kept
            self._seconds[:] = 0.0
        self._derive()


class CrossSpectrum:
    """Sums over the windows in which all of `members` were intact at once."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self._hop_s = grid.hop_s
        self.members = np.zeros(channels, np.bool_)
        self.cross = np.zeros((BANDS, channels, channels), np.float32)
        self.shares = np.zeros(
            (channels, BANDS), np.float32
        )  # the same windows, channel by channel
        self.weight = self.seconds = self._stalled_s = 0.0

    def restart(self, members: Mask | bool) -> None:
        self.members[:] = members
        self.cross[:] = self.shares[:] = 0.0
        self.weight = self.seconds = self._stalled_s = 0.0

    def learn(self, frame: Frame, window: Window) -> None:
        if self.seconds >= COMPLETE_S or not np.count_nonzero(self.members):
            return
        if np.count_nonzero(self.members > frame.intact):
            self._wait(self.members & frame.intact)
            return
        reliability = window.joint_reliability(self.members)
        mean_power = np.exp(np.log(window.power[self.members]).mean())
        parts = frame.samples()[: len(self.members)] @ window.basis
        parts *= (self.members * np.sqrt(reliability / mean_power))[:, None]
        for cross, band in zip(self.cross, window.bands.T, strict=True):
            cross += (parts * band) @ parts.T
        self.shares += window.shares * reliability
        self.weight += reliability
        self.seconds += self._hop_s
        self._stalled_s = 0.0

    def _wait(self, remaining: Mask) -> None:
        self._stalled_s += self._hop_s
        if self._stalled_s > CHANNEL_TIMEOUT_S and np.count_nonzero(remaining) >= MIN_ICA_CHANNELS:
            self.members[:] = remaining  # what was summed holds for any subset


class JointBaseline:
    """The cross-spectrum of as many channels as work. A late channel starts a new one."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self.used, self._wider = CrossSpectrum(channels, grid), CrossSpectrum(channels, grid)

    @property
    def ready(self) -> bool:
        return self.used.seconds >= PROVISIONAL_S

    def learn(self, frame: Frame, window: Window) -> None:
        self.used.learn(frame, window)
        good = int(np.count_nonzero(frame.good))
        covered = int(np.count_nonzero(self.used.members & frame.good))
        if good < MIN_ICA_CHANNELS or good == covered:
            return
        wider = self._wider
        if np.count_nonzero(wider.members & frame.good) <= covered:
            wider.restart(frame.good)
        wider.learn(frame, window)
        if wider.seconds >= min(self.used.seconds, PROVISIONAL_S):
            self.used, self._wider = wider, self.used
            self._wider.restart(False)

    def snapshot(self) -> Snapshot | None:
        if not self.ready:
            return None
        return {
            "members": self.used.members.astype(int).tolist(),
            "cross": self.used.cross.tolist(),
            "shares": self.used.shares.tolist(),
            "weight": self.used.weight,
            "seconds": self.used.seconds,
        }

    def load(self, saved: Snapshot) -> None:
        used = self.used
        used.members[:] = floats_from(saved["members"], used.members.shape) > 0
        used.cross[:] = floats_from(saved["cross"], used.cross.shape)
        used.shares[:] = floats_from(saved["shares"], used.shares.shape, lowest=0)
        totals = floats_from([saved["weight"], saved["seconds"]], (2,), lowest=1)
        used.weight, used.seconds = totals.tolist()


def band_weights(weights: BandWeights) -> Floats:
    by_name = {str(band): weight for band, weight in weights.items()}
    return np.array([by_name.get(band, 0.0) for band in BANDS_HZ], np.float32)
