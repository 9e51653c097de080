"""Cancels the part of the EEG that the accelerometer and the gyroscope explain.

It is an adaptive Wiener filter: a least-squares fit of each channel to the last tenth of a second
of the six motion axes, with exponential forgetting.
"""

import numpy as np

from edge.dsp.filters import BandPass
from edge.dsp.grid import Grid
from edge.dsp.hops import AXES, Hop
from edge.dsp.ring import Ring
from edge.dsp.scalars import scalar
from edge.dsp.spectra import periodogram
from hal.stream import Floats

STILL_DPS, STILL_G = 2.0, 0.006  # RMS; a still head and the sensors' own noise stay below
TAPS, TAP_S = 7, 0.016
FIT_TIME_S = 20.0
RIDGE = 0.3  # times the power of a still sensor, so that its noise explains nothing
OUTLIER_UV = 100.0  # a blink or a shock counts in the fit as no more than this
UNEXPLAINED_SHARE = 0.15  # of the cancelled power is taken to remain: the coupling is not linear
LEAST_GAIN = 0.15
SPECTRUM_TIME_S = 4.0

_IMPOSSIBLE_STEP = 1e5  # times a still sensor's RMS
_ONE, _OUTLIER_UV, _UNEXPLAINED_SHARE, _LEAST_GAIN, _NEVER_DENORMAL = map(
    scalar, (1, OUTLIER_UV, UNEXPLAINED_SHARE, LEAST_GAIN, 1e-9)
)


class RideNoiseCanceller:
    """Does nothing until the head has moved, and rests again `FIT_TIME_S` after it last did."""

    def __init__(self, channels: int, input_rate_hz: float, basis: Floats) -> None:
        grid = Grid.for_rate(input_rate_hz)
        self._filter = BandPass(AXES, input_rate_hz)
        self._still = np.repeat(
            np.array([[STILL_DPS]] * 3 + [[STILL_G]] * 3, np.float32), grid.input_hop, 1
        )
        step = round(TAP_S * grid.rate_hz)
        self._motion = Ring(AXES, grid.hop + step * (TAPS - 1))
        self._taps = np.arange(TAPS)[:, None] * step + np.arange(grid.hop)
        inputs = AXES * TAPS
        self._ridge = RIDGE * np.eye(inputs, dtype=np.float32)
        # One above the other, so that one product updates the covariance and the cross-covariance.
        self._series = np.zeros((inputs + channels, grid.hop), np.float32)
        self._regressors, self._target = np.split(self._series, [inputs])
        self._products = np.zeros((inputs + channels, inputs), np.float32)
        self._covariance, self._cross = np.split(self._products, [inputs])
        self._keep = scalar(1 - grid.hop_s / FIT_TIME_S)
        self._gain = scalar(grid.hop_s / FIT_TIME_S / grid.hop)
        self._weights = np.zeros_like(self._cross)
        self._cancelled = Ring(channels, len(basis))
        self._basis = basis
        self._mean_cancelled = np.zeros((channels, basis.shape[1] // 2), np.float32)
        self._mean_power = np.zeros_like(self._mean_cancelled)
        self._follow = scalar(grid.hop_s / SPECTRUM_TIME_S)
        self._active_updates = grid.updates(FIT_TIME_S)
        self._active_for = 0

    @property
    def is_active(self) -> bool:
        return self._active_for > 0

    def cancel(self, hop: Hop, eeg: Floats) -> None:
        """Subtracts from one update's filtered `eeg`."""
        steps = np.subtract(hop.motion, hop.earlier_motion, self._filter.differences)
        steps /= self._still
        if not np.vdot(steps, steps) < _IMPOSSIBLE_STEP**2:  # NaN too, where motion is unknown
            steps[~(np.abs(steps) < _IMPOSSIBLE_STEP)] = 0.0
        moved = self._filter.step()
        self._motion.push(moved)
        if max(np.vecdot(moved, moved).tolist()) > moved.shape[1]:
            self._active_for = self._active_updates
        elif self._active_for:
            self._active_for -= 1
        if self._active_for:
            cancelled = self._fit(eeg)
            self._cancelled.push(cancelled)
            eeg -= cancelled

    def discount(self, power: Floats) -> None:
        """Lowers the spectrum where much was cancelled, by what is likely to be left of it."""
        if not self._active_for:
            return
        cancelled = periodogram(self._cancelled.last(len(self._basis)), self._basis)
        for mean, now in ((self._mean_cancelled, cancelled), (self._mean_power, power)):
            mean += self._follow * (now - mean) + _NEVER_DENORMAL
        left = _UNEXPLAINED_SHARE * self._mean_cancelled / self._mean_power
        power *= np.maximum(_ONE - left, _LEAST_GAIN)

    def _fit(self, eeg: Floats) -> Floats:
        """The fit includes this update, so that a new vibration is cancelled from its start."""
        regressors, recent = self._regressors, self._motion.last(self._motion.capacity)
        recent.take(self._taps, 1, regressors.reshape(AXES, TAPS, -1), "clip")
        expected = self._weights.dot(regressors)
        error = np.minimum(np.maximum(eeg - expected, -_OUTLIER_UV), _OUTLIER_UV)
        np.add(expected, error, self._target)
        self._products *= self._keep
        self._products += self._gain * self._series.dot(regressors.T)
        # The ridge grows with the covariance, or float32 could not hold a violent motion's.
        ridge = self._ridge * (1 + 1e-5 * sum(self._covariance.diagonal().tolist()))
        self._weights[...] = np.linalg.solve(self._covariance + ridge, self._cross.T).T
        cancelled: Floats = self._weights.dot(regressors)
        return cancelled
