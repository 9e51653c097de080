"""The Bluetooth Low Energy transport, through bleak."""

import asyncio
import logging
import threading
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError
from dbus_fast import AuthError, DBusError, InvalidAddressError

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S, Advertisement, Link
from hal.headsets.decoder import Run
from hal.headsets.settings import HeadsetSections
from hal.headsets.transports import bluez

log = logging.getLogger(__name__)
Result = TypeVar("Result")

SCAN_S = 8.0
CONNECT_S = 15.0
FAILURES_BEFORE_RESET = 3  # of the adapter itself; a headset that is switched off is not one
_SET_UP_S = 45.0  # for a whole attempt: BlueZ may never answer a call
_DISCONNECT_S = 2.0
# A read takes about ten. But dbus-fast reads until the bus is empty, and an emulator at full speed
# can keep it from emptying for minutes of signal.
_MAX_NOTIFICATIONS = 2**17
_BACKLOG_NOTIFICATIONS = 48  # in a read: several times what a headset sends in that time
_BLUETOOTH_ERRORS = (BleakError, DBusError, AuthError, InvalidAddressError, OSError, EOFError)
_EXPLANATIONS = {  # a cause and a cure, by words in the error: bleak has no type for most of these
    ("AccessDenied", "NotAuthorized", "AuthError", "PermissionError"): (
        "no permission to use Bluetooth.",
        "Run `sudo usermod -aG bluetooth $USER`, then log in again.",
    ),
    ("ServiceUnknown", "NameHasNoOwner", "FileNotFound", "ConnectionRefused", "InvalidAddress"): (
        "the Bluetooth service is not running.",
        "Run `sudo systemctl start bluetooth`.",
    ),
    ("Blocked",): (
        "Bluetooth is blocked.",
        "Run `sudo rfkill unblock bluetooth`; deploy/install.sh has that done at every boot.",
    ),
    ("No powered", "NotReady"): (
        "Bluetooth is switched off.",
        "Run `sudo rfkill unblock bluetooth` and `bluetoothctl power on`.",
    ),
    ("No Bluetooth adapters", "adapter '"): (
        "the Bluetooth adapter is missing.",
        "Plug one in, and check adapter under [headset].",
    ),
    ("InProgress",): (
        "the Bluetooth adapter is stuck in a scan.",
        "If this lasts, plug it in again.",
    ),
    ("abort-by-local", "TimeoutError"): (
        "Bluetooth connections keep failing, as they do when Wi-Fi shares the radio.",
        "Switch Wi-Fi off, or plug in a USB adapter.",
    ),
}


class BleLink(Link):
    """Its event loop runs only inside its methods, so a slow reader holds the bus back."""

    title: str
    open_limit_s = _SET_UP_S + 15.0

    def __init__(
        self, address: str | None, sections: HeadsetSections, stop: threading.Event
    ) -> None:
        super().__init__(address, sections, stop)
        self._adapter = sections.headset.adapter
        self._runner: asyncio.Runner | None = None
        self._client: BleakClient | None = None
        self._notifications: deque[tuple[bytes, str]] = deque(maxlen=_MAX_NOTIFICATIONS)
        self._adapter_failures = 0
        self._has_backlog = False

    @staticmethod
    @abstractmethod
    def recognises(advert: Advertisement) -> bool: ...

    @abstractmethod
    async def _start(self, client: BleakClient) -> None:
        """Chooses the decoder, subscribes, and starts the stream."""

    @abstractmethod
    async def _halt(self, client: BleakClient) -> None: ...

    async def _keep_alive(self, client: BleakClient) -> None:
        """Called between reads."""

    def open(self) -> None:
        self._notifications.clear()
        try:
            self._run(self._until_stopped(self._connect()))
        except _BLUETOOTH_ERRORS as error:
            self._adapter_failures += 1
            raise explain(error) from error
        self._adapter_failures = 0

    def read(self) -> list[Run]:
        assert self._client is not None
        if not self._has_backlog:
            self.stop.wait(BATCH_S)  # while the event loop is idle, notifications queue on D-Bus
        with suppress(*_BLUETOOTH_ERRORS):  # a link that is really gone shows below, or as silence
            self._run(self._listen(self._client))
        self._has_backlog = len(self._notifications) > _BACKLOG_NOTIFICATIONS
        self._decode()
        runs = self.decoder.take()
        if not runs and not self._client.is_connected:
            raise DeviceError(f"the {self.title} has disconnected.", self.silence_cure)
        return runs

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            for step in (self._halt, BleakClient.disconnect):
                with suppress(Exception):  # the link may be in any state
                    self._run(asyncio.wait_for(step(client), _DISCONNECT_S))
        if self._runner is not None:
            self._runner.close()
            self._runner = None

    def check(self) -> list[DeviceError]:
        async def look() -> None:
            if not any(map(self._is_wanted, (await bluez.connected_devices()).values())):
                await self._scan(await bluez.choose_adapter(self._adapter))

        try:
            self._run(self._until_stopped(look()))
        except _BLUETOOTH_ERRORS as error:
            raise explain(error) from error
        finally:
            self.close()
        return []

    def _run(self, work: Coroutine[Any, Any, Result]) -> Result:
        # A new loop for each connection also renews what bleak remembers of BlueZ.
        self._runner = self._runner or asyncio.Runner(loop_factory=asyncio.new_event_loop)
        return self._runner.run(work)

    async def _until_stopped(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(asyncio.wait_for(work, _SET_UP_S))
        while not (task.done() or self.stop.is_set()):
            await asyncio.wait([task], timeout=2 * BATCH_S)
        if task.cancel():
            await asyncio.wait([task], timeout=_DISCONNECT_S)
            raise DeviceError("closed.")
        task.result()

    async def _connect(self) -> None:
        adapter = await bluez.choose_adapter(self._adapter, switch_on=True)
        if self._adapter_failures >= FAILURES_BEFORE_RESET:
            self._adapter_failures = 0
            log.info("resetting the Bluetooth adapter")
            await bluez.reset_adapter(adapter)
        # BlueZ keeps the link of a process that was killed, and a linked device is invisible.
        for path, advert in (await bluez.connected_devices()).items():
            if self._is_wanted(advert):
                await bluez.disconnect(path)
        client = BleakClient(await self._scan(adapter), timeout=CONNECT_S)
        await client.connect()
        self._client = client
        await self._start(client)

    async def _scan(self, adapter: str) -> BLEDevice:
        device = await BleakScanner.find_device_by_filter(
            lambda device, data: self._is_wanted(_advert(device, data)),
            SCAN_S,
            bluez={"adapter": adapter},
        )
        if device is None:
            self._adapter_failures = 0
            raise DeviceError(
                f"found no {self.title}{f' {self.address}' if self.address else ''}.",
                "Switch it "
                "on, close any phone app that uses it, and look for it with `wakeline devices`.",
            )
        return device

    def _is_wanted(self, advert: Advertisement) -> bool:
        if self.address is None:
            return self.recognises(advert)
        return self.address.lower() in (advert.address.lower(), advert.name.lower())

    async def _subscribe(self, client: BleakClient, uuid: str) -> None:
        # The callback only enqueues: time spent in it is what loses packets.
        enqueue = self._notifications.append
        await client.start_notify(uuid, lambda _, data: enqueue((bytes(data), uuid)))

    def _decode(self) -> None:
        while self._notifications:
            self.decoder.feed(*self._notifications.popleft())

    async def _wait_until(self, is_done: Callable[[], object], wait_s: float) -> None:
        """Decodes what arrives until the condition holds, or the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                while not is_done():
                    await asyncio.sleep(BATCH_S / 8)
                    self._decode()

    async def _listen(self, client: BleakClient) -> None:
        await asyncio.sleep(BATCH_S / 4 if self._has_backlog else 0)
        await self._keep_alive(client)


def scan_advertisements(adapter: str | None, scan_s: float) -> list[Advertisement]:
    """Every device that advertises or is already connected."""

    async def scan() -> list[Advertisement]:
        connected = await bluez.connected_devices()
        name = await bluez.choose_adapter(adapter)
        heard = await BleakScanner.discover(scan_s, return_adv=True, bluez={"adapter": name})
        adverts = [*(_advert(*pair) for pair in heard.values()), *connected.values()]
        return list({advert.address: advert for advert in adverts}.values())

    try:
        return asyncio.run(asyncio.wait_for(scan(), scan_s + CONNECT_S))
    except _BLUETOOTH_ERRORS as error:
        raise explain(error) from error


def explain(error: Exception) -> DeviceError:
    text = f"{type(error).__name__} {getattr(error, 'type', '')} {error}"
    for signs, explanation in _EXPLANATIONS.items():
        if any(sign in text for sign in signs):
            return DeviceError(*explanation)
    return DeviceError(f"Bluetooth failed ({error}).", "Switch the headset off and on.")


def _advert(device: BLEDevice, data: AdvertisementData) -> Advertisement:
    return Advertisement(
        device.address, data.local_name or device.name or "", tuple(data.service_uuids)
    )
