"""Extended-infomax ICA (Lee, Girolami and Sejnowski 1999), solved in steps of fixed cost.

The loss is -log|det W| + Σ E[y²/2 ± log cosh y], with + for a super-Gaussian source. It is
minimised by L-BFGS on relative updates, preconditioned with the Hessian that independent sources
would have (the idea of Ablin, Cardoso and Gramfort 2018).

An update E turns W into (I + E + E²/2) W. Most updates are rotations, and without the last term
they would also change the sources' scales.
"""

import math
from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np

from edge.dsp.scalars import scalar
from hal.stream import Floats

TOLERANCE = 1e-3  # of the relative gradient; 30 s of samples leave 1.6e-2 of chance in it
RANK_TOLERANCE = 1e-5  # of the largest variance: below it lie rounding and quantisation
_MEMORY = 4  # past steps that L-BFGS keeps
_MIN_CURVATURE = 0.015  # two Gaussian sources have none, and any rotation of them is as good
_MAX_STEP = 1.0  # Frobenius norm; below √2, an update cannot make W singular
_MAX_HALVINGS = 4
_SIGN_MARGIN = 0.004  # a source that is all but Gaussian keeps its sign, or it would never settle
_START_SCALE = 0.8  # about the standard deviation at which a super-Gaussian source settles
_SMALL_PRODUCT = 10**6  # multiplications; up to here OpenBLAS has a kernel three times as fast
_HALF = scalar(0.5)
_HESSIAN_REACH = 2.0  # the length of the updates after which it is worked out again


def whitener(covariance: Floats, max_components: int) -> Floats:
    """(components, channels): the strongest directions, scaled to unit variance.

    An average reference, a copied channel and a silent one each give one component fewer.
    """
    scale = np.array([v**-0.5 if v > 0 else 0.0 for v in covariance.diagonal().tolist()])
    variances, axes = np.linalg.eigh(covariance * scale * scale[:, None])
    rank = min(int(np.count_nonzero(variances > RANK_TOLERANCE * variances[-1])), max_components)
    kept = slice(len(variances) - rank, None)
    matrix: Floats = ((axes[:, kept] / np.sqrt(variances[kept])).T * scale).astype(np.float32)
    return matrix


def warm_start(filters: Floats, covariance: Floats, whitening: Floats) -> Floats:
    """A start for `Infomax`: the rotation nearest to an earlier fit's filters, of any rank."""
    rank = len(whitening)
    start = np.zeros((rank, rank), np.float32)
    start[: len(filters)] = filters[:rank].dot(covariance).dot(whitening.T)
    start /= np.sqrt(np.vecdot(start, start) + 1e-24)[:, None]
    left, _, right = np.linalg.svd(start)
    rotation: Floats = left.dot(right)
    return rotation


class Infomax:
    """Fill the array that `load` returns with whitened samples, call `begin`, and then `step`."""

    def __init__(self, max_components: int, max_samples: int) -> None:
        self._store = np.zeros((2, max_components * max_samples), np.float32)
        self.load(max_components, max_samples)

    def load(self, components: int, samples: int) -> Floats:
        used = self._store[:, : components * samples]
        white: Floats = used[0].reshape(components, samples)
        self._white = white
        self._squashed: Floats = used[1].reshape(components, samples)
        width = max(_SMALL_PRODUCT // max(components, 1) ** 2, 1024)
        self._blocks = [
            (white[:, start : start + width], self._squashed[:, start : start + width])
            for start in range(0, samples, width)
        ]
        self._identity = np.eye(components, dtype=np.float32)
        self._transposed = np.arange(components**2).reshape(components, -1).T.ravel()  # indices
        return white

    def begin(self, start: Floats | None = None) -> None:
        """`start` is a rotation."""
        self.unmixing: Floats = _START_SCALE * (self._identity if start is None else start)
        self._set_signs(np.ones(len(self.unmixing), np.float32))
        products = self._pass(self.unmixing)
        self._settle(products, self._gradient_at(self.unmixing, products))

    @property
    def converged(self) -> bool:
        return self.steepness < TOLERANCE

    def step(self) -> None:
        """One pass over the samples: try the planned update, and keep it or halve it."""
        plan = self._plan.reshape(self.unmixing.shape)
        trial = self.unmixing + plan.dot(self.unmixing + plan.dot(self.unmixing) * _HALF)
        products = self._pass(trial)
        gradient = self._gradient_at(trial, products)
        # The trapezoid rule gives the loss's change; float32 could not resolve the loss itself.
        leaving, arriving = float(self._plan.dot(self._gradient)), float(self._plan.dot(gradient))
        if leaving + arriving > 0 and self._halvings < _MAX_HALVINGS:
            self._plan /= 2
            self._halvings += 1
            return
        if arriving - leaving > 1e-12 and self._halvings <= 1:
            self._history.add(self._plan, gradient - self._gradient, arriving - leaving)
        else:
            self._history.clear()  # it misleads
        self.unmixing = trial
        self._settle(products, gradient)

    def _pass(self, unmixing: Floats) -> Floats:
        """Σ tanh(y) xᵀ. The tanh(y) stay in `_squashed`."""
        for white, squashed in self._blocks:
            np.matmul(unmixing, white, out=squashed)
        np.tanh(self._squashed, out=self._squashed)
        products: Floats = reduce(add, [squashed @ white.T for white, squashed in self._blocks])
        return products

    def _gradient_at(self, unmixing: Floats, products: Floats) -> Floats:
        """E[(y ± tanh y) yᵀ] - I, flattened. The samples are white, so E[y xᵀ] is W."""
        moments = (unmixing + self._signed_means * products).dot(unmixing.T)
        gradient: Floats = (moments - self._identity).ravel()
        return gradient

    def _set_signs(self, signs: Floats) -> None:
        self.signs = signs  # -1 for a sub-Gaussian source
        self._signed_means = signs.repeat(len(signs)).reshape(len(signs), -1) / self._white.shape[1]
        self._history = _History(len(signs) ** 2)  # another loss has other curvatures
        self._moved = math.inf  # since the Hessian was worked out

    def _settle(self, products: Floats, gradient: Floats) -> None:
        """Check each source's sign at the present point, and plan the next update."""
        if self._moved > _HESSIAN_REACH:
            gradient = self._renew_hessian(products, gradient)
        self._gradient, sizes = gradient, np.abs(gradient)
        self.steepness: float = sizes.item(sizes.argmax())
        if self.converged:
            if self._moved:  # a fit ends only with signs that were checked at its last point
                self._moved = math.inf
                self._settle(products, gradient)
            return
        self._plan = self._history.descent(gradient, self._precondition)
        length = math.sqrt(self._plan.dot(self._plan))
        if length > _MAX_STEP:
            self._plan *= _MAX_STEP / length
        self._moved += length
        self._halvings = 0

    def _renew_hessian(self, products: Floats, gradient: Floats) -> Floats:
        """Gives the gradient, which is another if a sign had to change."""
        unmixing, count = self.unmixing, self._white.shape[1]
        variances = np.vecdot(unmixing, unmixing)
        sech2 = 1 - np.vecdot(self._squashed, self._squashed) / count
        peakedness = sech2 * variances - np.vecdot(products, unmixing) / count
        wrong = self.signs * peakedness < -_SIGN_MARGIN
        if np.count_nonzero(wrong):
            self._set_signs(np.where(wrong, -self.signs, self.signs))
            gradient = self._gradient_at(unmixing, products)
        # Each pair of sources has the block [[hᵢⱼ, cᵢⱼ], [cᵢⱼ, hⱼᵢ]], lifted to be positive
        # definite. cᵢⱼ is 1 once both have their scales.
        hessian = (1 + self.signs * sech2)[:, None].dot(variances[None])
        mirrored = hessian.T.copy()
        halves = (gradient[:: len(unmixing) + 1] + 1) * _HALF
        coupling, mean = halves + halves[:, None], (hessian + mirrored) * _HALF
        lift = np.maximum(np.hypot(hessian - mean, coupling) - mean + _MIN_CURVATURE, 0)
        mirrored += lift
        determinants = (hessian + lift) * mirrored - coupling * coupling
        self._inverse = (mirrored / determinants).ravel(), (coupling / determinants).ravel()
        self._moved = 0.0
        return gradient

    def _precondition(self, gradient: Floats) -> Floats:
        own, crossed = self._inverse
        solved: Floats = own * gradient - crossed * gradient.take(self._transposed)
        return solved


class _History:
    """L-BFGS's past steps s and changes of gradient y, in a form that needs no loop over them.

    Its two loops solve with R, the upper triangle of sᵢ·yⱼ (Byrd, Nocedal and Schnabel 1994).
    R⁻¹S is kept here, so each loop is two products.
    """

    def __init__(self, size: int) -> None:
        self._solved, self._changes = np.zeros((2, _MEMORY, size), np.float32)
        self._curvatures = np.zeros(_MEMORY, np.float32)
        self._slot = 0

    def clear(self) -> None:
        self._solved[:] = 0.0

    def add(self, step: Floats, change: Floats, curvature: float) -> None:
        scaled = step / curvature
        self._solved -= self._solved.dot(change)[:, None].dot(scaled[None])
        slot, self._slot = self._slot, (self._slot + 1) % _MEMORY
        self._solved[slot], self._changes[slot], self._curvatures[slot] = scaled, change, curvature

    def descent(self, gradient: Floats, precondition: Callable[[Floats], Floats]) -> Floats:
        shares = self._solved.dot(gradient)
        direction = precondition(shares.dot(self._changes) - gradient)
        direction -= (self._curvatures * shares + self._changes.dot(direction)).dot(self._solved)
        return direction
