"""What bleak leaves out: BlueZ's stale links, and resetting its adapter."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from dbus_fast import BusType, DBusError, Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from hal.headsets.base import Advertisement

ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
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


async def reset_adapter(name: str | None) -> None:
    """Switches off and on the named adapter, or else the first that is on."""
    async with _system_bus() as bus:
        adapters = await _objects(bus, ADAPTER)
        paths = [path for path in adapters if name is None or path.endswith(f"/{name}")]
        for path in sorted(paths, key=lambda path: (not adapters[path]["Powered"], path))[:1]:
            try:
                await _set_powered(bus, path, False)
                await asyncio.sleep(_POWER_OFF_S)
            finally:
                await _set_powered(bus, path, True)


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
