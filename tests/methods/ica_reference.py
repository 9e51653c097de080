"""Known mixtures, and extended infomax written the plain way."""

import numpy as np


def mixture(seed, channels=14, samples=3840):
    """(samples, mixing): a third of the sources are sub-Gaussian, the rest super-Gaussian."""
    rng = np.random.default_rng(seed)
    draws = (
        lambda: rng.laplace(size=samples),
        lambda: rng.uniform(-1, 1, samples),
        lambda: rng.standard_t(5, samples),
        lambda: rng.laplace(size=samples),
        lambda: np.sin(rng.uniform(0.2, 1.0) * np.arange(samples) + rng.uniform(0, 6)),
        lambda: rng.normal(size=samples) * (0.3 + (rng.random(samples) < 0.1)),
    )
    sources = np.array([draws[index % len(draws)]() for index in range(channels)])
    sources = (sources - sources.mean(axis=1, keepdims=True)) / sources.std(axis=1, keepdims=True)
    rotations = np.linalg.qr(rng.normal(size=(2, channels, channels)))[0]
    mixing = rotations[0] * rng.uniform(1, 20, channels) @ rotations[1]
    return (mixing @ sources).astype(np.float32), mixing


def sphered(samples):
    """(white samples, sphering matrix), in float64."""
    variances, axes = np.linalg.eigh(np.cov(samples, bias=True))
    sphering = (axes / np.sqrt(variances)).T
    return sphering @ samples, sphering


def plain_infomax(samples, rate=0.2, passes=1500):
    """The natural-gradient rule of Lee, Girolami and Sejnowski, on the whole batch."""
    white, sphering = sphered(samples)
    unmixing = identity = np.eye(len(white))
    for _ in range(passes):
        y = unmixing @ white
        tanh = np.tanh(y)
        signs = np.sign((1 - tanh**2).mean(1) * (y**2).mean(1) - (tanh * y).mean(1))
        gradient = identity - (signs[:, None] * tanh + y) @ y.T / y.shape[1]
        unmixing = unmixing + rate * gradient @ unmixing
    return unmixing @ sphering


def mne_infomax(samples):
    from mne.preprocessing import infomax

    white, sphering = sphered(samples)
    return infomax(white.T, extended=True, rng=np.random.default_rng(0), verbose="error") @ sphering
