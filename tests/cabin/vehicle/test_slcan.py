"""slcan adapters, as their makers' firmware or manual has them."""

import os
import time

import pytest

from tests.cabin.rigs import acknowledge_frame, running, slcan, until


class Canable2:
    """normaldotcom/canable2-fw, src/slcan.c: no command is answered, and there is no L."""

    def __init__(self, pty):
        self.pty, self.is_open, self.is_silent, self.was_ever_active = pty, False, False, False
        self._done = 0

    def serve(self):
        commands = self.pty.read().split(b"\r")[:-1]
        for command in commands[self._done :]:
            self.pty.write(self.obey(command))
            self.was_ever_active |= self.is_open and not self.is_silent
        self._done = len(commands)

    def obey(self, command):
        if command[:1] in (b"O", b"C"):
            self.is_open = command[:1] == b"O"
        elif command[:1] == b"M" and not self.is_open:
            self.is_silent = command[1:2] == b"1"
        return b""

    def hear(self, can_id, data):
        self.serve()
        if self.is_open:
            self.pty.send_frame(can_id, data)


class Lawicel(Canable2):
    """The CANUSB: CR for yes and BELL for no. Its M takes an acceptance code of 8 digits."""

    opens = (b"O", b"L")

    def obey(self, command):
        if command in self.opens and not self.is_open:
            self.is_open, self.is_silent = True, command == b"L"
        elif command == b"C" and self.is_open:
            self.is_open = False
        elif command[:1] != (b"t" if self.is_open else b"S"):
            return b"\a"
        return b"\r"


class NeverSilent(Lawicel):
    opens = (b"O",)


@pytest.fixture
def observed(monkeypatch):
    presses = []
    monkeypatch.setattr(
        "hal.vehicle.acknowledge.Acknowledgements.observe",
        lambda self, source, pressed, now: presses.append(pressed),
    )
    return presses


@pytest.mark.parametrize("firmware", [Canable2, Lawicel])
def test_an_adapter_that_only_listens_is_opened_and_silent(pty, firmware, observed):
    adapter = firmware(pty)
    with running(can=slcan(pty, accept_acknowledge=True)) as loop:
        until(lambda: observed, lambda: adapter.hear(0x5A1, acknowledge_frame(True)))
        assert not adapter.was_ever_active and not loop.fault("can")


@pytest.mark.parametrize("firmware", [Canable2, Lawicel])
def test_an_adapter_that_was_left_silent_transmits_again(pty, firmware):
    adapter = firmware(pty)
    adapter.is_open = adapter.is_silent = True
    with running(can=slcan(pty, send_status=True)):
        until(pty.frames)
        adapter.serve()
        assert adapter.is_open and not adapter.is_silent


def test_an_adapter_with_no_silent_mode_is_reported_and_stays_off_the_bus(pty, monkeypatch):
    monkeypatch.setattr("hal.vehicle.can.slcan._ANSWER_S", 1.0)
    adapter = NeverSilent(pty)
    with running(can=slcan(pty, accept_acknowledge=True)) as loop:
        until(lambda: "listen_only = false" in (loop.fault("can") or ""), adapter.serve)
        adapter.serve()
    assert not adapter.was_ever_active


def test_no_wanted_frame_is_lost_in_a_busy_bus_wherever_a_read_ends(pty, observed):
    others = b"".join(b"t%03X80011223344556677\r" % can_id for can_id in range(0x590, 0x5A1))
    presses = [number % 3 == 0 for number in range(200)]
    frames = (acknowledge_frame(pressed).hex().encode() for pressed in presses)
    traffic = bytearray(b"".join(b"%st5a1%d%s\r" % (others, len(f) // 2, f) for f in frames))

    def send_more():
        try:
            del traffic[: os.write(pty.fd, traffic[:3001])]
        except BlockingIOError:
            return

    with running(can=slcan(pty, send_status=True, accept_acknowledge=True)):
        until(pty.frames)
        until(lambda: len(observed) == len(presses), send_more)
    assert observed == presses


def test_a_write_that_the_scheduler_holds_up_is_no_bus_fault(pty, monkeypatch):
    write, faults = os.write, set()

    def held_up(descriptor, data):
        time.sleep(0.04)
        return write(descriptor, data)

    monkeypatch.setattr(os, "write", held_up)
    with running(can=slcan(pty, send_status=True)) as loop:
        until(pty.frames)
        until(lambda: len(pty.frames()) > 5, lambda: faults.add(loop.fault("can")))
    assert faults == {None}
