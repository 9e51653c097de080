"""Simulated EEG and short ways to run it."""

import numpy as np

from edge.config import Config
from edge.dsp.frontend import FrontEnd
from edge.monitor.monitor import Monitor
from hal.recordings import open_recording
from hal.stream import Block, StreamInfo

AWAKE_UV = {(0.5, 4): 6, (4, 8): 3.5, (8, 13): 3, (13, 45): 5}
EYES_SHUT_UV = {**AWAKE_UV, (9, 11): 14}
ASLEEP_UV = {(0.5, 4): 45, (4, 8): 10, (8, 13): 4, (13, 45): 2}


def simulated_eeg(seconds, channels=1, rate_hz=128, amplitudes_uv=AWAKE_UV, seed=0):
    random, length = np.random.default_rng(seed), round(seconds * rate_hz)
    frequencies = np.fft.rfftfreq(length, 1 / rate_hz)
    total = np.zeros((channels, length))
    for (low, high), rms in amplitudes_uv.items():
        shape = ((frequencies >= low) & (frequencies < high)) / np.sqrt(frequencies + 0.1)
        noise = np.fft.irfft(np.fft.rfft(random.normal(size=total.shape)) * shape, length)
        total += rms * noise / noise.std()
    return total.astype(np.float32)


def awake(seconds, channels=1, seed=0):
    return simulated_eeg(seconds, channels, seed=seed)


def add_blink(samples, t, rate_hz=128):
    times = np.arange(samples.shape[-1]) / rate_hz
    samples += 150 * np.exp(-(((times - t) / 0.07) ** 2))


def frame_field(samples, field, channels=("C3",), rate_hz=128, **block):
    """(updates, ...) of one field of the frame."""
    front_end = FrontEnd(StreamInfo(rate_hz, channels))
    frames = front_end.push(Block(0, samples, **block))
    return np.array([np.copy(getattr(frame, field)) for frame in frames])


def monitor_for(channels=("O1",), rate_hz=128, **options):
    return Monitor(StreamInfo(rate_hz, channels), Config(), **options)


def play(monitor, *stretches):
    """The updates for these stretches of samples, which follow whatever was played before."""
    start = monitor.frame.count * monitor.frame.grid.input_hop
    return list(monitor.push(Block(start, np.hstack(stretches).astype(np.float32))))


def states(updates, start_s=0, end_s=np.inf):
    return {update.status.state.value for update in updates if start_s <= update.t <= end_s}


def first_warning_s(updates):
    return next((update.t for update in updates if update.status.level >= 2), np.inf)


def load(path):
    recording = open_recording(path)
    return recording.info, np.hstack([block.microvolts() for block in recording.blocks()])
