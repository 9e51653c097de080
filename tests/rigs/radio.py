"""A Bluetooth controller on a machine's serial port, as on a Pi, with an emulated headset in range.

The machine's own kernel and bluetoothd talk HCI to Bumble's controller.
"""

import asyncio
import threading
from functools import partial

from bumble import gatt, hci
from bumble.controller import Controller
from bumble.core import AdvertisingData
from bumble.device import Device
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink, PacketParser

from hal.emulators.base import Message
from hal.emulators.signal import assign_inputs, device_signal

STEP = 24  # samples
# The headset keeps the machine's time, which on a busy host is much slower than ours.
TICKS = """
import time, tty
port = open("/dev/ttyS3", "wb", 0)
tty.setraw(port)
due = time.monotonic()
while port.write(b"."):
    due += {step_s}
    time.sleep(max(0, due - time.monotonic()))
"""


class PublicController(Controller):
    """Bumble sends data from the random address, though BlueZ connected with the public one."""

    # These oblige it to send the enhanced connection event, which Bumble never does.
    # Linux 6.1 waits for that event, gives up, and then cannot disconnect.
    le_features = Controller.le_features & ~(
        hci.LeFeatureMask.LL_PRIVACY | hci.LeFeatureMask.LE_EXTENDED_ADVERTISING
    )

    @property
    def random_address(self):
        return self.public_address

    @random_address.setter
    def random_address(self, address):
        pass


class Radio:
    """A context manager. `plug_in` attaches the adapter; the headset is always switched on."""

    def __init__(self, machine, firmware, service, source):
        self._machine, self._firmware, self._service = machine, firmware, service
        rows = assign_inputs(source.info.channels, firmware.spec.montage)
        self._signal = device_signal(source, rows, firmware.rate_hz, STEP, firmware.ac_coupled)
        self._outgoing = asyncio.Queue()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    @property
    def is_connected(self):
        return bool(self._device.connections)

    def plug_in(self):
        self._machine.write("/run/ticks.py", TICKS.format(step_s=STEP / self._firmware.rate_hz))
        self._machine.run("systemd-run python3 /run/ticks.py && modprobe hci_uart")
        self._machine.run("systemd-run btattach --bredr /dev/ttyS2 --protocol h4 --noflowctl")

    async def _start(self):
        link = LocalLink()
        packets, self._to_host = await asyncio.open_unix_connection(self._machine.hci_path)
        ticks, self._ticks = await asyncio.open_unix_connection(self._machine.ticks_path)
        adapter = PublicController("adapter", None, self, link, "02:00:00:00:00:01")
        chip = Controller("headset", link=link)
        address = hci.Address("F2:00:00:00:EE:61")
        self._device = Device(self._firmware.name, address, host=Host(chip, AsyncPipeSink(chip)))
        self._characteristics = {
            uuid: gatt.Characteristic(
                uuid,
                gatt.Characteristic.NOTIFY | gatt.Characteristic.WRITE_WITHOUT_RESPONSE,
                gatt.Characteristic.WRITEABLE,
                gatt.CharacteristicValue(write=partial(self._answer, uuid)),
            )
            for uuid in self._firmware.characteristics
        }
        self._device.add_service(gatt.Service(self._service, list(self._characteristics.values())))
        name = (AdvertisingData.COMPLETE_LOCAL_NAME, self._firmware.name.encode())
        advert = bytes(AdvertisingData([(AdvertisingData.FLAGS, b"\x06"), name]))
        await self._device.power_on()
        await self._device.start_advertising(auto_restart=True, advertising_data=advert)
        jobs = self._hear_host(packets, PacketParser(adapter)), self._play(ticks), self._notify()
        self._tasks = [asyncio.create_task(job) for job in jobs]

    async def _stop(self):
        for task in self._tasks:
            if not task.cancel():
                task.result()
        self._to_host.close()
        self._ticks.close()

    def on_packet(self, packet):
        """From the controller."""
        self._to_host.write(packet)

    async def _hear_host(self, packets, parser):
        while data := await packets.read(4096):
            parser.feed_data(data)

    def _answer(self, uuid, _connection, data):
        self._outgoing.put_nowait(self._firmware.answer(Message(bytes(data), uuid)))

    async def _play(self, ticks):
        while await ticks.read(1):
            if not self.is_connected:
                self._firmware.halt()
            if self._firmware.is_streaming:
                self._outgoing.put_nowait(self._firmware.encode(next(self._signal)))

    async def _notify(self):
        while True:
            for data, uuid in await self._outgoing.get():
                await self._device.notify_subscribers(self._characteristics[uuid], data)
