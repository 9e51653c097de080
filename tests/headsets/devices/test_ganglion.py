"""Firmware 3.0.0 to 3.0.2 takes 201 samples for every 200 that it sends."""

import numpy as np
import pytest

from edge.dsp.frontend import FrontEnd
from hal.emulators.devices.ganglion import Ganglion
from hal.emulators.signal import Signal
from hal.headsets.devices.ganglion import SCALE, Firmware3Decoder
from hal.stream import Block
from tests.headsets import rig

CHANNELS = ("Fp1", "Fp2", "O1", "O2")
MAX_ERROR_UV = 8  # the simulated EEG itself cannot be foreseen to better than about 5


def eeg_with_hum(seconds, hum_uv, mains_hz):
    """Simulated: 15 µV that falls off above 8 Hz, as EEG does, and an amplifier's noise."""
    random, length = np.random.default_rng(0), 200 * seconds
    spectrum = np.fft.rfft(random.normal(size=(4, length)))
    eeg = np.fft.irfft(spectrum / (1 + (np.fft.rfftfreq(length, 1 / 200) / 8) ** 2))
    phase = 2 * np.pi * mains_hz * np.arange(length) / 200
    hum = hum_uv * (np.sin(phase) + 0.01 * np.cos(2 * phase))
    return 15 * eeg / eeg.std() + random.normal(0, 0.5, eeg.shape) + hum


def packets_of(microvolts):
    still = np.zeros((3, microvolts.shape[1]))
    return Ganglion().encode(Signal(microvolts, still, still))


def decoded(packets):
    decoder = Firmware3Decoder()
    for packet in packets:
        decoder.feed(*packet)
    return decoder.take()


@pytest.mark.parametrize("mains_hz", [49.5, 50, 60, 60.5])
def test_the_sample_that_is_never_sent_is_bridged_through_hum_and_offset(mains_hz):
    taken = eeg_with_hum(30, 500, mains_hz) + 9000
    (run,) = decoded(packets_of(taken))
    assert run.length >= taken.shape[1] - 1
    assert np.abs(run.counts * SCALE.uv - taken[:, : run.length]).max() < MAX_ERROR_UV


@pytest.mark.parametrize("version", ["3.0.0", "3.0.2", "3.1.0"])
def test_mains_hum_makes_no_click_for_the_monitor(version):
    taken = eeg_with_hum(20, 200, 60)
    source = rig.ArraySource(taken, 200.0, CHANNELS)
    with rig.emulated(Ganglion(version), source) as emulator, rig.connected(emulator) as headset:
        blocks = rig.read_until(headset, lambda block: block.end >= 3800)

    def artifacts(blocks):
        front_end = FrontEnd(headset.info)
        return [frame.artifacts.tolist() for block in blocks for frame in front_end.push(block)]

    assert headset.lost_samples == 0
    assert artifacts(blocks)[:36] == artifacts([Block(0, taken.astype(np.float32))])[:36]
    assert np.abs(rig.microvolts(blocks)[:, :3800] - taken[:, :3800]).max() < 15


@pytest.mark.parametrize("first", [80, 90, 97, 98, 99, 100, 101, 109, 110])
@pytest.mark.parametrize("count", [1, 3])
def test_a_loss_beside_the_hole_leaves_every_sample_in_its_place(first, count):
    taken, position = eeg_with_hum(2, 200, 50), 0
    packets = packets_of(taken)
    runs = decoded(packets[:first] + packets[first + count :])
    for run in runs:
        position += run.lost + run.length
        error_uv = run.counts * SCALE.uv - taken[:, position - run.length : position]
        assert np.abs(error_uv).max() < MAX_ERROR_UV
    assert position == 399 and sum(run.lost for run in runs) <= 2 * count + 1
