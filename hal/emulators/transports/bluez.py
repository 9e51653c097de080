"""A stand-in for BlueZ with one peripheral, on a D-Bus of its own, for the real bleak to use."""

import asyncio
import subprocess
import tempfile
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dbus_fast import Message as Call
from dbus_fast import MessageType, Variant
from dbus_fast.aio import MessageBus

from hal.emulators.base import Message, Wire, refuse_port
from hal.errors import DeviceError
from hal.headsets.transports.bluez import ADAPTER, DEVICE, leave

ADDRESS = "02:00:00:00:EE:61"  # locally administered: no real device has it
_SERVICE, _CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_DAEMON = "org.freedesktop.DBus"
_ADVERT_S = 0.05
_BATCH = 64  # notifications; a socket holds about three times as many
# The small limit makes the daemon stop reading from us while the host lags.
_BUS_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
  <limit name="max_incoming_bytes">262144</limit>
</busconfig>"""


@dataclass(frozen=True)
class Peripheral:
    """The name, service and characteristics of an emulated Bluetooth device."""

    name: str
    service: str
    characteristics: Sequence[str]
    values: Mapping[str, bytes] = field(default_factory=dict)  # of those that can be read


@dataclass
class Adapter:
    """One of the computer's Bluetooth adapters."""

    name: str = "hci0"
    address: str = "02:00:00:00:00:01"
    is_powered: bool = True
    is_blocked: bool = False  # by rfkill, so that it cannot be switched on
    scans: int = 0
    times_switched_off: int = 0


class BlueZ(Wire):
    """A Wire that serves one peripheral over BlueZ's D-Bus interface, near the first adapter."""

    address = ADDRESS

    def __init__(
        self, peripheral: Peripheral, port: str | None, adapters: Sequence[Adapter] = ()
    ) -> None:
        refuse_port(port)
        self.is_stuck_scanning = False  # until the adapter is switched off and on
        self.connections_to_abort = 0  # as radio interference does
        self._adapters = {f"/org/bluez/{each.name}": each for each in adapters or [Adapter()]}
        self._adapter = next(iter(self._adapters))
        self._device = f"{self._adapter}/dev_{ADDRESS.replace(':', '_')}"
        self._paths = {
            uuid: f"{self._device}/service0010/char{0x11 + number:04x}"
            for number, uuid in enumerate(peripheral.characteristics)
        }
        self._objects = self._describe(peripheral)
        self._is_plugged_in = True
        self._scanners: set[str | None] = set()
        self._next_advert_s = 0.0
        self._subscribed: set[str] = set()
        self._written: list[Message] = []
        self._unsent: deque[Message] = deque()
        self._sender: asyncio.Task[None] | None = None
        with ExitStack() as stack:
            bus_address = _start_bus(stack)
            self._runner = stack.enter_context(asyncio.Runner(loop_factory=asyncio.new_event_loop))
            self._bus = self._runner.run(self._join(bus_address))
            self._stack = stack.pop_all()
        self.environment = {"DBUS_SYSTEM_BUS_ADDRESS": bus_address}

    def exchange(self, outgoing: Sequence[Message], wait_s: float) -> list[Message]:
        self._runner.get_loop().run_until_complete(self._exchange(outgoing, wait_s))
        if not self._bus.connected:
            raise DeviceError("the emulator's dbus-daemon has ended.", "Start the emulator again.")
        self.is_backed_up = bool(self._unsent)
        written, self._written = self._written, []
        return written

    def set_plugged_in(self, is_plugged_in: bool) -> None:
        self._is_plugged_in = is_plugged_in
        if not is_plugged_in:
            self._set_connected(False)

    def close(self) -> None:
        with suppress(OSError, EOFError):
            self._runner.run(leave(self._bus))
        self._stack.close()

    async def _join(self, bus_address: str) -> MessageBus:
        bus = await MessageBus(bus_address).connect()
        bus.add_message_handler(self._serve)
        await bus.request_name("org.bluez")
        return bus

    async def _exchange(self, outgoing: Sequence[Message], wait_s: float) -> None:
        self._unsent.extend(message for message in outgoing if message.channel in self._subscribed)
        if self._unsent and (self._sender is None or self._sender.done()):
            self._sender = asyncio.create_task(self._notify())
        now_s = asyncio.get_running_loop().time()
        is_heard = self._scanners and self._is_plugged_in and not self.has_host
        if is_heard and now_s >= self._next_advert_s:
            self._next_advert_s = now_s + _ADVERT_S
            self._change(self._device, DEVICE, RSSI=Variant("n", -50))
        if self._sender and not self._sender.done():
            await asyncio.wait([self._sender], timeout=wait_s)
        else:
            await asyncio.sleep(wait_s)

    async def _notify(self) -> None:
        """dbus-fast takes a full socket for a broken one, so the daemon must answer each batch."""
        with suppress(OSError, EOFError):  # `exchange` reports a bus that has gone
            while self._unsent:
                for _ in range(min(len(self._unsent), _BATCH)):
                    data, uuid = self._unsent.popleft()
                    self._change(self._paths[uuid], _CHARACTERISTIC, Value=Variant("ay", data))
                await self._bus.call(Call(_DAEMON, "/", _DAEMON, "GetId"))

    def _serve(self, call: Call) -> Call | None:
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Call.new_method_return(call, "a{oa{sa{sv}}}", [self._objects])
        properties = self._objects.get(call.path or "", {}).get(_CHARACTERISTIC)
        if properties and call.member == "ReadValue":
            return Call.new_method_return(call, "ay", [properties["Value"].value])
        error = self._obey(call, properties["UUID"].value if properties else "")
        if error:
            return Call.new_error(call, f"org.bluez.Error.{error[0]}", error[1])
        return Call.new_method_return(call)

    def _obey(self, call: Call, uuid: str) -> tuple[str, str] | None:
        """Returns BlueZ's error, if there is one."""
        if adapter := self._adapters.get(call.path or ""):
            return self._obey_adapter(call, adapter)
        match call.member:
            case "Connect" if self.connections_to_abort or not self._is_plugged_in:
                self.connections_to_abort = max(0, self.connections_to_abort - 1)
                self._set_connected(True)
                self._set_connected(False)
                return "Failed", "le-connection-abort-by-local"
            case "Connect" | "Disconnect":
                self._set_connected(call.member == "Connect")
            case "StartNotify" | "WriteValue" if not self.has_host:
                return "Failed", "Not connected"
            case "StartNotify":
                self._subscribed.add(uuid)
            case "StopNotify":
                self._subscribed.discard(uuid)
            case "WriteValue":
                self._written.append(Message(bytes(call.body[0]), uuid))
            case _:
                return "NotSupported", "Operation is not supported"
        return None

    def _obey_adapter(self, call: Call, adapter: Adapter) -> tuple[str, str] | None:
        is_in_range = call.path == self._adapter
        match call.member:
            case "Set" if adapter.is_blocked:
                return "Blocked", "Blocked through rfkill"
            case "Set":
                adapter.is_powered = call.body[2].value
                adapter.times_switched_off += not adapter.is_powered
                self._change(call.path or "", ADAPTER, Powered=call.body[2])
                if is_in_range:
                    self.is_stuck_scanning = False
                    self._scanners.clear()
                    self._set_connected(False)
            case _ if not adapter.is_powered:
                return "NotReady", "Resource Not Ready"
            case "StartDiscovery":
                adapter.scans += 1
                if is_in_range:
                    if self.is_stuck_scanning or call.sender in self._scanners:
                        return "InProgress", "Operation already in progress"
                    self._scanners.add(call.sender)
            case "StopDiscovery":
                self._scanners.discard(call.sender)
        return None

    def _set_connected(self, is_connected: bool) -> None:
        if is_connected != self.has_host:
            self.has_host = is_connected
            self._subscribed.clear()
            self._unsent.clear()
            state = Variant("b", is_connected)
            self._change(self._device, DEVICE, Connected=state, ServicesResolved=state)

    def _change(self, path: str, interface: str, **properties: Variant) -> None:
        self._objects[path][interface].update(properties)
        body = [interface, properties, []]
        self._bus.send(
            Call.new_signal(
                path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body
            )
        )

    def _describe(self, peripheral: Peripheral) -> dict[str, dict[str, dict[str, Variant]]]:
        service = f"{self._device}/service0010"
        objects: dict[str, dict[str, Any]] = {
            self._device: {
                DEVICE: {
                    "Address": ("s", ADDRESS),
                    "Adapter": ("o", self._adapter),
                    "UUIDs": ("as", [peripheral.service]),
                    **dict.fromkeys(("Name", "Alias"), ("s", peripheral.name)),
                    **dict.fromkeys(("Connected", "ServicesResolved", "Paired"), ("b", False)),
                }
            },
            service: {_SERVICE: {"UUID": ("s", peripheral.service), "Device": ("o", self._device)}},
        }
        for path, adapter in self._adapters.items():
            objects[path] = {
                ADAPTER: {
                    "Address": ("s", adapter.address),
                    "Powered": ("b", adapter.is_powered),
                    "Roles": ("as", ["central"]),
                }
            }
        for uuid, path in self._paths.items():
            flags = ["read"] if uuid in peripheral.values else ["notify", "write-without-response"]
            objects[path] = {
                _CHARACTERISTIC: {
                    "UUID": ("s", uuid),
                    "Service": ("o", service),
                    "Flags": ("as", flags),
                    "Value": ("ay", peripheral.values.get(uuid, b"")),
                }
            }
        return {
            path: {name: {key: Variant(*typed) for key, typed in properties.items()}}
            for path, interfaces in objects.items()
            for name, properties in interfaces.items()
        }


def _start_bus(stack: ExitStack) -> str:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wakeline-")))
    config = folder / "bus.conf"
    config.write_text(_BUS_CONFIG.format(socket=folder / "bus"))
    command = [
        "dbus-daemon",
        "--nofork",
        "--nosyslog",
        "--print-address",
        f"--config-file={config}",
    ]
    try:
        daemon = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
    except FileNotFoundError as error:
        raise DeviceError(
            "a Bluetooth emulator needs dbus-daemon.", "Run `sudo apt install dbus`."
        ) from error
    stack.enter_context(daemon)
    stack.callback(daemon.terminate)
    assert daemon.stdout is not None
    if not daemon.stdout.readline():
        raise DeviceError(f"dbus-daemon cannot listen in {folder}.", "Set TMPDIR to a short path.")
    return f"unix:path={folder / 'bus'}"
