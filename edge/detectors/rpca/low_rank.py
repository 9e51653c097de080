"""Robust PCA: X = L + S with the least ‖L‖* + λ‖S‖₁, by augmented Lagrange multipliers."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hal.stream import Doubles, Floats

_Real = TypeVar("_Real", np.float32, np.float64)
_PENALTY_GROWTH = 1.1  # the usual 1.5 is quicker, but stops short of the optimum on EEG
_MAX_ITERATIONS = 500
_SLIDING_STEP = 16  # 1/µ in mean magnitudes: with the usual 4, six iterations get half way
_RELAXATION = 1.7  # over-relaxation (Eckstein and Bertsekas): it saves a third of the iterations


def sparsity_weight(shape: tuple[int, ...]) -> float:
    """λ, as Candès et al. choose it."""
    return 1 / math.sqrt(max(shape))


def decompose(matrix: Doubles, tolerance: float = 1e-7) -> tuple[Doubles, Doubles]:
    """The low-rank and the sparse part of a whole matrix (the inexact method of Lin et al.)."""
    if matrix.shape[0] > matrix.shape[1]:
        low_rank, sparse = decompose(np.ascontiguousarray(matrix.T), tolerance)
        return low_rank.T, sparse.T
    low_rank, sparse, multiplier = np.zeros((3, *matrix.shape))
    size = float(np.linalg.norm(matrix))
    if size == 0:
        return low_rank, sparse
    weight, step = sparsity_weight(matrix.shape), float(np.linalg.norm(matrix, 2)) / 1.25
    for _ in range(_MAX_ITERATIONS):  # step is 1/µ, and the multiplier is kept as Y/µ
        rest = matrix - low_rank + multiplier
        sparse = rest - np.clip(rest, -weight * step, weight * step)
        rest = matrix - sparse + multiplier
        low_rank = _shrinker(rest, step) @ rest
        if np.linalg.norm(matrix - low_rank - sparse) < tolerance * size:
            break
        multiplier = (rest - low_rank) / _PENALTY_GROWTH
        step /= _PENALTY_GROWTH
    return low_rank, sparse


class SlidingDecomposition:
    """The same problem over the newest observations, one a row, solved a little at a time.

    New rows replace the oldest, and the others keep their solution, so a few iterations do.
    """

    def __init__(self, observations: int, attributes: int) -> None:
        shape = (observations, attributes)
        self._data, self._low_rank, self._multiplier, self._change, self._rest = np.zeros(
            (5, *shape), np.float32
        )
        self._weight = sparsity_weight(shape)
        self._step = 1.0
        self._added = 0
        self._newest = np.zeros(0, np.intp)

    @property
    def newest_sparse(self) -> Floats:
        """Of the rows that were last added."""
        sparse: Floats = (self._data - self._low_rank).take(self._newest, axis=0)
        return sparse

    def add(self, observations: Floats) -> None:
        rows = np.arange(self._added, self._added + len(observations)) % len(self._data)
        self._newest, self._added = rows, self._added + len(rows)
        self._data[rows] = observations
        self._low_rank[rows] = self._multiplier[rows] = 0.0

        sizes = np.abs(self._data, out=self._change)
        typical = float(sizes.sum()) / max(int(np.count_nonzero(sizes > 0)), 1)
        step = max(_SLIDING_STEP * typical, 1e-3)
        self._multiplier *= step / self._step
        self._step = step

    def iterate(self, times: int) -> None:
        low_rank, multiplier = self._low_rank, self._multiplier
        change, rest = self._change, self._rest
        limit = np.float32(self._weight * self._step)
        np.add(low_rank, multiplier, out=rest)
        for done in range(times):
            np.subtract(self._data, low_rank, out=change)
            change += multiplier
            change.clip(-limit, limit, out=change)  # S is what is clipped off
            change -= multiplier  # X − S − L
            if done:  # new rows start far off, and would overshoot
                change *= _RELAXATION
            rest += change  # X − S + Y/µ
            np.dot(_shrinker(rest, self._step), rest, out=low_rank)
            np.subtract(rest, low_rank, out=multiplier)


def _shrinker(wide: NDArray[_Real], amount: float) -> NDArray[_Real]:
    """The matrix that, multiplied from the left, takes `amount` off each singular value."""
    energies, axes = np.linalg.eigh(wide.dot(wide.T))
    kept = 1 - amount / np.sqrt(np.maximum(energies, amount * amount))
    shrinker: NDArray[_Real] = (axes * kept).dot(axes.T)
    return shrinker
