"""Muse 2016, 2, S and S Athena."""

import asyncio
import time
from typing import Any

from bleak import BleakClient

from hal.errors import DeviceError
from hal.headsets.base import Advertisement, FoundDevice, HeadsetSpec, Scan
from hal.headsets.devices import muse_packets as muse
from hal.headsets.transports.ble import BleLink
from hal.montage import MUSE_SITES

KEEP_ALIVE_S = 10.0  # some headbands hang up after minutes without a command
_REPLY_S = 1.0
_ATHENA_GAP_S = 0.2  # between the commands of its set-up
_PRESET = "p21"  # four electrodes and motion; the optical sensors would drain the battery


class MuseLink(BleLink):
    """The Bluetooth link to a Muse of either protocol."""

    title = "Muse"
    decoder: muse.MuseDecoder
    _keep_alive_due_s = 0.0

    @staticmethod
    def recognises(advert: Advertisement) -> bool:
        return muse.SERVICE in advert.services or advert.name.startswith("Muse")

    async def _start(self, client: BleakClient) -> None:
        # Names do not tell the protocols apart; the characteristics do.
        offered = {each.uuid for each in client.services.characteristics.values()}
        is_athena = muse.ATHENA_DATA in offered
        self.decoder = muse.AthenaDecoder() if is_athena else muse.ClassicDecoder()
        if muse.CONTROL in offered:
            await self._subscribe(client, muse.CONTROL)
            await self._leave_bootloader(client, "v6" if is_athena else "v1")
        if muse.CONTROL not in offered or not (is_athena or offered.issuperset(muse.EEG)):
            raise DeviceError(
                f"{client.address} speaks neither Muse protocol.",
                "Muse 2016, 2, S and S Athena "
                "are supported; check the address with `wakeline devices`.",
            )
        await (self._start_athena(client) if is_athena else self._start_classic(client, offered))
        self._keep_alive_due_s = time.monotonic() + KEEP_ALIVE_S

    async def _leave_bootloader(self, client: BleakClient, ask_version: str) -> None:
        if (await self._ask(client, ask_version)).get("ap") == "bootloader":
            await self._send(client, "*1")
            await self._wait_until(lambda: not client.is_connected, 2 * _REPLY_S)
            raise DeviceError(
                "the Muse was in its bootloader, and is restarting.", "Wait a moment."
            )

    async def _start_classic(self, client: BleakClient, offered: set[str]) -> None:
        for uuid in (*muse.EEG, muse.GYRO, muse.ACCEL, muse.TELEMETRY):
            if uuid in offered:
                await self._subscribe(client, uuid)
        for command in ("h", _PRESET, "s"):
            await self._ask(client, command)
        self.decoder.take()  # whatever was still streaming before the halt
        await self._send(client, "d")

    async def _start_athena(self, client: BleakClient) -> None:
        await self._subscribe(client, muse.ATHENA_DATA)
        for command in ("s", "h", _PRESET, "s"):
            await asyncio.gather(self._ask(client, command), asyncio.sleep(_ATHENA_GAP_S))
        self.decoder.take()
        await self._ask(client, "dc001")
        if (await self._ask(client, "dc001")).get("rc"):  # firmware 3 refuses it
            await self._send(client, "d")
        await self._send(client, "L1")  # low latency

    async def _keep_alive(self, client: BleakClient) -> None:
        if time.monotonic() >= self._keep_alive_due_s:
            self._keep_alive_due_s = time.monotonic() + KEEP_ALIVE_S
            async with asyncio.timeout(_REPLY_S):
                await self._send(client, "k")
                if isinstance(self.decoder, muse.AthenaDecoder):
                    await self._send(client, "s")  # its status has the battery figure to trust

    async def _halt(self, client: BleakClient) -> None:
        await self._send(client, "h")

    async def _send(self, client: BleakClient, command: str) -> None:
        await client.write_gatt_char(muse.CONTROL, muse.command_frame(command), response=False)

    async def _ask(self, client: BleakClient, command: str) -> dict[str, Any]:
        replies = self.decoder.replies
        replies.clear()
        await self._send(client, command)
        await self._wait_until(lambda: replies, _REPLY_S)
        return replies[0] if replies else {}


def _find(scan: Scan) -> list[FoundDevice]:
    adverts = filter(MuseLink.recognises, scan.adverts)
    return [FoundDevice(advert.name or "Muse", f"muse:{advert.address}") for advert in adverts]


MUSE = HeadsetSpec(
    name="muse",
    title="Muse",
    rate_hz=muse.RATE_HZ,
    montage=MUSE_SITES,
    has_motion=True,
    link=MuseLink,
    find=_find,
    contact_cure="Move hair from under the sensor, dampen the skin, and tighten the band.",
)
