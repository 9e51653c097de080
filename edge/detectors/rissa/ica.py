"""Extended-infomax ICA (Lee, Girolami and Sejnowski 1999), solved in steps of fixed cost.

The loss is -log|det W| + Σ E[y²/2 ± log cosh y], with + for a super-Gaussian source. It is
minimised by L-BFGS on relative updates, preconditioned with the Hessian that independent sources
would have (the idea of Ablin, Cardoso and Gramfort 2018).
"""

from typing import NamedTuple

import numpy as np

from hal.stream import Floats

TOLERANCE = 1e-3  # of the relative gradient; 30 s of samples leave 1.6e-2 of chance in it
RANK_TOLERANCE = 1e-5  # of the largest variance: below it lie rounding and quantisation
_MEMORY = 7  # past steps that L-BFGS keeps
_MIN_CURVATURE = 0.05  # two Gaussian sources have none, and any rotation of them is as good
_MAX_STEP = 0.5  # Frobenius norm; below 1, a relative update cannot make W singular
_MAX_HALVINGS = 4
_SIGN_MARGIN = 0.004  # a source that is all but Gaussian keeps its sign, or it would never settle
_MAX_CONDITION = 30.0  # of a warm start that is taken as it is


def whitener(covariance: Floats, max_components: int) -> Floats:
    """(components, channels): the strongest directions, scaled to unit variance.

    An average reference, a copied channel and a silent one each give one component fewer.
    """
    spread = np.sqrt(covariance.diagonal(), dtype=np.float64)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    variances, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
    rank = min(int(np.count_nonzero(variances > RANK_TOLERANCE * variances[-1])), max_components)
    kept = slice(len(variances) - rank, None)
    matrix: Floats = ((axes[:, kept] / np.sqrt(variances[kept])).T * scale).astype(np.float32)
    return matrix


def warm_start(filters: Floats, covariance: Floats, whitening: Floats) -> Floats:
    """A start for `Infomax` from an earlier fit's filters, even one of another rank."""
    rank = len(whitening)
    start = np.zeros((rank, rank), np.float32)
    start[: len(filters)] = filters[:rank] @ covariance @ whitening.T
    start /= np.maximum(np.linalg.norm(start, axis=1, keepdims=True), 1e-12)
    left, singular, right = np.linalg.svd(start)
    return start if singular[-1] * _MAX_CONDITION > singular[0] else left @ right


class _Moments(NamedTuple):
    """All that the solver needs of the sources y, whatever their signs."""

    covariance: Floats  # E[y yᵀ]
    tanh_y: Floats  # E[tanh(y) yᵀ]
    sech2: Floats  # E[1 - tanh² y]


class Infomax:
    """Fill the array that `load` returns with whitened samples, call `begin`, and then `step`."""

    def __init__(self, max_components: int, max_samples: int) -> None:
        self._store = np.zeros((2, max_components * max_samples), np.float32)
        self._history = np.zeros((2, _MEMORY, max_components**2), np.float32)
        self._inverse_curvatures = [0.0] * _MEMORY
        self.load(max_components, max_samples)

    def load(self, components: int, samples: int) -> Floats:
        used = self._store[:, : components * samples]
        white: Floats = used[0].reshape(components, samples)
        self._white = white
        self._sources: Floats = used[1].reshape(components, samples)
        self._steps, self._changes = self._history[:, :, : components**2]
        self._identity = np.eye(components, dtype=np.float32)
        return white

    def begin(self, start: Floats | None = None) -> None:
        self.unmixing = self._identity if start is None else start
        self.signs = np.ones(len(self.unmixing), np.float32)  # -1 for a sub-Gaussian source
        self._taken = 0  # steps since the history was last dropped
        self._settle(self._measure(self.unmixing))

    @property
    def converged(self) -> bool:
        return self._steepness < TOLERANCE

    def step(self) -> None:
        """One pass over the samples: try the planned update, and keep it or halve it."""
        trial = self.unmixing + self._plan @ self.unmixing
        moments = self._measure(trial)
        gradient = self._gradient_of(moments)
        # The trapezoid rule gives the loss's change; float32 could not resolve the loss itself.
        arrival = np.linalg.solve(self._identity + self._plan, self._plan)  # relative to `trial`
        rise = float(np.vdot(self._plan, self._gradient) + np.vdot(arrival, gradient)) / 2
        if rise > 0 and self._halvings < _MAX_HALVINGS:
            self._plan /= 2
            self._halvings += 1
            return
        self._remember(gradient - self._gradient)
        self.unmixing = trial
        self._settle(moments)

    def _measure(self, unmixing: Floats) -> _Moments:
        count = self._white.shape[1]
        squashed = np.matmul(unmixing, self._white, out=self._sources)
        np.tanh(squashed, out=squashed)
        return _Moments(
            unmixing @ unmixing.T,  # the samples are white
            squashed @ self._white.T @ unmixing.T / count,
            1 - np.vecdot(squashed, squashed) / count,
        )

    def _gradient_of(self, moments: _Moments) -> Floats:
        return moments.covariance + self.signs[:, None] * moments.tanh_y - self._identity

    def _settle(self, moments: _Moments) -> None:
        """Choose each source's sign at the present point, and plan the next update."""
        variances = moments.covariance.diagonal()
        peakedness = moments.sech2 * variances - moments.tanh_y.diagonal()
        wrong = self.signs * peakedness < -_SIGN_MARGIN
        if np.count_nonzero(wrong):
            self.signs[wrong] *= -1
            self._taken = 0  # another loss: the old curvatures are void
        self._gradient = self._gradient_of(moments)
        self._steepness = float(np.abs(self._gradient).max())
        plan = self._descent((1 + self.signs * moments.sech2)[:, None] * variances)
        length = float(np.vdot(plan, plan)) ** 0.5
        self._plan = plan * (_MAX_STEP / max(length, _MAX_STEP))
        self._halvings = 0

    def _remember(self, change: Floats) -> None:
        curvature = float(np.vdot(self._plan, change))
        if curvature > 1e-12:
            slot = self._taken % _MEMORY
            self._steps[slot], self._changes[slot] = self._plan.ravel(), change.ravel()
            self._inverse_curvatures[slot] = 1 / curvature
            self._taken += 1
        if curvature <= 1e-12 or self._halvings > 1:
            self._taken = 0  # the history misleads

    def _descent(self, hessian: Floats) -> Floats:
        """L-BFGS's two loops."""
        slots = [step % _MEMORY for step in range(max(0, self._taken - _MEMORY), self._taken)]
        direction = -self._gradient.ravel()
        shares = []
        for slot in reversed(slots):
            shares.append(self._inverse_curvatures[slot] * float(self._steps[slot].dot(direction)))
            direction -= shares[-1] * self._changes[slot]
        direction = _precondition(hessian, direction.reshape(hessian.shape)).ravel()
        for slot, share in zip(slots, reversed(shares), strict=True):
            back = self._inverse_curvatures[slot] * float(self._changes[slot].dot(direction))
            direction += (share - back) * self._steps[slot]
        return direction.reshape(hessian.shape)


def _precondition(hessian: Floats, gradient: Floats) -> Floats:
    """Solve each pair's block [[hᵢⱼ, 1], [1, hⱼᵢ]], first lifted to be positive definite."""
    lowest = (hessian + hessian.T - np.hypot(hessian - hessian.T, 2)) / 2
    lifted = hessian + np.maximum(_MIN_CURVATURE - lowest, 0)
    solved: Floats = (lifted.T * gradient - gradient.T) / (lifted * lifted.T - 1)
    return solved
