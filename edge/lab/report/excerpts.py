"""Keeps the EEG that led to each warning, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.dsp.frame import Artifact, Frame
from edge.monitor.episodes import Episode
from hal.montage import positions
from hal.stream import Ints, Mask

EXCERPT_S = 20.0
MOST_WARNINGS = 200  # that the page lists
MOST_CHANNELS = 8
_DRAWN_RATE_HZ = 60.0  # at least; a screen has no more pixels for 20 s
_ABSENT = int(Artifact.MISSING | Artifact.RAILED)


@dataclass(frozen=True)
class Excerpt:
    """The time up to one warning. A warning in the first 20 s has NaN before the start."""

    rows: tuple[int, ...]  # the channels that were kept, the most telling first
    microvolts: NDArray[np.float16]  # (rows, samples), filtered; NaN where there were none
    usable: Mask  # (all channels, updates)
    artifacts: Ints  # the same shape


class Excerpts:
    """Is given every frame. `kept` holds the excerpts by the warning's index."""

    def __init__(self, channels: Sequence[str], frame: Frame) -> None:
        self.kept: dict[int, Excerpt] = {}
        grid = frame.grid
        shape = (len(channels), grid.updates(EXCERPT_S))
        self._samples = np.full((*shape, grid.hop), np.nan, np.float32)
        self._usable, self._artifacts = np.ones(shape, np.bool_), np.zeros(shape, np.int32)
        self._step = max(1, int(grid.rate_hz // _DRAWN_RATE_HZ))
        self._places = positions(channels)
        self._next = 0

    def add(self, frame: Frame, warnings: Sequence[Episode]) -> None:
        """`warnings` holds at least those that have begun by this frame."""
        slot = frame.count % self._usable.shape[1]
        self._samples[:, slot] = frame.samples(1)[: len(self._samples)]
        self._usable[:, slot], self._artifacts[:, slot] = frame.intact, frame.artifacts
        while self._next < min(len(warnings), MOST_WARNINGS):
            late_s = frame.t - warnings[self._next].start_s
            if late_s < -frame.grid.hop_s / 2:
                return
            if late_s < frame.grid.hop_s:  # a damaged log's times may be out of order
                self.kept[self._next] = self._excerpt(slot)
            self._next += 1

    def _excerpt(self, newest: int) -> Excerpt:
        order = np.roll(np.arange(self._usable.shape[1]), -1 - newest)
        samples, usable = self._samples[:, order], self._usable[:, order]
        artifacts = self._artifacts[:, order]
        samples[artifacts & _ABSENT > 0] = np.nan
        rows = self._spread_out(usable.mean(axis=1) >= 0.5)
        drawn = samples[rows].reshape(len(rows), -1)[:, :: self._step]
        return Excerpt(tuple(rows), drawn.clip(-3e4, 3e4).astype(np.float16), usable, artifacts)

    def _spread_out(self, usable: Mask) -> list[int]:
        """The rearmost channel, then each time the furthest from those taken. Usable ones first."""
        rows = [int(np.argmax(10 * usable - self._places[:, 1]))]
        while len(rows) < min(len(usable), MOST_CHANNELS):
            gaps = np.linalg.norm(self._places[:, None] - self._places[rows], axis=2).min(axis=1)
            merit = 10 * usable + gaps
            merit[rows] = -1
            rows.append(int(merit.argmax()))
        return rows
