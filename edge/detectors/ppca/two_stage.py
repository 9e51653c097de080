"""Wake against sleep by two stages of probabilistic PCA (Li, Fu and Lu, section 3)."""

import math
from dataclasses import dataclass

import numpy as np

from hal.stream import Doubles, Floats

_FLOOR_UV2 = 1e-9
_FLOOR_WHITENED = 1e-6  # the two classes' variances add up to 1


@dataclass(frozen=True)
class TwoStagePpca:
    """Whitening by PCA, then a probabilistic PCA model for each class."""

    sphere: Doubles  # (D, channels)
    precisions: Doubles  # (2, D, D): wake, then sleep
    log_determinants: Doubles  # (2,)

    @classmethod
    def fit(cls, covariances: Floats | Doubles, energy: float, latent: int) -> "TwoStagePpca":
        """From the two classes' covariances, (2, channels, channels)."""
        classes = covariances.astype(np.float64)
        sphere = sphering(classes.sum(axis=0), energy)
        variances, axes = _principal_axes(sphere @ classes @ sphere.T, _FLOOR_WHITENED)
        if latent < len(sphere):  # equations 7 and 9: the other axes share one noise variance
            variances[:, latent:] = variances[:, latent:].mean(axis=1, keepdims=True)
        precisions = (axes / variances[:, None, :]) @ axes.transpose(0, 2, 1)
        return cls(sphere, precisions, np.log(variances).sum(axis=1))

    def log_likelihoods(self, covariance: Floats | Doubles) -> Doubles:
        """Equation 10 over the trial's length: (..., 2), from (..., channels, channels)."""
        offsets, weights = self.linear_form()
        return np.asarray(offsets + np.tensordot(covariance, weights, ((-2, -1), (1, 2))))

    def linear_form(self) -> tuple[Doubles, Doubles]:
        """A class's log-likelihood is its offset, plus its weights times the covariance, summed."""
        constant = len(self.sphere) * math.log(2 * math.pi)
        weights = self.sphere.T @ self.precisions @ self.sphere
        return -0.5 * (constant + self.log_determinants), -0.5 * weights


def sphering(covariance: Doubles, energy: float) -> Doubles:
    """L^-1/2 Uᵀ over the fewest axes that hold this share. As printed, equation 8 is wrong."""
    variances, axes = _principal_axes(covariance, _FLOOR_UV2)
    held = np.cumsum(variances)
    kept = int(np.searchsorted(held, energy * held[-1])) + 1
    return np.asarray((axes[:, :kept] / np.sqrt(variances[:kept])).T)


def _principal_axes(covariance: Doubles, floor: float) -> tuple[Doubles, Doubles]:
    variances, axes = np.linalg.eigh(covariance)
    return np.maximum(variances[..., ::-1], floor), axes[..., ::-1]
