"""Plays samples through the real front end into one detector."""

import numpy as np

from edge.dsp.frontend import FrontEnd
from edge.monitor.runner import HeldReading
from hal.stream import Block, StreamInfo

RATE_HZ = 128


def stream(channels, rate_hz=RATE_HZ):
    return StreamInfo(float(rate_hz), tuple(channels))


def frames(info, samples):
    return FrontEnd(info).push(Block(0, np.asarray(samples, np.float32)))


def play(detector, info, samples, learn=lambda t: True):
    """Arrays of time, score and evidence; NaN where there is no reading."""
    held = HeldReading()
    rows = [
        (frame.t, *(held.update(detector, frame, learn(frame.t)) or (np.nan, np.nan))[:2])
        for frame in frames(info, samples)
    ]
    return np.array(rows).T


def band_noise(rng, shape, low_hz, high_hz, slope=0.0, rate_hz=RATE_HZ):
    """Unit-variance Gaussian noise along the last axis, with power ∝ f^-slope inside the band."""
    count = np.atleast_1d(shape)[-1]
    frequencies = np.fft.rfftfreq(count, 1 / rate_hz)
    inside = (frequencies >= low_hz) & (frequencies <= high_hz)
    gain = inside * np.maximum(frequencies, 0.1) ** (-slope / 2)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=shape)) * gain, count)
    return noise / noise.std(axis=-1, keepdims=True)


def simulated_eeg(seed, channels, seconds, slowing=lambda t: 0 * t, rate_hz=RATE_HZ):
    """1/f noise of 10 µV, plus `slowing(t)` µV of theta and alpha."""
    rng = np.random.default_rng(seed)
    shape = (channels, int(seconds * rate_hz))
    slow = band_noise(rng, shape, 4, 12, rate_hz=rate_hz) * slowing(np.arange(shape[1]) / rate_hz)
    return 10 * band_noise(rng, shape, 0.5, 45, 1.2, rate_hz) + slow


def damaged_copies(saved):
    """The snapshot with each of its parts in turn replaced by something wrong."""
    yield from ("text", float("nan"), 1e300, [[], 1])
    if isinstance(saved, dict):
        for key, part in saved.items():
            yield {name: value for name, value in saved.items() if name != key}
            yield from ({**saved, key: damaged} for damaged in damaged_copies(part))
    elif isinstance(saved, list):
        yield saved[1:]
        yield from ([damaged, *saved[1:]] for damaged in damaged_copies(saved[0]))


def arrays_in(thing, seen=None):
    """Every array that an object keeps, however deep."""
    seen = set() if seen is None else seen
    if id(thing) in seen or isinstance(thing, type):
        return
    seen.add(id(thing))
    if isinstance(thing, np.ndarray):
        yield thing
        return
    parts = thing if isinstance(thing, list | tuple) else getattr(thing, "__dict__", {}).values()
    for part in thing.values() if isinstance(thing, dict) else parts:
        yield from arrays_in(part, seen)
