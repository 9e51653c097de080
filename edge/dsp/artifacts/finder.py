"""Marks each channel's last second with the artifacts in it (RISSA paper, section 3).

No limit here is on amplitude or delta power alone: the slow waves of sleep reach 400 µV.
"""

import math
from collections import deque
from operator import or_

import numpy as np

from edge.dsp.artifacts.spectrum_checks import SpectrumChecks
from edge.dsp.blinks import sees_blinks
from edge.dsp.filters import MAINS_HZ
from edge.dsp.frame import Artifact
from edge.dsp.grid import Grid
from edge.dsp.waveform import EDGE, STEP, VALUE, Waveform
from hal.stream import Floats, StreamInfo

HUM_UV = 5000.0  # mains this strong is a lifted electrode; a dry one on the skin shows under 1 mV
CLIPPING_STEP_UV = 300.0  # RMS from sample to sample
CLIPPING_SHARE = 0.05  # of samples equal to the one before, despite such steps
SHOCK_UV_MS = 12.0  # about 100 µV between two samples; a slow wave moves 2 µV a millisecond
SHOCK_CREST = 12.0  # times the usual step, so that strong muscle is not taken for a shock
SHIFT_UV = 300.0  # change in the one-second mean, beyond steady drift
SHIFT_PEAK_UV = 600.0  # after the filter: beyond any brain wave or blink
SETTLE_S = 1.0  # the high-pass rings on after a shock or a shift
VIBRATION_DPS = 8.0  # RMS left once a smooth head turn is taken out
BLINK_UV = 40.0  # over waveform.EDGE_S
SURE_BLINK_UV = 100.0  # steeper than slow waves, for blinks so frequent that they are the usual
BLINK_CREST = 9.0  # times the usual edge; slow waves raise the usual edge and so stay below it
DRIFT_TIME_S = 5.0
USUAL_EDGE_TIME_S = 2.0

_BLINK, _RAILED, _VIBRATION = int(Artifact.BLINK), int(Artifact.RAILED), int(Artifact.VIBRATION)
_NOISE, _SHOCK, _SHIFT = int(Artifact.NOISE), int(Artifact.SHOCK), int(Artifact.SHIFT)
_JOLTS = _SHOCK | _SHIFT


class ArtifactFinder:
    """Runs the waveform, drift, spectrum and gyroscope checks on each update.

    `differences` is the array that holds each update's raw steps from sample to sample.
    """

    def __init__(self, info: StreamInfo, grid: Grid, differences: Floats) -> None:
        channels = len(info.channels)
        self._differences = differences
        self._spectrum = SpectrumChecks(channels, grid)
        self._channels = [_Channel(name, grid) for name in info.channels]
        # Weights that turn differences into the mean and the last value, from the hop's start.
        ramp = np.arange(grid.input_hop, 0, -1) / grid.input_hop
        self._ramps = np.array([ramp, 1 - ramp], np.float32).T.copy()
        cubics = np.vander(np.linspace(-1, 1, grid.input_hop, dtype=np.float32), 4)
        self._smooth_turns = np.linalg.qr(cubics).Q.astype(np.float32)
        # Both limits are of the summed squared steps.
        hum_step_uv = 2 * HUM_UV * np.sin(np.pi * MAINS_HZ[0] / info.rate_hz)
        self._hum_limit = float(grid.input_hop * hum_step_uv**2 / 2)
        self._clipping_limit = grid.input_hop * CLIPPING_STEP_UV**2

    def find(
        self,
        waveform: Waveform,
        levels_db: Floats,
        absence: list[int],
        energies: list[float],
        gyro_dps: Floats | None,
    ) -> list[int]:
        """Each channel's flags.

        `absence` has those of rows that gave no samples, and `energies` their summed squared steps.
        """
        sizes, rises = waveform.size_lists, self._differences.dot(self._ramps).tolist()
        (peaks, _), (edges, median_edges) = sizes[VALUE], sizes[EDGE]
        steps, median_steps = sizes[STEP]
        vibration = _VIBRATION if gyro_dps is not None and self._vibrates(gyro_dps) else 0
        newest, eyes_blink = [], False
        for row, channel in enumerate(self._channels):
            present = not absence[row]
            flags = channel.jolts(peaks[row], steps[row], median_steps[row], rises[row], present)
            if not flags and energies[row] > self._clipping_limit:
                flags = self._lifted(row, energies[row])
            if channel.blinks(edges[row], median_edges[row], present):
                flags |= _BLINK
                eyes_blink |= channel.is_ocular
            newest.append(flags | absence[row] | vibration)
        kept = ~0 if eyes_blink else ~_BLINK  # an edge that no channel near the eyes has is none
        pairs = zip(self._channels, newest, strict=True)
        windows = [channel.window(flags & kept) for channel, flags in pairs]
        spectral = self._spectrum.check(levels_db, [not flags & ~_BLINK for flags in windows])
        return list(map(or_, windows, spectral))

    def _lifted(self, row: int, energy: float) -> int:
        """Mains that swamps the amplifier, or clips at a limit that the source does not tell."""
        steps = self._differences[row]
        is_clipped = len(steps) - np.count_nonzero(steps) > CLIPPING_SHARE * len(steps)
        return (_RAILED if is_clipped else 0) | (_NOISE if energy > self._hum_limit else 0)

    def _vibrates(self, gyro_dps: Floats) -> bool:
        energy = float(np.vdot(gyro_dps, gyro_dps))
        limit = VIBRATION_DPS**2 * gyro_dps.shape[1]
        if not energy > limit:  # NaN too: with no gyroscope nothing is marked
            return False
        turn = gyro_dps @ self._smooth_turns
        return bool(energy - np.vdot(turn, turn) > limit)


class _Channel:
    """What one channel's waveform is held against. Sizes are in µV."""

    def __init__(self, name: str, grid: Grid) -> None:
        self.is_ocular = sees_blinks(name)
        self._shock_uv = SHOCK_UV_MS * 1000 / grid.rate_hz
        self._usual_edge = 0.0
        self._edge_follow = grid.hop_s / USUAL_EDGE_TIME_S
        self._older_rise = self._last_rise = 0.0  # between the last hops' means
        self._carry = 0.0  # from the last hop's mean to its end
        self._drift = 0.0
        self._drift_follow = grid.hop_s / DRIFT_TIME_S
        self._previous = int(Artifact.MISSING)
        self._settling = deque([0], maxlen=grid.updates(SETTLE_S))

    def jolts(
        self, peak: float, step: float, median_step: float, rises: list[float], present: bool
    ) -> int:
        """A shock is a step far above the usual ones.

        A shift is a sudden change of the moving average. A DC amplifier's steady drift is none.
        """
        flags = _SHOCK if step > self._shock_uv and step > SHOCK_CREST * median_step else 0
        to_mean, to_end = rises
        rise = self._carry + to_mean if present else 0.0
        surprise = (self._older_rise + rise) / 2 + self._last_rise - self._drift
        self._older_rise, self._last_rise, self._carry = self._last_rise, rise, to_end
        if not -SHIFT_UV <= surprise <= SHIFT_UV:
            flags, surprise = flags | _SHIFT, math.copysign(SHIFT_UV, surprise)
        self._drift += self._drift_follow * surprise
        return flags | _SHIFT if peak > SHIFT_PEAK_UV else flags

    def blinks(self, edge: float, median_edge: float, present: bool) -> bool:
        """Whether the largest edge stands far above the usual ones."""
        usual = self._usual_edge
        if present:
            cap = 1.5 * usual + 1  # so that a run of blinks does not become the usual
            capped = median_edge if median_edge < cap else cap
            self._usual_edge += self._edge_follow * (capped - usual)
        return edge > BLINK_UV and (edge > BLINK_CREST * usual or edge > SURE_BLINK_UV)

    def window(self, newest: int) -> int:
        """The flags of the last second, from those of its newer half."""
        flags, self._previous = newest | self._previous, newest
        for jolts in self._settling:
            flags |= jolts
        self._settling.append(newest & _JOLTS)
        return flags
