"""The serial devices' own behaviour, and what a user is told when one is missing."""

import errno
import os
import subprocess
import sys
import tty
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import serial

from hal.emulators.devices.cyton import Cyton
from hal.emulators.emulator import Emulator
from hal.headsets.connect import check_headset, open_headset
from hal.headsets.devices import cyton, thinkgear
from tests.checkout import ROOT
from tests.headsets import rig
from tests.headsets.rig import connected, emulated, first_fault, first_samples, read_until

BRAINFLOW = """
import sys, time, numpy
from brainflow.board_shim import BoardShim, BrainFlowInputParams
params, board_id, samples = BrainFlowInputParams(), int(sys.argv[2]), int(sys.argv[3])
params.serial_port = sys.argv[1]
board = BoardShim(board_id, params)
board.prepare_session()
board.start_stream()
while board.get_board_data_count() < samples:
    time.sleep(0.02)
numpy.save(sys.argv[4], board.get_board_data()[board.get_eeg_channels(board_id), :samples])
board.release_session()
"""


@pytest.fixture
def mute_port():
    device, host = os.openpty()
    tty.setraw(host)
    yield os.ttyname(host)
    os.close(device)
    os.close(host)


def only_fault(source):
    (fault,) = map(str, check_headset(rig.sections(source)))
    return fault


def test_brainflow_reads_the_microvolts_that_our_driver_reads(tmp_path):
    pytest.importorskip("brainflow")
    with emulated("cyton", seconds=2) as emulator, connected(emulator) as headset:
        ours = rig.microvolts(read_until(headset, lambda block: block.end >= 500))
    with emulated("cyton", seconds=2) as emulator:
        arguments = [emulator.address, "0", "500", tmp_path / "theirs.npy"]
        command = [sys.executable, "-c", BRAINFLOW, *arguments]
        subprocess.run(command, check=True, timeout=rig.GENEROUS_S, capture_output=True)
    assert ours.std() > 15
    assert np.abs(np.load(tmp_path / "theirs.npy") - ours).max() < 1e-4


def test_gain_and_unused_inputs_are_set_on_the_board():
    source = rig.ArraySource(np.full((2, 250), [[300_000], [-50]]), 250.0, ["Fp2", "C4"])
    with (
        emulated("cyton", source) as emulator,
        connected(emulator, gain="8", channels=["", "Cz", "-", "oz"]) as headset,
    ):
        block = first_samples(headset)
        assert emulator.firmware.is_powered.ravel().tolist() == [0, 1, 0, 1, 0, 0, 0, 0]
    assert headset.info.channels == ("Cz", "Oz")
    assert block.microvolts()[:, 0] == pytest.approx([300_000, -50], abs=0.1)
    assert block.counts.max() < block.rails[1]


def test_a_board_left_streaming_is_reset():
    with emulated("cyton", speed=1) as emulator:
        emulator.firmware.halt = lambda: None  # a real board does not notice that its host died
        with serial.Serial(emulator.address, timeout=rig.GENEROUS_S) as port:
            port.write(b"b")
            port.read(100)
        with connected(emulator) as headset:
            assert first_samples(headset).start == 0
        rig.wait_for(lambda: not emulator.firmware.is_streaming)


def test_a_missing_port(tmp_path):
    assert "Plug the device in; `wakeline devices`" in only_fault(f"cyton:{tmp_path}/ttyUSB9")
    assert "name the port as thinkgear:PORT" in only_fault("thinkgear")
    (tmp_path / "text").write_text("hello")
    assert "does not work as a serial port" in only_fault(f"cyton:{tmp_path}/text")


def test_a_missing_permission(monkeypatch, mute_port):
    real_open = os.open

    def refuse(path, *more):  # root is never refused, so the kernel's answer is played
        if path == mute_port:
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), path)
        return real_open(path, *more)

    monkeypatch.setattr(os, "open", refuse)
    assert "usermod -aG dialout" in only_fault(f"cyton:{mute_port}")


def test_a_port_in_use(mute_port):
    sections = rig.sections(f"cyton:{mute_port}")
    with serial.Serial(mute_port, exclusive=True), closing(open_headset(sections)) as headset:
        assert "another program is using" in first_fault(headset)
        assert check_headset(sections) == []


def test_a_switched_off_board_is_named_and_waited_for():
    board = Cyton()
    board.is_switched_on = False
    with emulated(board, seconds=1) as emulator, connected(emulator) as headset:
        assert "Switch the board on" in first_fault(headset)
        board.is_switched_on = True
        first_samples(headset)
        assert headset.fault is None


def test_a_port_on_which_nothing_answers(monkeypatch, mute_port):
    monkeypatch.setattr(cyton, "_RESET_S", 0.05)
    monkeypatch.setattr(thinkgear, "_LISTEN_S", 0.05)
    monkeypatch.setattr(thinkgear, "_PAIR_S", 0.05)
    assert "no Cyton answers" in only_fault(f"cyton:{mute_port}")
    with closing(open_headset(rig.sections(f"thinkgear:{mute_port}"))) as headset:
        assert "Switch the headset on" in first_fault(headset)


def test_a_missing_daisy():
    with emulated("cyton", seconds=1) as emulator:
        assert "has no Daisy" in only_fault(f"daisy:{emulator.address}")


def test_a_board_with_a_daisy_can_be_read_as_a_cyton():
    with emulated("daisy") as emulator:
        with closing(open_headset(rig.sections(f"cyton:{emulator.address}"), None, rig.EAGER)) as h:
            got = rig.microvolts(read_until(h, lambda block: block.end >= 40))
        sent = rig.noise_for(Cyton(daisy=True), 120).microvolts
    assert np.abs(got[:, :40:2] - sent[:8, :20]).max() < 0.02


def test_field_fault_11_the_latency_timer_is_set_by_udev_and_read_back(monkeypatch, tmp_path):
    rules = (ROOT / "systemd/70-wakeline.rules").read_text()
    assert 'ATTR{latency_timer}="1"' in rules
    monkeypatch.setattr(cyton, "USB_SERIAL_SYSFS", tmp_path)
    with emulated("cyton", seconds=1) as emulator:
        timer = tmp_path / Path(emulator.address).resolve().name / "latency_timer"
        timer.parent.mkdir()
        timer.write_text("16\n")
        assert "is 16 ms" in only_fault(emulator.source)
        timer.write_text("1\n")
        assert check_headset(rig.sections(emulator.source)) == []


def test_the_emulator_plays_on_a_port_that_it_is_given():
    far_end, port = os.openpty()
    source = rig.noise_for(Cyton(), 1)
    with os.fdopen(far_end, "r+b", 0) as cable, Emulator(Cyton(), source, port=os.ttyname(port)):
        cable.write(b"b")
        decoder, runs = cyton.CytonDecoder(), []
        while not runs:
            decoder.feed(cable.read(4096))
            runs = decoder.take()
    os.close(port)
    assert runs[0].counts[:, 0] * runs[0].scale.uv == pytest.approx(
        source.microvolts[:, 0], abs=0.02
    )
