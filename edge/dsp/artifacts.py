"""Marks each channel's last second with the artifacts in it (RISSA paper, section 3).

No limit here is on amplitude or delta power alone: the slow waves of sleep reach 400 µV.
"""

import numpy as np

from edge.dsp.filters import MAINS_HZ
from edge.dsp.frame import Artifact, Frame
from edge.dsp.grid import Grid
from edge.dsp.spectrum_checks import SpectrumChecks
from hal.montage import position
from hal.stream import Floats, Ints, Mask, StreamInfo

HUM_UV = 5000.0  # mains this strong is a lifted electrode; a dry one on the skin shows under 1 mV
CLIPPING_STEP_UV = 300.0  # RMS from sample to sample
CLIPPING_SHARE = 0.05  # of samples equal to the one before, despite such steps
SHOCK_UV_MS = 12.0  # about 100 µV between two samples; a slow wave moves 2 µV a millisecond
SHOCK_CREST = 12.0  # times the usual step, so that strong muscle is not taken for a shock
SHIFT_UV = 300.0  # change in the one-second mean, beyond steady drift
SHIFT_PEAK_UV = 600.0  # after the filter: beyond any brain wave or blink
SETTLE_S = 1.0  # the high-pass rings on after a shock or a shift
VIBRATION_DPS = 8.0  # RMS left once a smooth head turn is taken out
BLINK_UV = 40.0  # over BLINK_EDGE_S
SURE_BLINK_UV = 100.0  # steeper than slow waves, for blinks so frequent that they are the usual
BLINK_EDGE_S = 0.06  # the eyelid's closing stroke
BLINK_CREST = 9.0  # times the usual edge; slow waves raise the usual edge and so stay below it
DRIFT_TIME_S = 5.0
USUAL_EDGE_TIME_S = 2.0

_BLINK = int(Artifact.BLINK)
_NOISE, _SHOCK, _SHIFT = int(Artifact.NOISE), int(Artifact.SHOCK), int(Artifact.SHIFT)


def sees_blinks(channel: str) -> bool:
    """Frontal sites do, and so do a headband's ear sites, whose reference is on the forehead."""
    point = position(channel)
    return channel in ("TP9", "TP10") or (point is not None and point[1] > 0.5)


class ArtifactFinder:
    """Runs the waveform, drift, spectrum and gyroscope checks on each update."""

    def __init__(self, info: StreamInfo, grid: Grid) -> None:
        channels = len(info.channels)
        self._spectrum = SpectrumChecks(channels, grid)
        self._slippage = _Slippage(channels, grid)
        self._waveform = _WaveformChecks(info, grid)
        cubics = np.vander(np.linspace(-1, 1, grid.input_hop, dtype=np.float32), 4)
        self._smooth_turns = np.linalg.qr(cubics).Q.astype(np.float32)
        hum_step_uv = 2 * HUM_UV * np.sin(np.pi * MAINS_HZ[0] / info.rate_hz)
        self._hum_limit = float(grid.input_hop * hum_step_uv**2 / 2)  # of the summed squared steps
        self._settle_hops = grid.updates(SETTLE_S)
        self._settling = np.zeros((self._settle_hops, channels), np.int32)
        self._previous = np.full(channels, Artifact.MISSING, np.int32)

    def mark(
        self, frame: Frame, levels_db: Floats, absence: Ints, differences: Floats, gyro_dps: Floats
    ) -> None:
        """Set `frame.artifacts`. `absence` holds the flags of rows that gave no samples."""
        present = absence == 0
        shock, blink, peak_uv = self._waveform.check(frame, present)
        shift = self._slippage.check(differences, present) | (peak_uv > SHIFT_PEAK_UV)
        jolts = shock * _SHOCK + shift * _SHIFT
        newest = absence | jolts | blink * _BLINK
        newest |= self._lifted(differences) * (jolts == 0)
        if self._vibrates(gyro_dps):
            newest |= int(Artifact.VIBRATION)
        window = newest | self._previous | np.bitwise_or.reduce(self._settling, axis=0)
        self._previous[:] = newest
        self._settling[frame.count % self._settle_hops] = jolts
        frame.artifacts[:] = window | self._spectrum.check(levels_db, (window & ~_BLINK) == 0)

    def _lifted(self, differences: Floats) -> Ints | int:
        """Mains that swamps the amplifier, or clips at a limit that the source does not tell."""
        energy = np.vecdot(differences, differences)
        swinging = energy > CLIPPING_STEP_UV**2 * differences.shape[1]
        if not np.count_nonzero(swinging):
            return 0
        clipped = swinging & ((differences == 0).mean(axis=1) > CLIPPING_SHARE)
        flags: Ints = clipped * int(Artifact.RAILED) + (energy > self._hum_limit) * _NOISE
        return flags

    def _vibrates(self, gyro_dps: Floats) -> bool:
        energy = float(np.vdot(gyro_dps, gyro_dps))
        limit = VIBRATION_DPS**2 * gyro_dps.shape[1]
        if not energy > limit:  # NaN too: with no gyroscope nothing is marked
            return False
        turn = gyro_dps @ self._smooth_turns
        return bool(energy - np.vdot(turn, turn) > limit)


class _WaveformChecks:
    """Shocks and blinks: edges that stand far above the channel's usual ones."""

    def __init__(self, info: StreamInfo, grid: Grid) -> None:
        self._channels, self._hop = len(info.channels), grid.hop
        self._ocular = np.array([sees_blinks(channel) for channel in info.channels])
        self._shock_uv = SHOCK_UV_MS * 1000 / grid.rate_hz
        span = round(BLINK_EDGE_S * grid.rate_hz)
        self._length = grid.hop + 2 * span
        # One product gives each sample's value, its step, and its edge (two means' difference).
        lag = np.arange(2 * span, self._length) - np.arange(self._length)[:, None]
        edge = (((lag >= 0) & (lag < span)) * 1.0 - ((lag >= span) & (lag < 2 * span))) / span
        self._views = np.hstack([lag == 0, (lag == 0) * 1.0 - (lag == 1), edge]).astype(np.float32)
        self._usual_edge = np.zeros(self._channels, np.float32)
        self._follow = grid.hop_s / USUAL_EDGE_TIME_S

    def check(self, frame: Frame, present: Mask) -> tuple[Mask, Mask, Floats]:
        samples = frame.history.last(self._length)[: self._channels]
        sizes = np.abs(samples @ self._views).reshape(self._channels, 3, self._hop)
        sizes.sort()
        peak, step, edge = sizes[:, :, -1].T
        _, median_step, median_edge = sizes[:, :, self._hop // 2].T
        shock = step > np.maximum(SHOCK_CREST * median_step, self._shock_uv)
        usual = self._usual_edge
        blink = edge > np.minimum(np.maximum(BLINK_CREST * usual, BLINK_UV), SURE_BLINK_UV)
        # Capped, so that a run of blinks does not become the usual.
        usual += (np.minimum(median_edge, 1.5 * usual + 1) - usual) * self._follow * present
        return shock, blink & bool(np.count_nonzero(blink & self._ocular)), peak


class _Slippage:
    """A sudden shift of the moving average. A DC amplifier's steady drift is none."""

    def __init__(self, channels: int, grid: Grid) -> None:
        # Weights that turn differences into the mean and the last value, from the hop's start.
        ramp = np.arange(grid.input_hop, 0, -1) / grid.input_hop
        self._weights = np.array([ramp, 1 - ramp], np.float32).T
        self._rises = np.zeros((3, channels), np.float32)  # between the last four hops' means
        self._carry = np.zeros(channels, np.float32)
        self._drift = np.zeros(channels, np.float32)
        self._follow = grid.hop_s / DRIFT_TIME_S

    def check(self, differences: Floats, present: Mask) -> Mask:
        to_mean, to_end = (differences @ self._weights).T
        rises = self._rises
        rises[:2] = rises[1:]
        rises[2] = (self._carry + to_mean) * present
        self._carry[:] = to_end
        surprise = (rises[0] + rises[2]) / 2 + rises[1] - self._drift
        self._drift += self._follow * np.minimum(np.maximum(surprise, -SHIFT_UV), SHIFT_UV)
        shifted: Mask = np.abs(surprise) > SHIFT_UV
        return shifted
