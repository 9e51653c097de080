"""A MindWave Mobile, whose serial line is a Bluetooth link that takes seconds to come up."""

import errno
import os
import socket
from contextlib import closing

import pytest

from hal.emulators.devices.thinkgear import ThinkGear, frame
from hal.emulators.faults import InjectedFault
from hal.emulators.transports.serial_wire import rfcomm_wire
from hal.headsets.connect import open_headset
from hal.headsets.devices import thinkgear
from hal.headsets.transports import rfcomm
from tests.headsets import rig

ADDRESS = "02:00:00:00:7A:01"


def test_a_slow_link_behind_a_bound_port_is_no_dongle_and_reconnects(monkeypatch):
    monkeypatch.setattr(thinkgear, "_LISTEN_S", 0.2)
    written = []

    class Mobile(ThinkGear):
        def open_wire(self, port):
            return rfcomm_wire(link_s=0.6)

        def answer(self, message):
            written.append(message.data)
            return []

    with rig.emulated(Mobile(), speed=1) as emulator, rig.connected(emulator) as headset:
        rig.first_samples(headset)
        assert not written
        emulator.inject(InjectedFault.parse("unplug:0.1"))
        rig.read_until(headset, lambda _: headset.lost_samples)
    assert not written


class Radio:
    """The kernel's RFCOMM sockets, as socket pairs: this kernel may have no Bluetooth."""

    def __init__(self, monkeypatch, error=0):
        self.called, self.far_ends = [], []
        radio = self

        class Rfcomm(socket.socket):
            def connect_ex(self, address):
                radio.called.append(address)
                return errno.EINPROGRESS

            def getsockopt(self, level, option):
                assert (level, option) == (socket.SOL_SOCKET, socket.SO_ERROR)
                return error

        def new_socket():
            near, far = socket.socketpair()
            self.far_ends.append(far)
            return Rfcomm(fileno=near.detach())

        monkeypatch.setattr(rfcomm, "_new_socket", new_socket)

    def close(self):
        for far in self.far_ends:
            far.close()


def test_an_address_needs_no_bound_port_and_is_called_again_after_a_hang_up(monkeypatch):
    sections = rig.sections(f"thinkgear:{ADDRESS.lower()}")
    with (
        closing(Radio(monkeypatch)) as radio,
        closing(open_headset(sections, None, rig.EAGER)) as headset,
    ):
        for call in (1, 2):
            rig.wait_for(lambda call=call: len(radio.far_ends) == call)
            radio.far_ends[-1].sendall(frame(bytes([thinkgear.RAW, 2, 0, call])))
            assert rig.first_samples(headset).counts.tolist() == [[call]]
            radio.far_ends[-1].close()
    assert radio.called[:2] == [(ADDRESS, 1)] * 2


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (errno.EHOSTDOWN, "Switch it on"),
        (errno.ECONNREFUSED, f"bluetoothctl pair {ADDRESS}"),
        (errno.EHOSTUNREACH, "rfkill unblock"),
    ],
    ids=lambda value: os.strerror(value) if isinstance(value, int) else "",
)
def test_a_call_that_fails_says_why(monkeypatch, error, words):
    with (
        closing(Radio(monkeypatch, error)),
        closing(open_headset(rig.sections(f"thinkgear:{ADDRESS}"))) as headset,
    ):
        assert words in rig.first_fault(headset)
