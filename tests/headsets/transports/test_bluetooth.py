"""Faults that people have met in the field, played to the real bleak by the BlueZ stand-in."""

import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from edge.dsp.frame import Artifact, Contact
from edge.dsp.frontend import FrontEnd
from hal.emulators.devices.ganglion import Ganglion
from hal.emulators.devices.muse import Athena, ClassicMuse
from hal.emulators.faults import InjectedFault
from hal.emulators.transports.bluez import Adapter, BlueZ, Peripheral
from hal.headsets.connect import check_headset, open_headset
from hal.headsets.devices import muse, muse_packets
from hal.headsets.transports import ble
from hal.stream import Block, StreamInfo
from tests.headsets import rig
from tests.headsets.rig import connected, emulated, first_fault, first_samples, read_until, wait_for


def test_field_fault_1_a_stuck_scan_escalates_to_an_adapter_reset(caplog):
    caplog.set_level("INFO", "hal.headsets")
    with emulated("muse", seconds=1) as emulator:
        emulator.wire.is_stuck_scanning = True
        with connected(emulator) as headset:
            first_samples(headset)
    stuck, reset, streaming = (r.getMessage() for r in caplog.records if r.name.startswith("hal"))
    assert ("stuck in a scan" in stuck, "resetting" in reset, "streaming" in streaming) == (1, 1, 1)


def test_a_headset_that_is_off_does_not_get_the_adapter_reset(monkeypatch, caplog):
    caplog.set_level("INFO", "hal.headsets")
    monkeypatch.setattr(ble, "SCAN_S", 0.02)
    scans, scan = [], ble.BleLink._scan
    monkeypatch.setattr(ble.BleLink, "_scan", lambda *args: scans.append(1) or scan(*args))
    with (
        emulated("ganglion", seconds=1),
        closing(open_headset(rig.sections("muse"), None, rig.EAGER)) as headset,
    ):
        assert "found no Muse. Switch it on" in first_fault(headset)
        wait_for(lambda: len(scans) > ble.FAILURES_BEFORE_RESET + 1)
    assert "resetting" not in caplog.text


def test_field_fault_2_aborted_connections_are_retried_on_the_configured_adapter(monkeypatch):
    class OnUsbAdapter(ClassicMuse):
        def open_wire(self, port):
            peripheral = Peripheral(self.name, muse_packets.SERVICE, self.characteristics)
            return BlueZ(peripheral, port, [Adapter("hci1")])

    with emulated(OnUsbAdapter(), seconds=1) as emulator:
        (fault,) = map(str, check_headset(rig.sections("muse", adapter="hci0")))
        assert "adapter is missing" in fault
        emulator.wire.connections_to_abort = 10**9
        with monkeypatch.context() as patch:
            patch.setattr(ble, "CONNECT_S", 0.2)
            with connected(emulator, adapter="hci1") as headset:
                assert "Switch Wi-Fi off" in first_fault(headset)
        emulator.wire.connections_to_abort = 3
        with connected(emulator, adapter="hci1") as headset:
            first_samples(headset)
        assert emulator.wire.connections_to_abort == 0


def test_field_fault_3_a_killed_runs_link_is_cleared_and_sigterm_disconnects(tmp_path):
    with emulated("muse", speed=1) as emulator:
        command = [sys.executable, "-m", "edge", "run", "--source", emulator.source]
        home = rig.own_folders(tmp_path) | emulator.environment
        for starts, ending in enumerate((signal.SIGKILL, signal.SIGTERM), start=1):
            with subprocess.Popen(command, env=home, stdin=subprocess.DEVNULL) as service:
                try:
                    wait_for(lambda starts=starts: emulator.firmware.commands["d"] >= starts)
                finally:
                    service.send_signal(ending)
            assert emulator.wire.has_host == (ending == signal.SIGKILL)
    assert service.returncode == 0


@pytest.mark.parametrize("device", ["muse", "muse-athena"])
def test_field_fault_5_keep_alives_are_sent_on_every_connection(device, monkeypatch):
    monkeypatch.setattr(muse, "KEEP_ALIVE_S", 0.05)
    with emulated(device, speed=1) as emulator, connected(emulator) as headset:
        heard = emulator.firmware.commands
        read_until(headset, lambda _: heard["k"] >= 2)
        emulator.inject(InjectedFault.parse("unplug:0.1"))
        read_until(headset, lambda _: heard["p21"] >= 2)
        before = heard["k"]
        read_until(headset, lambda _: heard["k"] > before)


def test_field_fault_6_loss_is_counted_by_sequence_and_its_windows_rejected():
    with (
        emulated("muse", faults=["drop@3:0.1875"], seconds=6) as emulator,
        connected(emulator) as headset,
    ):
        blocks = read_until(headset, lambda block: block.end >= 6 * 256)
    assert headset.lost_samples == 48
    front_end = FrontEnd(headset.info)
    frames = (frame for block in blocks for frame in front_end.push(block))
    rejected_s = {frame.t for frame in frames if (frame.artifacts & Artifact.MISSING).all()}
    assert 3.5 in rejected_s
    assert not rejected_s & {3.0, 6.0}


def test_field_fault_7_a_muse_in_its_bootloader_is_restarted():
    band = ClassicMuse()
    band.is_in_bootloader = True
    with emulated(band, seconds=1) as emulator, connected(emulator) as headset:
        first_samples(headset)
    assert band.commands["*1"] == 1


def test_field_fault_8_the_protocol_is_chosen_by_characteristics_not_by_name():
    band = Athena()
    band.name, band.start_command = "Muse-2016", "d"  # as firmware 3, which refuses dc001
    with (
        emulated(band, seconds=1),
        closing(open_headset(rig.sections("muse:muse-2016"))) as headset,
    ):
        assert first_samples(headset).rails == (0, 16383)


def test_field_fault_8_an_unknown_protocol_is_named():
    band = ClassicMuse()
    band.characteristics = (muse_packets.CONTROL, muse_packets.GYRO)
    with emulated(band, seconds=1) as emulator, connected(emulator) as headset:
        assert "speaks neither Muse protocol. Muse 2016, 2, S" in first_fault(headset)


@pytest.mark.parametrize(
    ("scale", "counts", "expected_uv"),
    [
        (muse_packets.CLASSIC_SCALE, [0, 2048, 4095], [-1000, 0, 999.512]),
        (muse_packets.ATHENA_SCALE, [0, 8192, 16383], [-725.044, 0, 724.956]),
    ],
)
def test_field_fault_9_each_protocol_has_its_own_scale(scale, counts, expected_uv):
    block = Block(0, np.array([counts], np.int32), scale.uv, scale.offset_uv)
    assert block.microvolts()[0] == pytest.approx(expected_uv, abs=1e-3)


def test_field_fault_9_an_implausible_amplitude_is_not_taken_for_eeg(data):
    from hal.recordings import open_recording

    with closing(open_recording(data / "asleep/sub-002_eeg.edf")) as recording:
        eeg = rig.microvolts(recording.blocks())[:, :2560]
    front_end = FrontEnd(StreamInfo(recording.info.rate_hz, ("C3", "C4")))
    *_, frame = front_end.push(Block(0, np.vstack([eeg, 1000 * eeg])))
    assert (frame.contact == Contact.GOOD).tolist() == [True, False]


def test_ganglion_firmware_with_the_channel_4_bug_sends_no_motion():
    board = Ganglion("3.0.1")
    with emulated(board, seconds=1) as emulator, connected(emulator) as headset:
        assert first_samples(headset).accel_g is None
    assert not board.sends_accel


def test_a_computer_without_bluetooth():
    (fault,) = map(str, check_headset(rig.sections("ganglion")))
    assert "systemctl start bluetooth" in fault
