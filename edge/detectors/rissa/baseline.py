"""The driver's alert band powers, kept so that they serve any component, present or future.

A component's band power is w·C·w, where C holds the band's cross-spectrum between channels. With C
from the alert minutes, each new filter w gets its own alert value at once, and nothing has to be
carried from one fit to the next, where errors would add up.
"""

import numpy as np

from edge.detectors.base import Snapshot
from edge.detectors.rissa.settings import BandWeights
from edge.detectors.snapshots import floats_from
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
BATCH = 8  # windows that are learnt together: 4 s, all of them still in the frame's history

BANDS = len(BANDS_HZ)
BAND_SUMS = np.tile(band_matrix(BANDS_HZ.values()), (2, 1))  # of a Fourier basis's columns
# Windows are scaled by their power in these bands, so that no strong one outweighs the rest.
SCALING_BANDS = np.array([band in ("theta", "alpha", "beta") for band in BANDS_HZ], np.float32)


def joint_reliability(clean_share: float) -> float:
    """Of a window whose channels are all intact.

    Low for a blink on a headband; high where ICA has many clean channels to undo it with.
    """
    return max((ARTIFACT_WEIGHT + (1 - ARTIFACT_WEIGHT) * clean_share) ** 4, ARTIFACT_WEIGHT)


class Windows:
    """A batch of consecutive windows, in the form that the baselines need."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self.intact = np.zeros((BATCH, channels), np.bool_)
        self.clean = np.zeros((BATCH, channels), np.bool_)
        self.power = np.zeros((BATCH, channels), np.float32)  # µV² in the scaling bands
        self.shares = np.zeros((BATCH, channels, BANDS), np.float32)  # of `power`
        self._basis = fourier_basis(WINDOW_HOPS * grid.hop, grid.rate_hz)
        self.band_columns = [np.flatnonzero(band) for band in BAND_SUMS.T]
        self._filled = 0

    def add(self, frame: Frame) -> bool:
        """True if this window completes a batch."""
        slot = self._filled
        self.intact[slot], self.clean[slot] = frame.intact, frame.clean
        self.shares[slot] = frame.band_power
        self._filled = (slot + 1) % BATCH
        if self._filled:
            return False
        np.add(self.shares @ SCALING_BANDS, POWER_FLOOR, out=self.power)
        self.shares /= self.power[:, :, None]
        return True

    def drop(self) -> None:
        self._filled = 0

    def fourier_parts(self, frame: Frame) -> Floats:
        """(channels, windows, basis columns) of the batch that ends with this frame."""
        channels, hop = frame.channel_count, frame.grid.hop
        hops = frame.samples(BATCH + 1)[:channels].reshape(channels, BATCH + 1, hop)
        parts: Floats = hops[:, :-1] @ self._basis[:hop]
        parts += hops[:, 1:] @ self._basis[hop:]
        return parts


class ChannelBaseline:
    """Each channel's mean band shares. A channel learns whenever it alone is intact."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self._hop_s = grid.hop_s
        self._sums = np.zeros((channels, BANDS), np.float32)
        self._weights = np.zeros(channels, np.float32)
        self._seconds = np.zeros(channels, np.float32)
        self._open = np.ones(channels, np.bool_)
        self.is_complete = False
        self.ready = np.zeros(channels, np.bool_)
        self.shares = np.zeros((channels, BANDS), np.float32)

    def learn(self, windows: Windows) -> bool:
        """True if the baseline changed."""
        taken = windows.intact & self._open
        if not np.count_nonzero(taken):
            return False
        reliability = np.maximum(np.float32(ARTIFACT_WEIGHT), windows.clean) * taken
        self._sums += np.add.reduce(windows.shares * reliability[:, :, None])
        self._weights += np.add.reduce(reliability)
        self._seconds += self._hop_s * np.add.reduce(taken, dtype=np.float32)
        self._derive()
        return True

    def _derive(self) -> None:
        np.less(self._seconds, COMPLETE_S, out=self._open)
        self.is_complete = not np.count_nonzero(self._open)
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

    def learn(self, frame: Frame, windows: Windows) -> None:
        members = int(np.count_nonzero(self.members))
        if self.seconds >= COMPLETE_S or not members:
            return
        whole = np.logical_and.reduce(windows.intact >= self.members, axis=1)
        if not np.count_nonzero(whole):
            self._wait(self.members & frame.intact)
            return
        mean = self.members / np.float32(members)  # a product with it averages over the members
        reliability = np.array(
            list(map(joint_reliability, (windows.clean @ mean).tolist())), np.float32
        )
        reliability *= whole
        scale = np.sqrt(reliability / np.exp(np.log(windows.power) @ mean))
        parts = windows.fourier_parts(frame)
        parts *= (self.members[:, None] * scale)[:, :, None]
        for cross, columns in zip(self.cross, windows.band_columns, strict=True):
            band = parts.take(columns, axis=2).reshape(len(cross), -1)
            cross += band.dot(band.T)
        self.shares += reliability.dot(windows.shares.reshape(BATCH, -1)).reshape(-1, BANDS)
        self.weight += sum(reliability.tolist())
        self.seconds += self._hop_s * int(np.count_nonzero(whole))
        self._stalled_s = 0.0

    def _wait(self, remaining: Mask) -> None:
        self._stalled_s += BATCH * self._hop_s
        if self._stalled_s > CHANNEL_TIMEOUT_S and np.count_nonzero(remaining) >= MIN_ICA_CHANNELS:
            self.members[:] = remaining  # what was summed holds for any subset


class JointBaseline:
    """The cross-spectrum of as many channels as work. A late channel starts a new one."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self.used, self._wider = CrossSpectrum(channels, grid), CrossSpectrum(channels, grid)

    @property
    def ready(self) -> bool:
        return self.used.seconds >= PROVISIONAL_S

    @property
    def is_complete(self) -> bool:
        """It has all of its time, on every channel."""
        return self.used.seconds >= COMPLETE_S and all(self.used.members.tolist())

    def learn(self, frame: Frame, windows: Windows) -> None:
        self.used.learn(frame, windows)
        good = frame.good_count
        covered = int(np.count_nonzero(self.used.members & frame.good))
        if good < MIN_ICA_CHANNELS or good == covered:
            return
        wider = self._wider
        if np.count_nonzero(wider.members & frame.good) <= covered:
            wider.restart(frame.good)
        wider.learn(frame, windows)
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
