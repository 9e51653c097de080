"""Robust PCA: X = L + S with the least ‖L‖* + λ‖S‖₁, by augmented Lagrange multipliers."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hal.stream import Doubles, Floats

_Real = TypeVar("_Real", np.float32, np.float64)
_TINY = 1e-12
_PENALTY_GROWTH = 1.1  # the usual 1.5 is quicker, but stops short of the optimum on EEG
_MAX_ITERATIONS = 500
_SLIDING_STEP = 16  # 1/µ in mean magnitudes: with the usual 4, six iterations get half way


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
    """The same problem over the newest observations, one a row, solved an iteration at a time.

    A new row replaces the oldest, and the others keep their solution, so a few iterations do.
    """

    def __init__(self, observations: int, attributes: int) -> None:
        shape = (observations, attributes)
        self._data, self._low_rank, self._multiplier, self._clipped, self._rest = np.zeros(
            (5, *shape), np.float32
        )
        self._weight = sparsity_weight(shape)
        self._step = 1.0
        self._newest = -1

    @property
    def newest_sparse(self) -> Floats:
        row = self._newest
        sparse: Floats = self._data[row] - self._low_rank[row]
        return sparse

    def add(self, observation: Floats) -> None:
        self._newest = (self._newest + 1) % len(self._data)
        self._data[self._newest] = observation
        self._low_rank[self._newest] = self._multiplier[self._newest] = 0.0

        typical = float(np.abs(self._data).sum()) / max(int(np.count_nonzero(self._data)), 1)
        step = max(_SLIDING_STEP * typical, 1e-3)
        self._multiplier *= step / self._step
        self._step = step

    def iterate(self) -> None:
        clipped, rest, limit = self._clipped, self._rest, self._weight * self._step
        np.subtract(self._data, self._low_rank, out=clipped)
        clipped += self._multiplier
        np.minimum(clipped, limit, out=clipped)
        np.maximum(clipped, -limit, out=clipped)
        np.add(clipped, self._low_rank, out=rest)  # X − S + Y/µ, as S is what was clipped off
        np.matmul(_shrinker(rest, self._step), rest, out=self._low_rank)
        np.subtract(rest, self._low_rank, out=self._multiplier)


def _shrinker(wide: NDArray[_Real], amount: float) -> NDArray[_Real]:
    """The matrix that, multiplied from the left, takes `amount` off each singular value."""
    energies, axes = np.linalg.eigh(wide @ wide.T)
    kept = np.maximum(1 - amount / np.sqrt(np.maximum(energies, _TINY)), 0)
    shrinker: NDArray[_Real] = (axes * kept) @ axes.T
    return shrinker
