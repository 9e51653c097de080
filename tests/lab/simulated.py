"""Simulated EEG with planted states. It proves plumbing, never detection."""

import edfio
import numpy as np

from edge.dsp.frontend import FrontEnd
from edge.monitor.runner import HeldReading
from hal.stream import Block, StreamInfo

RATE_HZ = 128
MUSE = ("TP9", "AF7", "AF8", "TP10")
CAP = ("Fp1", "Fp2", "F3", "F4", "F7", "F8", "P3", "P4", "P7", "P8", "O1", "O2")


def band_noise(generator, rows, seconds, low_hz, high_hz, slope=0.0):
    """Unit-variance noise whose amplitude falls as frequency to the power `slope`."""
    length = round(seconds * RATE_HZ)
    hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
    shape = ((hz >= low_hz) & (hz <= high_hz)) / np.maximum(hz, 1) ** slope
    noise = np.fft.irfft(np.fft.rfft(generator.normal(size=(rows, length))) * shape, length)
    return noise / noise.std()


def background(channels, seconds, seed=0):
    generator = np.random.default_rng(seed)
    return 12 * band_noise(generator, len(channels), seconds, 1, 60, slope=0.8)


def with_rhythm(microvolts, start_s, end_s, band_hz=(8, 12), size_uv=15, seed=1):
    span = slice(round(start_s * RATE_HZ), round(end_s * RATE_HZ))
    result = microvolts.copy()
    generator = np.random.default_rng(seed)
    result[:, span] += size_uv * band_noise(generator, len(result), end_s - start_s, *band_hz)
    return result


def stream(channels, eog=()):
    return StreamInfo(RATE_HZ, tuple(channels), tuple(eog))


def frames(info, microvolts):
    return FrontEnd(info).push(Block(0, microvolts.astype(np.float32)))


def readings(detector, info, microvolts, learn=lambda t: True):
    """By time."""
    held = HeldReading()
    return {f.t: held.update(detector, f, learn(f.t)) for f in frames(info, microvolts)}


def write(path, channels, microvolts, rows=None, header="onset\tduration\ttrial_type", notes=()):
    """An EDF file, with an events table beside it if there are rows."""
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(
            row, RATE_HZ, label=name, physical_dimension="uV", physical_range=(-500, 500)
        )
        for name, row in zip(channels, microvolts, strict=True)
    ]
    annotations = [edfio.EdfAnnotation(*note) for note in notes] or None
    edfio.Edf(signals, annotations=annotations).write(path)
    if rows is not None:
        lines = [header, *("\t".join(map(str, row)) for row in rows)]
        table = path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv")
        table.write_text("\n".join(lines) + "\n")
    return path


def two_states(path, channels, label, seed=0, band_hz=(8, 12), change_s=200, seconds=280):
    """Alert, then a rhythm with this label."""
    signal = with_rhythm(
        background(channels, seconds, seed), change_s, seconds, band_hz, seed=seed + 99
    )
    return write(
        path, channels, signal, [(0, change_s, "alert"), (change_s, seconds - change_s, label)]
    )
