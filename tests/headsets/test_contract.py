"""What every driver promises, each against its emulator on the far side of the real transport."""

import itertools
import math
import threading
from dataclasses import replace

import numpy as np
import pytest

from hal.emulators.faults import InjectedFault
from hal.emulators.registry import FIRMWARES
from hal.emulators.signal import device_signal
from hal.headsets import headset as headset_module
from hal.headsets.connect import check_headset
from hal.headsets.devices import thinkgear
from hal.headsets.registry import HEADSETS
from tests.headsets import rig
from tests.headsets.bridges.far_sides import BRIDGES
from tests.headsets.rig import (
    connected,
    emulated,
    firmware_for,
    first_samples,
    read_until,
    wait_for,
)


def each(devices):
    marked = [pytest.param(d, marks=[pytest.mark.lsl] if d == "lsl" else []) for d in devices]
    return pytest.mark.parametrize("device", marked)


def as_sent(device, seconds):
    firmware = firmware_for(device)
    source = rig.noise_for(firmware, seconds)
    rows = range(source.info.rows)
    signal = device_signal(source, rows, firmware.rate_hz, 64, firmware.ac_coupled)
    values = rig.joined(list(signal), "microvolts") + (4200 if device.startswith("emotiv") else 0)
    return (values[:, ::2] + values[:, 1::2]) / 2 if device == "emotiv-x" else values


def assert_in_order(blocks):
    assert all(later.start >= earlier.end for earlier, later in itertools.pairwise(blocks))


def test_every_driver_has_an_emulator():
    assert {firmware_for(name).spec.name for name in FIRMWARES} | set(BRIDGES) == set(HEADSETS)


@each([*FIRMWARES, *BRIDGES])
def test_delivers_every_sample_with_its_motion(device, monkeypatch):
    if device == "thinkgear-dongle":
        monkeypatch.setattr(thinkgear, "_LISTEN_S", 0.1)
    sent = as_sent(device, 6)
    length = sent.shape[1] - 1  # the Ganglion sends samples in pairs
    with emulated(device, seconds=6) as emulator, connected(emulator) as headset:
        spec, info = emulator.firmware.spec, headset.info
        blocks = read_until(headset, lambda block: block.end >= length)
        assert (headset.fault, headset.lost_samples) == (None, 0)
    assert (info.rate_hz, info.channels) == (spec.rate_hz, spec.montage)
    bridged = {"lsl": f"lsl-band{emulator.address[5:]}", "brainflow": "brainflow-cyton"}
    assert info.device == bridged.get(device, spec.name)
    assert_in_order(blocks)
    error_uv = np.abs(rig.microvolts(blocks)[:, :length] - sent[:, :length])
    if device == "ganglion":
        error_uv[:, 200::201] = 0  # never sent; test_ganglion.py tests what stands in for them
    assert error_uv.max() <= rig.RESOLUTION_UV[device] / 2 + 0.002
    assert info.has_motion == (spec.name != "thinkgear")
    if info.has_motion:
        assert rig.joined(blocks, "accel_g")[:, -1] == pytest.approx(rig.ACCEL_G, abs=0.01)
    if spec.name in ("muse", "emotiv"):
        assert rig.joined(blocks, "gyro_dps")[:, -1] == pytest.approx(rig.GYRO_DPS, abs=0.1)
        assert headset.battery_percent == 87


@each(HEADSETS)
def test_survives_garbage_drops_and_unplugging(device):
    faults = ["garbage@1:0.08", "drop@2:0.1"]
    sent = as_sent(device, 120)
    with emulated(device, faults=faults, speed=20) as emulator, connected(emulator) as headset:
        blocks = read_until(headset, lambda _: headset.lost_samples)
        # Samples are where they belong; a busy computer may add whole turns of a short counter.
        late, rate_hz = blocks[-1], headset.info.rate_hz
        turns = {"cyton": 256, "brainflow": 256, "daisy": 128, "ganglion": 201, "emotiv": 128}
        turn = turns.get(device, 2**20)
        assert 0.09 <= headset.lost_samples % turn / rate_hz <= 0.15
        start = late.start - headset.lost_samples // turn * turn
        error_uv = np.abs(late.microvolts() - sent[:, start : start + late.length])
        if device == "ganglion":
            error_uv[:, (200 - start) % 201 :: 201] = 0  # never sent
        assert error_uv.max() < 0.3

        lost_before = headset.lost_samples
        emulator.inject(InjectedFault.parse("unplug:0.2"))
        blocks += read_until(headset, lambda _: headset.has_failed)
        blocks += read_until(headset, lambda _: headset.lost_samples > lost_before)
        assert headset.fault is None
    assert_in_order(blocks)


@each(HEADSETS)
def test_field_fault_4_a_silent_link_is_reported_and_set_up_again(device, caplog):
    caplog.set_level("INFO", "hal.headsets")
    brief = replace(rig.EAGER, break_s=0.1, stall_s=0.2, reconnect_s=0.5)
    with emulated(device, speed=1) as emulator, connected(emulator, brief) as headset:
        before = first_samples(headset)
        emulator.inject(InjectedFault.parse("stall:0.5"))
        wait_for(lambda: "sends no EEG" in caplog.text)
        blocks = read_until(headset, lambda block: block.length and headset.lost_samples)
    assert_in_order([before, *blocks])


@pytest.mark.parametrize("device", ["cyton", "muse", "emotiv"])  # one of each transport
def test_a_slow_reader_holds_the_emulator_back_and_loses_nothing(device, monkeypatch):
    monkeypatch.setattr(headset_module, "_BACKLOG", 1)
    seconds = 3600 if device == "emotiv" else 120  # socket buffers hold minutes
    with emulated(device, seconds=seconds) as emulator, connected(emulator) as headset:
        wait_for(lambda: emulator.wire.is_backed_up and headset.fault is None)
        held_at = emulator.samples_played
        assert not emulator.finished.is_set()
        blocks = read_until(headset, lambda block: block.end > held_at + 100)
    assert sum(block.length for block in blocks) == blocks[-1].end


@each(HEADSETS)
def test_check_streams_nothing_and_close_ends_the_blocks(device):
    threads = set(threading.enumerate())
    with emulated(device, speed=1) as emulator:
        assert check_headset(rig.sections(emulator.source)) == []
        assert emulator.samples_played == 0 or device == "thinkgear"  # which streams unasked
        with connected(emulator) as headset:
            first_samples(headset)
            threading.Thread(target=headset.close).start()
            assert sum(1 for _ in headset.blocks()) < math.inf
        wait_for(lambda: not emulator.wire.has_host)
    wait_for(lambda: set(threading.enumerate()) <= threads)
