import errno
import socket
import struct
from contextlib import suppress
from itertools import pairwise

import can
import cantools
import e2e as reference
import pytest
from can.interfaces.socketcan import socketcan
from hypothesis import given
from hypothesis import strategies as st

from edge.cabin.cabin import check_cabin
from hal.outputs import can_bus
from hal.outputs.settings import CabinSections
from hal.status import Level, State
from hal.vehicle.can import e2e
from hal.vehicle.can.frames import status_frame
from hal.vehicle.report import report_of
from hal.vehicle.schedule import SendTimer
from tests.cabin.rigs import ALARM, acknowledge_frame, decode, running, slcan, status, until

PERCENT = st.none() | st.floats(0, 100)


@given(st.binary(min_size=7, max_size=7), st.integers(0, 0xFFFF))
def test_the_crc_is_that_of_autosar_profile_1(body, data_id):
    expected = bytearray(b"\0" + body)
    reference.p01.e2e_p01_protect(expected, data_id, increment_counter=False)
    assert e2e.protect(body, data_id) == expected


@given(st.sampled_from(State), st.sampled_from(Level), PERCENT, PERCENT, st.integers(0, 99))
def test_the_shipped_dbc_decodes_every_status(state, level, fatigue, distraction, counter):
    report = report_of(status(state, level, fatigue, distraction, 0.5), [], parked=False)
    signals = decode(status_frame(report, counter))
    assert (signals["State"], signals["Level"], signals["Counter"]) == (state, level, counter % 15)
    for name, value in (("FatigueLevel", fatigue), ("DistractionLevel", distraction)):
        assert signals[name] == ("unknown" if value is None else round(value))
    assert (signals["SignalQuality"], signals["Version"], signals["IsEnabled"]) == (50, 1, 1)
    assert (signals["IsWarning"], signals["IsError"]) == (level > 0, state is State.NO_SIGNAL)


@pytest.mark.parametrize(
    "name", ["light", "sound", "acknowledge", "can", "serial", "node", "speed", "other"]
)
def test_each_fault_has_its_bit(name):
    signals = decode(status_frame(report_of(status(), [name], parked=True), 0))
    faults = [key for key, value in signals.items() if key.endswith("Fault") and value]
    assert faults == [f"{name.title()}Fault"] and signals["IsError"] and signals["IsParked"]


def test_ten_frames_a_second_despite_late_wakings_and_one_at_once_on_a_change():
    timer, now, sent = SendTimer(0.1), 0.0, 0
    while now < 10:
        sent += timer.take(status(), now)
        now += timer.wait_s(now) + 0.003
    assert sent == 100
    assert timer.take(status(), now) and not timer.take(status(), now + 0.02)
    assert timer.take(ALARM, now + 0.02)


def test_the_counter_advances_and_a_clean_stop_says_so(pty):
    with running(can=slcan(pty, send_status=True)):
        until(lambda: len(pty.frames()) > 16)
    *frames, last = pty.frames()
    assert all(b["Counter"] == (a["Counter"] + 1) % 15 for a, b in pairwise([*frames, last]))
    assert (frames[-1]["Level"], last["Level"], last["IsEnabled"]) == (3, 0, 0)
    assert b"S6\r" in pty.read()


def test_extended_ids_on_the_bus_match_the_printed_dbc(wakeline, tmp_path):
    (tmp_path / "c.toml").write_text(
        "[can]\nsend_status = true\nextended_ids = true\nstatus_id = 0x18FF1234\n"
    )
    printed = wakeline("dbc", "--config", tmp_path / "c.toml").stdout
    database = cantools.database.load_string(printed, "dbc")
    bus = {"interface": "virtual", "channel": "extended"}
    keys = {"send_status": True, "extended_ids": True, "status_id": "0x18FF1234"}
    with can.Bus(**bus) as far, running(can=bus | keys):
        message = far.recv(30)
    described = database.get_message_by_name("WakelineStatus")
    assert (message.arbitration_id, message.is_extended_id) == (0x18FF1234, True)
    assert (described.frame_id, described.is_extended_frame) == (0x18FF1234, True)
    assert described.decode(message.data)["State"] == "asleep" and described.cycle_time == 100


def test_only_an_intact_acknowledge_frame_counts_and_garbled_lines_are_survived(pty, monkeypatch):
    observed = []
    monkeypatch.setattr(
        "hal.vehicle.acknowledge.Acknowledgements.observe",
        lambda self, source, pressed, now: observed.append(pressed),
    )
    with running(can=slcan(pty, accept_acknowledge=True)) as loop:
        until(lambda: b"L\r" in pty.read())
        pressed = acknowledge_frame(True)
        pty.send_frame(0x5A1, bytes([pressed[0] ^ 1]) + pressed[1:])
        pty.send_frame(0x5A1, pressed[:3])
        pty.send_frame(0x5A2, pressed)
        pty.write(b"T000005A18%s\rt5A1\rtXYZ\r\a\xff\xfe\r" % pressed.hex().encode())
        until(lambda: observed, lambda: pty.send_frame(0x5A1, acknowledge_frame(False)))
        assert not any(observed) and not loop.cabin.faults()


def test_an_unplugged_adapter_is_picked_up_and_a_stuck_frame_stays_stuck(pty):
    with running(can=slcan(pty, send_status=True, accept_acknowledge=True)) as loop:
        until(pty.frames)
        pty.send_frame(0x5A1, acknowledge_frame(True))
        until(loop.cabin.take_acknowledgement)
        pty.unplug()
        until(lambda: loop.fault("can"))
        pty.plug()
        pty.received = b""
        until(pty.frames)
        for counter in range(5):
            pty.send_frame(0x5A1, acknowledge_frame(True, counter))
        until(lambda: len(pty.frames()) > 4)
        assert not loop.cabin.take_acknowledgement() and not loop.fault("can")


def test_an_adapter_that_stops_reading_is_reported_and_gets_only_fresh_frames_after(pty):
    with running(status(), can=slcan(pty, send_status=True)) as loop:
        until(pty.frames)
        assert "dropped" in until(lambda: loop.fault("can"), pty.fill)
        pty.read()
        loop.status, pty.received = ALARM, b""
        until(lambda: len(pty.frames()) > 3)
        assert pty.frames()[-1]["Level"] == 3 and b"O\r" not in pty.read()


class Kernel:
    """python-can's real SocketCAN backend, on a socket pair: this kernel may have no CAN."""

    def __init__(self, folder, monkeypatch):
        near, self.far = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.far.setblocking(False)
        self.error, self.attempts = None, 0
        kernel = self

        class CanSocket(socket.socket):
            def setsockopt(self, level, *option):
                if level == socket.SOL_SOCKET:
                    super().setsockopt(level, *option)

            def send(self, data):
                kernel.attempts += 1
                if kernel.error:
                    raise OSError(kernel.error, "No buffer space available")
                return super().send(data)

        monkeypatch.setattr(socketcan, "create_socket", lambda: CanSocket(fileno=near.detach()))
        monkeypatch.setattr(socketcan, "bind_socket", lambda *_: None)
        monkeypatch.setattr(can_bus, "NETWORK_INTERFACES", folder)
        self.flags = folder / "can0" / "flags"
        self.flags.parent.mkdir()
        self.flags.write_text("0x40081\n")

    def frames(self):
        frames = []
        with suppress(BlockingIOError):
            while raw := self.far.recv(16):
                frames.append(decode(raw[8:]))
        return frames

    def signal_error(self, error_class):
        self.far.send(struct.pack("=IB3x8x", 0x2000_0000 | error_class, 8))


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    kernel = Kernel(tmp_path, monkeypatch)
    yield kernel
    kernel.far.close()


@pytest.mark.parametrize("error", [errno.ENOBUFS, None], ids=["error 105", "buffer full"])
def test_field_fault_13_a_full_queue_drops_frames_and_the_local_alarm_sounds(kernel, pins, error):
    kernel.error = error
    with running(status(), can={"send_status": True}, buzzer={"pin": 12, "passive": True}) as loop:
        assert "termination" in until(lambda: loop.fault("can"))
        loop.status = ALARM
        until(lambda: pins.pin(12).frequency == 2600)
        assert sum(frame["Level"] == 0 for frame in kernel.frames()) <= 3
        kernel.error = None
        assert {frame["Level"] for frame in until(kernel.frames)} == {3}


def test_field_fault_14_bus_off_is_reported_and_recovery_is_not_hurried(kernel, monkeypatch, pty):
    monkeypatch.setattr(can_bus, "BUS_OFF_PERIOD_S", 1000)
    with running(can={"send_status": True}, serial={"port": pty.path}) as loop:
        until(kernel.frames)
        kernel.signal_error(0x040)
        assert "restart-ms" in until(lambda: loop.fault("can"))
        attempts = kernel.attempts
        until(lambda: sum(line["faults"] == "08" for line in pty.sentences()) >= 2)
        assert kernel.attempts <= attempts + 1
        kernel.signal_error(0x100)
        until(lambda: kernel.attempts > attempts + 3, kernel.frames)
        until(lambda: not loop.fault("can"), kernel.frames)


def test_the_check_names_the_cure_and_sends_nothing(kernel):
    def faults(**keys):
        return "".join(map(str, check_cabin(CabinSections(can={"send_status": True, **keys}))))

    assert faults() == "" and kernel.attempts == 0
    assert "no network interface can1" in faults(channel="can1")
    assert "socketcan" in faults(interface="sockets")
    kernel.flags.write_text("0x80\n")
    # gs_usb adapters refuse the whole command if it has restart-ms.
    assert faults(bitrate=250_000).endswith("ip link set can0 up type can bitrate 250000")
