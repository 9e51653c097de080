"""Our ICA beside Picard-O, Picard and MNE, which only the `dev` extra installs.

All get the same samples and the same whitening, which is timed with them. Both Picards start where
we do, and stop at our tolerance of the relative gradient; MNE stops by its own rule.
"""

import statistics
import time
import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from edge.detectors.rissa.ica import TOLERANCE, Infomax, warm_start, whitener
from edge.dsp.frame import Frame
from edge.dsp.frontend import FrontEnd
from hal.errors import RecordingError
from hal.stream import Floats, Source

ICA_S = 30.0
REFIT_AFTER_S = 10.0  # a warm start is the fit to a window this much earlier
_WINDOWS = 5
_MAX_PASSES = 500
_REPEATS = 5
_SLOW_MS = 200.0  # a fit that takes this long is timed once

Solver = Callable[[Floats, Any], Any]  # samples and an earlier result, to unmixing filters


class _Fit(NamedTuple):
    ms: float
    filters: Any


class IcaResult(NamedTuple):
    """One ICA solver's time and accuracy."""

    name: str
    real_ms: float  # on the recording
    mixture_ms: float  # on known mixtures, where the Amari index can be had
    amari: float
    likelihood: float  # on the recording: see `likelihood_gain`


def compare_ica(source: Source) -> list[IcaResult]:
    """Means over the windows. The solvers take turns, so that a busy machine slows all alike."""
    front_end, grid = FrontEnd(source.info), Frame(source.info).grid
    frames = (frame for block in source.blocks() for frame in front_end.push(block))
    real = np.hstack([frame.samples(1)[: len(frame.good)].copy() for frame in frames])
    length, shift = round(ICA_S * grid.rate_hz), round(REFIT_AFTER_S * grid.rate_hz)
    if real.shape[1] < length + _WINDOWS * shift:
        raise RecordingError(f"the ICA needs {ICA_S + _WINDOWS * REFIT_AFTER_S:g} s of recording.")
    windows = [real[:, n * shift : (n + 1) * shift + length] for n in range(_WINDOWS)]
    mixtures = [known_mixture(seed, len(real), length + shift) for seed in range(_WINDOWS)]
    on_real = [_race(samples, shift) for samples in windows]
    on_mixed = [_race(samples, shift) for samples, _ in mixtures]
    real_pairs = list(zip(on_real, windows, strict=True))
    mixed_pairs = list(zip(on_mixed, mixtures, strict=True))
    return [
        IcaResult(
            name,
            statistics.mean(fits[name].ms for fits in on_real),
            statistics.mean(fits[name].ms for fits in on_mixed),
            statistics.mean(amari_index(fits[name].filters @ a) for fits, (_, a) in mixed_pairs),
            statistics.mean(
                likelihood_gain(fits[name].filters, _centred(samples[:, shift:]))
                for fits, samples in real_pairs
            ),
        )
        for name in on_real[0]
    ]


def likelihood_gain(filters: Any, samples: Floats) -> float:
    """Extended infomax's log-likelihood over a Gaussian's, in nats a sample. Higher is better.

    Each source gets the sign and the scale that suit it, so any solver's filters can be judged.
    """
    sources = filters.astype(np.float64) @ samples
    sources /= sources.std(axis=1, keepdims=True)
    axis, step = np.linspace(-12, 12, 2401, retstep=True)
    best = np.full(len(sources), -np.inf)
    for sign, scales in ((1, np.arange(0.6, 1.0, 0.01)), (-1, np.arange(1.2, 1.6, 0.01))):
        area = np.exp(-(axis**2) / 2 - sign * np.logaddexp(axis, -axis)).sum() * step
        for scale in scales:
            cosh = np.logaddexp(scale * sources, -scale * sources).mean(axis=1)
            best = np.maximum(best, np.log(scale / area) - scale**2 / 2 - sign * cosh)
    correlation = np.linalg.slogdet(sources @ sources.T / sources.shape[1]).logabsdet
    return float((best + np.log(2 * np.pi * np.e) / 2).sum() + correlation / 2)


def known_mixture(seed: int, channels: int, samples: int) -> tuple[Floats, Any]:
    """Samples and their mixing matrix. A third of the sources are sub-Gaussian."""
    random = np.random.default_rng(seed)
    sources = random.laplace(size=(channels, samples))
    sources[::3] = random.uniform(-2.5, 2.5, sources[::3].shape)
    rotations = np.linalg.qr(random.normal(size=(2, channels, channels))).Q
    mixing = rotations[0] * random.uniform(1, 20, channels) @ rotations[1]
    return (mixing @ sources).astype(np.float32), mixing


def amari_index(product: Any) -> float:
    """0 where `product` is a scaled permutation, and at most 1."""
    size = np.abs(product)
    rows, columns = size.sum(axis=1) / size.max(axis=1), size.sum(axis=0) / size.max(axis=0)
    return float(((rows - 1).sum() + (columns - 1).sum()) / (2 * len(size) * (len(size) - 1)))


def solve(
    samples: Floats, earlier: Floats | None = None, max_passes: int = _MAX_PASSES
) -> tuple[Floats, int]:
    """Our solver, run to its end in one go: the unmixing filters, and the passes that it took."""
    covariance = samples @ samples.T / samples.shape[1]
    whitening = whitener(covariance, len(samples))
    solver = _solver_for(*samples.shape)
    np.matmul(whitening, samples, out=solver.load(len(whitening), samples.shape[1]))
    solver.begin(None if earlier is None else warm_start(earlier, covariance, whitening))
    passes = 0
    while not solver.converged and passes < max_passes:
        solver.step()
        passes += 1
    return solver.unmixing @ whitening, passes


@lru_cache(maxsize=1)
def _solver_for(channels: int, samples: int) -> Infomax:
    """The detector, too, allocates one solver and uses it for every fit."""
    return Infomax(channels, samples)


def _race(samples: Floats, shift: int) -> dict[str, _Fit]:
    """Each solver on the window's later part: cold, and from its own fit to the earlier part."""
    before, now = _centred(samples[:, :-shift]), _centred(samples[:, shift:])
    solvers: dict[str, Solver] = {
        "ours": _ours,
        "Picard-O": partial(_picard, ortho=True),
        "Picard": partial(_picard, ortho=False),
    }
    with warnings.catch_warnings(action="ignore"):  # a peer that does not converge says so
        runs = {}
        for name, solver in solvers.items():
            runs[f"{name}, cold"] = partial(solver, now, None)
            runs[f"{name}, warm"] = partial(solver, now, solver(before, None))
        runs["MNE, cold"] = partial(_mne, now, None)
        fits = {name: [_timed(run)] for name, run in runs.items()}
        for _ in range(_REPEATS - 1):
            for name, run in runs.items():
                if fits[name][0].ms < _SLOW_MS:
                    fits[name].append(_timed(run))
    return {
        name: _Fit(statistics.median(fit.ms for fit in each), each[0].filters)
        for name, each in fits.items()
    }


def _centred(samples: Floats) -> Floats:
    centred: Floats = samples - samples.mean(axis=1, keepdims=True)
    return centred


def _timed(work: Callable[[], Any]) -> _Fit:
    started = time.process_time()
    filters = work()
    return _Fit(1000 * (time.process_time() - started), filters)


def _ours(samples: Floats, earlier: Floats | None) -> Floats:
    return solve(samples, earlier)[0]


def _mne(samples: Floats, _: None) -> Any:
    from mne.preprocessing import infomax

    sphering = whitener(samples @ samples.T / samples.shape[1], len(samples)).astype(np.float64)
    random = np.random.default_rng(0)
    return infomax((sphering @ samples).T, extended=True, rng=random, verbose="error") @ sphering


def _picard(samples: Floats, earlier: Any, ortho: bool) -> Any:
    from picard import picard

    covariance = samples @ samples.T / samples.shape[1]
    whitening = whitener(covariance, len(samples))
    start = (
        np.eye(len(whitening)) if earlier is None else warm_start(earlier, covariance, whitening)
    )
    options = {"extended": True, "whiten": False, "centering": False, "tol": TOLERANCE}
    return picard(whitening @ samples, ortho=ortho, w_init=start, **options)[1] @ whitening
