"""Cuts a stretch of samples into blocks, at gaps and wherever skin contact changes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hal.stream import Block, Mask

Positions = NDArray[np.int64]  # of each sample in the stream, lost samples included


def cut_blocks(
    stretch: Block,
    positions: Positions,
    *,
    missing: Mask | None = None,
    off_skin: Mask | None = None,
) -> Iterator[Block]:
    """`missing` (n,) marks placeholder samples; `off_skin` is (EEG channels, n)."""
    if not stretch.length:
        return
    changes = np.diff(positions) != 1
    if missing is not None:
        changes |= missing[1:] != missing[:-1]
    if off_skin is not None:
        changes |= (off_skin[:, 1:] != off_skin[:, :-1]).any(axis=0)
    for first, end in pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), stretch.length]):
        start = int(positions[first])
        if missing is not None and missing[first]:
            start, first = start + end - first, end  # an empty block lets the time pass
        yield replace(
            stretch,
            start=start,
            counts=stretch.counts[:, first:end],
            gyro_dps=None if stretch.gyro_dps is None else stretch.gyro_dps[:, first:end],
            accel_g=None if stretch.accel_g is None else stretch.accel_g[:, first:end],
            off_skin=None if off_skin is None else off_skin[:, end - 1],
        )
