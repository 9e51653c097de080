"""Cancels the part of the EEG that the accelerometer and the gyroscope explain.

It is an adaptive Wiener filter: a least-squares fit of each channel to the last tenth of a second
of the six motion axes, with exponential forgetting.
"""

import numpy as np

from edge.dsp.buffers import Ring
from edge.dsp.filters import BandPass
from edge.dsp.grid import Grid
from edge.dsp.spectra import periodogram
from hal.stream import Floats

AXES = 6  # the gyroscope's three, then the accelerometer's
STILL_DPS, STILL_G = 2.0, 0.006  # RMS; a still head and the sensors' own noise stay below
TAPS, TAP_S = 7, 0.016
FIT_TIME_S = 20.0
RIDGE = 0.3  # times the power of a still sensor, so that its noise explains nothing
OUTLIER_UV = 100.0  # a blink or a shock counts in the fit as no more than this
UNEXPLAINED_SHARE = 0.15  # of the cancelled power is taken to remain: the coupling is not linear
LEAST_GAIN = 0.15
SPECTRUM_TIME_S = 4.0

_STILL = np.array([[STILL_DPS]] * 3 + [[STILL_G]] * 3, np.float32)


class RideNoiseCanceller:
    """Does nothing until the head has moved, and rests again `FIT_TIME_S` after it last did."""

    def __init__(self, channels: int, input_rate_hz: float, basis: Floats) -> None:
        grid = Grid.for_rate(input_rate_hz)
        self._filter = BandPass(AXES, input_rate_hz)
        self._last = np.full((AXES, 1), np.nan, np.float32)
        step = round(TAP_S * grid.rate_hz)
        self._motion = Ring(AXES, grid.hop + step * (TAPS - 1))
        self._taps = np.arange(TAPS)[:, None] * step + np.arange(grid.hop)
        self._ridge = RIDGE * np.eye(AXES * TAPS, dtype=np.float32)
        self._covariance = np.zeros_like(self._ridge)
        self._cross = np.zeros((channels, AXES * TAPS), np.float32)
        self._weights = np.zeros_like(self._cross)
        self._cancelled = Ring(channels, len(basis))
        self._basis = basis
        self._mean_power = np.zeros((2, channels, basis.shape[1] // 2), np.float32)
        self._grid = grid
        self._active_for = 0

    @property
    def is_active(self) -> bool:
        return self._active_for > 0

    def cancel(self, motion: Floats, eeg: Floats) -> None:
        """Subtracts from one update's filtered `eeg`. `motion` is NaN where it is unknown."""
        steps = np.diff(motion, prepend=self._last) / _STILL
        self._last[:] = motion[:, -1:]
        self._filter.differences[:] = np.where(np.abs(steps) < 1e5, steps, 0.0)
        moved = self._filter.step()
        self._motion.push(moved)
        if np.vecdot(moved, moved).max() > self._grid.hop:
            self._active_for = self._grid.updates(FIT_TIME_S)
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
        follow = self._grid.hop_s / SPECTRUM_TIME_S
        self._mean_power += follow * (np.stack([cancelled, power]) - self._mean_power) + 1e-9
        left = UNEXPLAINED_SHARE * self._mean_power[0] / self._mean_power[1]
        power *= np.maximum(1 - left, LEAST_GAIN)

    def _fit(self, eeg: Floats) -> Floats:
        """The fit includes this update, so that a new vibration is cancelled from its start."""
        hop, follow = self._grid.hop, self._grid.hop_s / FIT_TIME_S
        regressors = self._motion.last(self._motion.capacity)[:, self._taps].reshape(-1, hop)
        expected = self._weights @ regressors
        target = expected + np.clip(eeg - expected, -OUTLIER_UV, OUTLIER_UV)
        self._covariance += follow * (regressors @ regressors.T / hop - self._covariance)
        self._cross += follow * (target @ regressors.T / hop - self._cross)
        # The ridge grows with the covariance, or float32 could not hold a violent motion's.
        ridge = self._ridge * (1 + 1e-5 * self._covariance.trace())
        self._weights[:] = np.linalg.solve(self._covariance + ridge, self._cross.T).T
        return self._weights @ regressors
