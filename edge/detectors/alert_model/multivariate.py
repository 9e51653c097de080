"""The multivariate normal: its fit, Mahalanobis distances, and Mardia's and Hotelling's tests."""

import math
from typing import NamedTuple

import numpy as np

from hal.stream import Floats

_VARIANCE_FLOOR = 1e-6  # of the largest variance, or of 1: keeps a degenerate fit invertible


class Normal:
    """A normal distribution that was estimated from `count` observations."""

    def __init__(self, mean: Floats, covariance: Floats, count: int) -> None:
        self.mean, self.covariance, self.count = mean, covariance, count
        variances, axes = np.linalg.eigh(covariance.astype(np.float64))
        floor = _VARIANCE_FLOOR * max(variances[-1], 1.0)
        self.whitener: Floats = (axes / np.sqrt(np.maximum(variances, floor))).astype(np.float32)

    @classmethod
    def fit(cls, rows: Floats) -> "Normal":
        """The maximum-likelihood estimate from (observations, dimensions)."""
        mean = np.add.reduce(rows) / len(rows)
        centred = rows - mean
        return cls(mean, centred.T.dot(centred) / len(rows), len(rows))

    def whiten(self, rows: Floats) -> Floats:
        white: Floats = (rows - self.mean).dot(self.whitener)
        return white

    def distance(self, rows: Floats) -> Floats:
        """The Mahalanobis distance of one observation, or of each of several."""
        white = self.whiten(rows)
        distances: Floats = np.sqrt(np.vecdot(white, white))
        return distances


class Mardia(NamedTuple):
    """The result of Mardia's test of multivariate normality."""

    skewness: float  # b₁
    kurtosis: float  # b₂
    skewness_p: float
    kurtosis_p: float


def mardia(rows: Floats) -> Mardia:
    """Mardia's test that (observations, dimensions) come from a normal distribution."""
    n, p = rows.shape
    white = Normal.fit(rows).whiten(rows)
    # Equal to the double sum over pairs of observations, without its n × n matrix.
    third_moments = white.T @ (white[:, :, None] * white[:, None]).reshape(n, -1) / n
    skewness = float(np.vdot(third_moments, third_moments))
    squares = np.vecdot(white, white)
    kurtosis = float(squares.dot(squares)) / n
    excess = (kurtosis - p * (p + 2)) / math.sqrt(8 * p * (p + 2) / n)
    return Mardia(
        skewness,
        kurtosis,
        chi_square_tail(n * skewness / 6, p * (p + 1) * (p + 2) // 6),
        math.erfc(abs(excess) / math.sqrt(2)),
    )


class MeanShift(NamedTuple):
    """How far the means of two normal distributions lie apart, and the p-value of that."""

    size: float  # the Mahalanobis distance between the means, by the pooled covariance
    p: float


def mean_shift(first: Normal, second: Normal) -> MeanShift:
    """Hotelling's two-sample test of equal means, in its large-sample (χ²) form."""
    total = first.count + second.count
    pooled = (first.count * first.covariance + second.count * second.covariance) / (total - 2)
    size = float(Normal(first.mean, pooled.astype(np.float32), total).distance(second.mean))
    t_squared = size**2 * first.count * second.count / total
    return MeanShift(size, chi_square_tail(t_squared, len(first.mean)))


def chi_square_tail(statistic: float, degrees: int) -> float:
    """P(χ² > statistic): for whole degrees of freedom the series is finite."""
    half = statistic / 2
    if half <= 0:
        return 1.0
    odd = degrees % 2
    orders = (step + odd / 2 for step in range(degrees // 2))
    series = sum(math.exp(k * math.log(half) - half - math.lgamma(k + 1)) for k in orders)
    return min(1.0, series + odd * math.erfc(math.sqrt(half)))
