"""The causal band-pass and mains filter, as one matrix product an update.

scipy.signal would cost the service 75 MiB and a second at start, so the design is done here.
"""

import numpy as np
from numpy.typing import NDArray

from edge.dsp.grid import Grid
from hal.stream import Floats

HIGH_PASS_HZ = 0.5  # keeps the slow waves of sleep
HIGH_PASS_ORDER = 2
LOW_PASS_HZ = 45.0  # keeps ppca's 38-42 Hz band
LOW_PASS_ORDER = 8  # steep, since it also guards the decimation
MAINS_HZ = (50.0, 60.0)
NOTCH_WIDTH_HZ = 4.0  # wide, so that a drifting mains stays in it and it settles within an update

_Complex = NDArray[np.complex128]


def notch_frequencies(rate_hz: float) -> list[float]:
    """Where mains appears at this rate. Near Nyquist the low-pass removes it already."""
    notches: list[float] = []
    for mains_hz in MAINS_HZ:
        seen_hz = min(mains_hz, rate_hz - mains_hz)
        apart = all(abs(seen_hz - other) > 1.0 for other in notches)
        if apart and seen_hz < rate_hz / 2 - NOTCH_WIDTH_HZ / 2:
            notches.append(seen_hz)
    return notches


class BandPass:
    """Filters and decimates sample-to-sample differences.

    Taking the difference is one of the high-pass's zeros. Doing it first removes an offset of
    tens of mV exactly, so float32 is enough for the rest.
    """

    def __init__(self, rows: int, input_rate_hz: float) -> None:
        grid = Grid.for_rate(input_rate_hz)
        self._matrix = _update_matrix(*_design(input_rate_hz), grid)
        self._input = np.zeros((rows, self._matrix.shape[0]), np.float32)
        self._output = np.zeros((rows, self._matrix.shape[1]), np.float32)
        self.differences = self._input[:, : grid.input_hop]  # the caller fills this
        self._state = self._input[:, grid.input_hop :]
        self._filtered, self._next_state = np.split(self._output, [grid.hop], axis=1)

    def step(self) -> Floats:
        """Filter `differences`. The result is valid until the next step."""
        self._input.dot(self._matrix, self._output)
        self._state[...] = self._next_state
        return self._filtered

    def silence(self, row: int) -> None:
        """Drop this row's input and history, so that it restarts with no transient."""
        self._input[row] = 0.0


def _butterworth_poles(order: int, corner_hz: float, rate_hz: float) -> _Complex:
    angles = np.pi * (2 * np.arange(order) + order + 1) / (2 * order)
    analog = np.tan(np.pi * corner_hz / rate_hz) * np.exp(1j * angles)
    return np.asarray((1 + analog) / (1 - analog), np.complex128)


def _design(rate_hz: float) -> tuple[_Complex, _Complex, float]:
    """Zeros, poles and gain of the filter, less the zero that the difference supplies."""
    low = _butterworth_poles(LOW_PASS_ORDER, LOW_PASS_HZ, rate_hz)
    high = _butterworth_poles(HIGH_PASS_ORDER, HIGH_PASS_HZ, rate_hz)
    zeros = [-1 + 0j] * LOW_PASS_ORDER + [1 + 0j] * (HIGH_PASS_ORDER - 1) + [0j]
    poles = [*low, *high]
    gain = np.prod((1 - low) / 2).real * np.prod((1 + high) / 2).real
    notch_gain = 1 / (1 + np.tan(np.pi * NOTCH_WIDTH_HZ / rate_hz))
    for notch_hz in notch_frequencies(rate_hz):
        turn = np.exp(2j * np.pi * notch_hz / rate_hz)
        zeros += [turn, turn.conjugate()]
        poles += list(np.roots([1, -2 * notch_gain * turn.real, 2 * notch_gain - 1]))
        gain *= notch_gain
    return np.array(zeros, np.complex128), np.array(poles, np.complex128), float(gain)


def _update_matrix(zeros: _Complex, poles: _Complex, gain: float, grid: Grid) -> Floats:
    """M such that [output, next state] = [input, state] @ M.

    The state holds one complex mode a pole: unlike biquads, modes stay accurate in float32.
    """
    residues = np.array(
        [
            gain * np.prod(pole - zeros) / np.prod(pole - np.delete(poles, index))
            for index, pole in enumerate(poles)
        ]
    )
    # Run the recursion once on every unit input and unit state; each gives one row.
    count = len(poles)
    unit_inputs = np.eye(grid.input_hop + 2 * count, grid.input_hop)
    modes = np.vstack([np.zeros((grid.input_hop, count)), np.eye(count), 1j * np.eye(count)])
    outputs = []
    for sample in unit_inputs.T:
        outputs.append(gain * sample + (modes @ residues).real)
        modes = modes * poles + sample[:, None]
    kept = np.array(outputs[grid.decimation - 1 :: grid.decimation]).T
    matrix = np.hstack([kept, modes.real, modes.imag])
    matrix[np.abs(matrix) < 1e-15] = 0.0  # denormal products are many times slower
    return matrix.astype(np.float32)
