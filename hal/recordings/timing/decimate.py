"""Brings a recording that is too fast for the monitor down to a rate that it takes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hal.recordings.recording import Recording
from hal.stream import MAX_RATE_HZ, Block, Floats

_TAPS_PER_FACTOR = 8  # flat to 45 Hz, and 70 dB down wherever a tone would fold below 45 Hz
_LOWEST_RESULT_HZ = 250.0


def within_monitor_rate(recording: Recording) -> Recording:
    rate_hz = recording.info.rate_hz
    if rate_hz <= MAX_RATE_HZ:
        return recording
    factor = decimation_factor(rate_hz)
    notice = f"Its {rate_hz:g} Hz is filtered and reduced to {rate_hz / factor:g} Hz."
    return replace(
        recording,
        info=replace(recording.info, rate_hz=rate_hz / factor),
        read=partial(_decimated, recording, factor),
        notices=[*recording.notices, notice],
    )


def decimation_factor(rate_hz: float) -> int:
    """1 for a rate that the monitor takes. A whole number of hertz is preferred as the result."""
    if rate_hz <= MAX_RATE_HZ:
        return 1
    factors = range(math.ceil(rate_hz / MAX_RATE_HZ), int(rate_hz / _LOWEST_RESULT_HZ) + 1)
    return next((factor for factor in factors if rate_hz % factor == 0), factors[0])


def _decimated(recording: Recording, factor: int) -> Iterator[Block]:
    return map(Decimator(factor).push, recording.blocks())


class Decimator:
    """Keeps each sample whose index is a multiple of the factor, after a causal low-pass."""

    def __init__(self, factor: int) -> None:
        length = _TAPS_PER_FACTOR * factor + 1
        taps = np.sinc((np.arange(length) - length // 2) / factor) * np.blackman(length)
        self._factor, self._taps = factor, taps / taps.sum()
        self._end, self._earlier = -1, np.empty(0)

    def push(self, block: Block) -> Block:
        factor, length = self._factor, len(self._taps)
        start, first = math.ceil(block.start / factor), -block.start % factor
        values = block.counts.astype(np.float64) * block.scale_uv + block.offset_uv
        if block.length:
            if block.rails is not None:
                values[(block.counts <= block.rails[0]) | (block.counts >= block.rails[1])] = np.nan
            if block.start != self._end:
                self._earlier = np.repeat(values[:, :1], length - 1, axis=1)
            both = np.concatenate([self._earlier, values], axis=1)
            self._end, self._earlier = block.end, both[:, 1 - length :]
            values = sliding_window_view(both, length, axis=1)[:, first::factor] @ self._taps
        return Block(
            start,
            values.astype(np.float32),
            gyro_dps=_every(block.gyro_dps, first, factor),
            accel_g=_every(block.accel_g, first, factor),
            off_skin=block.off_skin,
        )


def _every(motion: Floats | None, first: int, factor: int) -> Floats | None:
    return None if motion is None else motion[:, first::factor]
