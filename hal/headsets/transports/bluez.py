"""What bleak leaves out: BlueZ's stale links, and choosing and resetting its adapter."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from dbus_fast import BusType, DBusError, Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from hal.errors import DeviceError
from hal.headsets.base import Advertisement

ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
SYSFS = Path("/sys/class/bluetooth")
_POWER_OFF_S = 0.5


async def connected_devices() -> dict[str, Advertisement]:
    """By D-Bus path. They do not advertise, so no scan finds them."""
    async with _system_bus() as bus:
        devices = await _objects(bus, DEVICE)
    return {
        path: Advertisement(
            device["Address"], device.get("Name", ""), tuple(device.get("UUIDs", ()))
        )
        for path, device in devices.items()
        if device.get("Connected")
    }


async def disconnect(path: str) -> None:
    async with _system_bus() as bus:
        await _call(bus, path, DEVICE, "Disconnect")


async def choose_adapter(wanted: str | None, *, switch_on: bool = False) -> str:
    """The hciN of the adapter with that name or address, or else of the best one.

    One that is on comes first, and then one on USB, which shares no aerial with Wi-Fi. bleak's own
    choice changes from start to start, and the numbers follow the order of probing.
    """
    async with _system_bus() as bus:
        ranked = sorted(
            (not adapter["Powered"], not _is_on_usb(Path(path).name), adapter["Address"], path)
            for path, adapter in (await _objects(bus, ADAPTER)).items()
            if "central" in adapter.get("Roles", ["central"])
            and (not wanted or wanted.lower() in (Path(path).name, adapter["Address"].lower()))
        )
        if not ranked:
            raise DeviceError(
                "the Bluetooth adapter is missing.",
                "Plug one in, and check adapter under [headset] against `bluetoothctl list`.",
            )
        is_off, _, _, path = ranked[0]
        if is_off and switch_on:
            await _set_powered(bus, path, True)
    return Path(path).name


async def reset_adapter(name: str) -> None:
    async with _system_bus() as bus:
        try:
            await _set_powered(bus, f"/org/bluez/{name}", False)
            await asyncio.sleep(_POWER_OFF_S)
        finally:
            await _set_powered(bus, f"/org/bluez/{name}", True)


def _is_on_usb(name: str) -> bool:
    """By sysfs: BlueZ gives every adapter a Modalias that starts with usb."""
    return any(part.startswith("usb") for part in (SYSFS / name).resolve().parts)


async def leave(bus: MessageBus) -> None:
    bus.disconnect()
    await bus.wait_for_disconnect()  # type: ignore[no-untyped-call]


@asynccontextmanager
async def _system_bus() -> AsyncIterator[MessageBus]:
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    try:
        yield bus
    finally:
        await leave(bus)


async def _objects(bus: MessageBus, interface: str) -> dict[str, dict[str, Any]]:
    (objects,) = await _call(bus, "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    return {
        path: unpack_variants(interfaces[interface])
        for path, interfaces in objects.items()
        if interface in interfaces
    }


async def _set_powered(bus: MessageBus, path: str, is_on: bool) -> None:
    setting = [ADAPTER, "Powered", Variant("b", is_on)]
    await _call(bus, path, "org.freedesktop.DBus.Properties", "Set", signature="ssv", body=setting)


async def _call(bus: MessageBus, path: str, interface: str, member: str, **more: Any) -> list[Any]:
    reply = await bus.call(Message("org.bluez", path, interface, member, **more))
    if reply.message_type == MessageType.ERROR:
        raise DBusError(reply.error_name or "", " ".join(map(str, reply.body)))
    return reply.body
