"""Our ICA beside Picard and MNE, which only the `dev` extra installs."""

import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from edge.detectors.rissa.ica import Infomax, warm_start, whitener
from edge.dsp.frame import Frame
from edge.dsp.frontend import FrontEnd
from hal.errors import RecordingError
from hal.stream import Floats, Source

ICA_S = 30.0
REFIT_AFTER_S = 10.0  # a warm start is the fit to a window this much earlier
_WINDOWS = 5
_MAX_PASSES = 500

Solver = Callable[[Floats, Any], Any]  # samples and an earlier result, to unmixing filters


class IcaResult(NamedTuple):
    """One ICA solver's time and accuracy."""

    name: str
    real_ms: float  # on the recording
    mixture_ms: float  # on known mixtures, where the Amari index can be had
    amari: float


def compare_ica(source: Source) -> Iterator[IcaResult]:
    front_end, grid = FrontEnd(source.info), Frame(source.info).grid
    frames = (frame for block in source.blocks() for frame in front_end.push(block))
    real = np.hstack([frame.samples(1)[: len(frame.good)].copy() for frame in frames])
    length, shift = round(ICA_S * grid.rate_hz), round(REFIT_AFTER_S * grid.rate_hz)
    if real.shape[1] < length + _WINDOWS * shift:
        raise RecordingError(f"the ICA needs {ICA_S + _WINDOWS * REFIT_AFTER_S:g} s of recording.")
    windows = [real[:, n * shift : (n + 1) * shift + length] for n in range(_WINDOWS)]
    mixtures = [known_mixture(seed, len(real), length + shift) for seed in range(_WINDOWS)]
    solvers: dict[str, Solver] = {"ours": _ours, "MNE": _mne, "Picard": _picard}
    for name, solver in solvers.items():
        for warm in (False,) if solver is _mne else (False, True):
            on_real = [_fit(solver, samples, shift, warm)[0] for samples in windows]
            fits = [(*_fit(solver, samples, shift, warm), mixing) for samples, mixing in mixtures]
            yield IcaResult(
                f"{name}, {'warm' if warm else 'cold'}",
                statistics.median(on_real),
                statistics.median(ms for ms, _, _ in fits),
                statistics.mean(amari_index(filters @ mixing) for _, filters, mixing in fits),
            )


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
    solver = Infomax(len(whitening), samples.shape[1])
    np.matmul(whitening, samples, out=solver.load(len(whitening), samples.shape[1]))
    solver.begin(None if earlier is None else warm_start(earlier, covariance, whitening))
    passes = 0
    while not solver.converged and passes < max_passes:
        solver.step()
        passes += 1
    return solver.unmixing @ whitening, passes


def _fit(solver: Solver, samples: Floats, shift: int, warm: bool) -> tuple[float, Any]:
    before, now = (
        part - part.mean(axis=1, keepdims=True)
        for part in (samples[:, :-shift], samples[:, shift:])
    )
    with warnings.catch_warnings(action="ignore"):  # a peer that does not converge says so
        earlier = solver(before, None) if warm else None
        return _timed(lambda: solver(now, earlier))


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return 1000 * (time.process_time() - started), result


def _sphering(samples: Floats) -> Any:
    return whitener(samples @ samples.T / samples.shape[1], len(samples)).astype(np.float64)


def _ours(samples: Floats, earlier: Floats | None) -> Floats:
    return solve(samples, earlier)[0]


def _mne(samples: Floats, _: None) -> Any:
    from mne.preprocessing import infomax

    sphering, random = _sphering(samples), np.random.default_rng(0)
    return infomax((sphering @ samples).T, extended=True, rng=random, verbose="error") @ sphering


def _picard(samples: Floats, earlier: Any) -> Any:
    from picard import picard

    sphering = _sphering(samples)
    start = None if earlier is None else earlier @ np.linalg.pinv(sphering)
    options = {"ortho": False, "extended": True, "whiten": False, "random_state": 0}
    return picard(sphering @ samples, w_init=start, **options)[1] @ sphering
