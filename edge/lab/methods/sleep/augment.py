"""Makes one channel of EEG look as if another headset had recorded it, on a worse day.

Every amount is relative to the wearer's waking level, which is 1.
"""

import numpy as np
from numpy.random import Generator
from scipy import fft

from hal.stream import Floats

RATE_HZ = 128
_OCTAVES = np.linspace(0, 5.3, 6)  # an equaliser's knots, from 1 to 40 Hz


def equalise(samples: Floats, random: Generator) -> Floats:
    """Another site and amplifier: a smooth equaliser, and at times a high-pass or a low-pass."""
    hz = _frequencies(len(samples))
    knots_db = np.cumsum(random.normal(0, 2.0, 6))
    gain = 10 ** (np.interp(np.log2(hz), _OCTAVES, knots_db - knots_db[3]) / 20)
    response = gain.astype(np.complex64)
    if random.random() < 0.45:
        corner_hz = _log_uniform(random, 0.7, 4.0)
        response *= (1j * hz / (1j * hz + corner_hz)) ** random.integers(1, 3)
    if random.random() < 0.15:
        response /= np.sqrt(1 + (hz / random.uniform(28, 45)) ** 8)
    return np.asarray(fft.irfft(fft.rfft(samples) * response, len(samples)), np.float32)


def another_sleeper(sleep: Floats, random: Generator) -> Floats:
    """Varies the few sleepers' spectra, and at times their waveforms by shuffling the phases."""
    hz = _frequencies(len(sleep))
    octaves = np.log2(hz)
    ripple_db = np.interp(octaves, np.linspace(1, 5.3, 9), random.normal(0, 2.3, 9))
    # Deeper than the sleep of the patients who were recorded: more slow waves, and less beta.
    depth_db = random.uniform(0, 1) * np.interp(octaves, _OCTAVES, [7, 7, 6, 0, -3, -2])
    spectrum = fft.rfft(sleep) * 10 ** ((ripple_db + depth_db) / 20)
    if random.random() < 0.4:
        spectrum *= np.exp(2j * np.pi * random.random(len(hz)))
    return np.asarray(fft.irfft(spectrum, len(sleep)), np.float32)


def band_noise(length: int, low_hz: float, high_hz: float, random: Generator) -> Floats:
    """Gaussian noise of unit RMS, with edges of a random steepness and a random tilt."""
    hz = _frequencies(length)
    order = 2 * random.choice([2, 3, 4, 8])
    shape = hz ** random.uniform(-0.6, 0.2) / np.sqrt(
        (1 + (low_hz / hz) ** order) * (1 + (hz / high_hz) ** order)
    )
    white = random.standard_normal(2 * len(hz), np.float32).view(np.complex64)
    noise = fft.irfft(white * shape.astype(np.float32), length)
    return np.asarray(noise / noise.std(), np.float32)


def sway(length: int, random: Generator) -> Floats:
    """A body that rocks with the vehicle."""
    noise = band_noise(length, random.uniform(0.6, 2.0), random.uniform(4.0, 8.0), random)
    return noise * _log_uniform(random, 0.4, 4.5)


def vibration(length: int, random: Generator) -> Floats:
    """A resonance of the seat or the wheels."""
    low_hz = random.uniform(4.0, 14.0)
    noise = band_noise(length, low_hz, low_hz + random.uniform(1.5, 4.0), random)
    return noise * _log_uniform(random, 0.3, 1.5)


def emg(length: int, random: Generator) -> Floats:
    """A tense jaw or brow."""
    noise = band_noise(length, random.uniform(8.0, 25.0), 60.0, random)
    return noise * _log_uniform(random, 0.3, 2.0)


def loose_electrode(length: int, random: Generator) -> Floats:
    """Slow noise that comes and goes, with pops that decay."""
    hz = _frequencies(length)
    white = random.standard_normal(length, np.float32)
    pops = white * (random.random(length) < _log_uniform(random, 0.2, 4.0) / RATE_HZ)
    swell = np.exp(random.uniform(0.4, 1.0) * band_noise(length, 0.05, 0.5, random))
    drive = white * swell * random.uniform(0, 0.15) + pops
    noise = fft.irfft(fft.rfft(drive) / (1j * hz + random.uniform(0.3, 3.0)), length)
    return np.asarray(noise / (noise.std() + 1e-9) * _log_uniform(random, 0.7, 8.0), np.float32)


def steady_line(length: int, random: Generator) -> Floats:
    """Saturated mains, folded to a low frequency."""
    phase = 2 * np.pi * random.uniform(3.0, 16.0) / RATE_HZ * np.arange(length)
    return np.asarray(np.sin(phase) * _log_uniform(random, 0.3, 6.0), np.float32)


def eye_artifacts(awake: Floats, random: Generator) -> Floats:
    """The slow part of another waking recording, which on a forehead is mostly blinks."""
    hz = _frequencies(len(awake))
    slow = fft.irfft(fft.rfft(awake) / np.sqrt(1 + (hz / 9.0) ** 6), len(awake))
    return np.asarray(slow * _log_uniform(random, 0.4, 2.5), np.float32)


def rapid_blinks(awake: Floats, length: int, random: Generator) -> Floats:
    """The largest deflection of a waking forehead recording, again and again."""
    slow = eye_artifacts(awake, random)
    peak = int(np.abs(slow[RATE_HZ:-RATE_HZ]).argmax()) + RATE_HZ
    times = np.arange(-RATE_HZ // 3, RATE_HZ * 2 // 3)
    blink = np.interp(peak + times * random.uniform(0.6, 1.1), np.arange(len(slow)), slow)
    blink *= np.hanning(len(blink)) ** 0.5 / (np.abs(blink).max() + 1e-9)
    gaps = random.uniform(0.35, 1.2) * RATE_HZ * random.lognormal(0, 0.2, length // 32)
    starts = np.cumsum(gaps * np.where(random.random(len(gaps)) < 0.08, 4, 1)).astype(np.intp)
    beats = np.zeros(length)
    beats[starts[starts < length]] = random.lognormal(0, 0.15, np.count_nonzero(starts < length))
    run = np.convolve(beats, blink, "same") * _log_uniform(random, 5.0, 40.0)
    return np.asarray(run, np.float32)


def spoil(samples: Floats, random: Generator) -> None:
    """A few seconds of a dead channel or of a saturated one."""
    start = random.integers(len(samples))
    span = slice(start, start + round(random.uniform(0.5, 6.0) * RATE_HZ))
    samples[span] = 0.0 if random.random() < 0.5 else np.clip(50 * samples[span], -60, 60)


def _frequencies(length: int) -> Floats:
    return np.maximum(fft.rfftfreq(length, 1 / RATE_HZ), 0.01).astype(np.float32)


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
