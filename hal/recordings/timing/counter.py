"""Reads lost samples from a device's count of its samples or packets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.stream import Doubles

_FEWEST_STEPS = 8
_LARGEST_PACKET = 64  # samples; longer runs of one number are seconds, epochs or trials
_RESTART = 1  # a device that starts again counts from here, or from zero
_SLACK_S = 0.05  # by which a loss may exceed what the timestamps allow


@dataclass(frozen=True)
class Counter:
    """How a column counts."""

    step: int  # a Daisy counts in twos
    packet: int  # rows that share a number
    modulus: int | None  # None if it was not seen to wrap

    @property
    def turn(self) -> int | None:
        """Samples in one full turn: a loss of this many leaves no trace in the counter.

        None if it does not wrap, or only numbers the samples of a packet, as a Crown's does.
        """
        turn = (self.modulus or 0) // self.step * self.packet
        return turn if turn > _LARGEST_PACKET else None

    def lost_before(self, counts: Doubles, allowed: Doubles | None = None) -> NDArray[np.int64]:
        """The samples lost before each row but the first. `allowed` caps them, in samples."""
        steps = np.nan_to_num(np.diff(counts), nan=self.step)
        if self.modulus:
            steps %= self.modulus
        lost = (np.ceil(steps / self.step) - 1).clip(0, 1e12) * self.packet
        # One damaged number, between two that agree, is no loss.
        across = counts[2:] - counts[:-2]
        across = across % self.modulus if self.modulus else across
        stray = (across >= 0) & (across <= self.step * (2 if self.packet == 1 else 1))
        lost[1:][stray] = lost[:-1][stray] = 0
        if allowed is not None:
            lost[lost > allowed] = 0
        if not lost[counts[1:] > _RESTART].any():  # with no other loss, the device restarted
            lost[:] = 0
        whole: NDArray[np.int64] = lost.astype(np.int64)
        return whole

    def most_lost(self, seconds: Doubles, rate_hz: float) -> Doubles:
        """The samples that can have been lost between timestamps, which may come in bursts."""
        steps_s = np.diff(seconds)
        pieces = np.array_split(np.nan_to_num(steps_s), max(1, int(len(steps_s) / rate_hz)))
        burst_s = float(np.median([piece.max(initial=0) for piece in pieces]))
        # BrainFlow spreads the lost time over the stamps of the next packet.
        ends = np.minimum(np.arange(len(steps_s)) + self.packet, len(steps_s))
        steps_s = seconds[ends] - seconds[:-1]
        steps_s[steps_s < -burst_s - _SLACK_S] = np.nan  # the clock was set back
        return np.nan_to_num((1.02 * steps_s.clip(0) + burst_s + _SLACK_S) * rate_hz, nan=np.inf)


def find_counter(values: Doubles) -> Counter | None:
    """How these first values of a column count, if they do."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    moves = np.flatnonzero(steps)
    if len(moves) < _FEWEST_STEPS or np.any(values != np.rint(values)):
        return None
    step = 1 if np.mean(steps[moves] == 1) >= np.mean(steps[moves] == 2) else 2
    runs = np.diff(moves)
    packet = int(np.bincount(runs).argmax())
    if np.mean(steps[moves] == step) < 0.4 or np.mean(steps[moves] > 0) < 0.8:
        return None
    if packet > _LARGEST_PACKET or np.mean(runs == packet) < (0.8 if packet > 1 else 0.5):
        return None
    modulus = _modulus(values, step)
    if step == 2 and not (modulus or values.max() < 256):  # milliseconds at 500 Hz
        return None
    return Counter(step, packet, modulus)


def _modulus(values: Doubles, step: int) -> int | None:
    wraps = np.flatnonzero(np.diff(values) < 0)
    if not len(wraps):
        return None
    # The highest number that it reaches more than once, so that a damaged one does not count.
    numbers, seen = np.unique(values[np.diff(values, prepend=np.nan) != 0], return_counts=True)
    again = numbers[seen > 1]
    top = again.max() if len(wraps) > 2 and len(again) else values.max()
    following = numbers[(numbers > top) & (numbers <= top + 4 * step)]
    size = int(max(top, following.max(initial=0))) + step
    power = 1 << (size - 1).bit_length()
    if values.min() >= 1 and len(wraps) > 2 and step == 1:  # it counts from one
        return size - int(values.min())
    if power - size <= power / 64 + step:
        return power
    return size if size <= 1024 else None  # else two sessions were joined
