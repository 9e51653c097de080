"""Which Bluetooth adapter is used, and what is said of one that cannot be."""

import pytest

from hal.emulators.devices.muse import ClassicMuse
from hal.emulators.transports.bluez import Adapter, BlueZ, Peripheral
from hal.headsets.devices import muse_packets
from hal.headsets.transports import bluez
from tests.headsets.rig import connected, emulated, first_fault, first_samples

# Where a Pi 4's sysfs has its own radio, and one on USB.
ON_BOARD = "platform/soc/fe201000.serial/serial0/serial0-0/bluetooth"
ON_USB = "platform/scb/fd500000.pcie/pci0000:00/0000:01:00.0/usb1/1-1/1-1.3/1-1.3:1.0/bluetooth"


def muse_heard_by(*adapters):
    class Headband(ClassicMuse):
        def open_wire(self, port):
            peripheral = Peripheral(self.name, muse_packets.SERVICE, self.characteristics)
            return BlueZ(peripheral, port, adapters)

    return emulated(Headband(), seconds=1)


def plug(adapter, bus):
    folder = bluez.SYSFS.parent / "devices" / bus / adapter.name
    folder.mkdir(parents=True)
    bluez.SYSFS.mkdir(exist_ok=True)
    (bluez.SYSFS / adapter.name).symlink_to(folder)
    return adapter


@pytest.mark.parametrize(("usb_name", "own_name"), [("hci0", "hci1"), ("hci1", "hci0")])
def test_scans_and_resets_go_to_the_usb_adapter_whatever_its_number(usb_name, own_name):
    usb = plug(Adapter(usb_name, "02:00:00:00:00:02"), ON_USB)
    own = plug(Adapter(own_name), ON_BOARD)
    with muse_heard_by(usb, own) as emulator:
        emulator.wire.is_stuck_scanning = True
        with connected(emulator) as headset:
            first_samples(headset)
    assert (usb.times_switched_off, own.times_switched_off, own.scans) == (1, 0, 0)


def test_an_adapter_is_named_by_its_address_in_either_case():
    own = plug(Adapter("hci1", "02:00:00:00:00:AB"), ON_BOARD)
    usb = plug(Adapter("hci0"), ON_USB)
    with muse_heard_by(own, usb) as emulator, connected(emulator, adapter="02:00:00:00:00:ab") as h:
        first_samples(h)
    assert usb.scans == 0


def test_a_blocked_adapter_gets_its_own_cure_and_is_switched_on_once_it_is_free():
    adapter = Adapter(is_powered=False, is_blocked=True)
    with muse_heard_by(adapter) as emulator, connected(emulator) as headset:
        assert "is blocked. Run `sudo rfkill unblock bluetooth`" in first_fault(headset)
        adapter.is_blocked = False
        first_samples(headset)


def test_the_on_board_radio_stands_in_for_a_blocked_usb_adapter():
    usb = plug(Adapter("hci0", "02:00:00:00:00:02", is_powered=False, is_blocked=True), ON_USB)
    with muse_heard_by(plug(Adapter("hci1"), ON_BOARD), usb) as emulator, connected(emulator) as h:
        first_samples(h)
