"""OpenBCI Ganglion, firmware 2 and 3."""

import re
from collections import deque

from bleak import BleakClient

from hal.errors import DeviceError
from hal.headsets.base import Advertisement, FoundDevice, HeadsetSpec, Scan
from hal.headsets.decoder import Counter, Decoder, HeldMotion, Scale, bit_fields, int24s
from hal.headsets.interpolator import REACH, Interpolator
from hal.headsets.transports.ble import BleLink
from hal.montage import GANGLION_SITES

SERVICE = "0000fe84-0000-1000-8000-00805f9b34fb"
NOTIFY, WRITE = (f"2d30c08{n}-f39f-4ce6-923f-3484ea480596" for n in (2, 3))
VERSION = "00002a28-0000-1000-8000-00805f9b34fb"
RATE_HZ, ACCEL_HZ = 200.0, 10.0
CHANNELS = 4
PACKET_BYTES = 20
PACKETS_A_TURN = 100  # of two samples each
FULL_SCALE = 2**23 - 1
G_PER_COUNT = 0.016
SCALE = Scale(1.2e6 / (FULL_SCALE * 1.5 * 51), rails=(64 - FULL_SCALE, FULL_SCALE - 64))

_FIRST_CORRECT_18_BIT = (3, 0, 2)  # earlier firmware 3 corrupts channel 4 when it sends motion
_LAST_TO_SKIP = (3, 0, 2)  # later firmware is taken to have OpenBCI's proposed correction


class _GanglionDecoder(Decoder):
    def __init__(self, counter_span: int) -> None:
        super().__init__(SCALE, counter_span)
        self._accel = self._tilt = HeldMotion(RATE_HZ, ACCEL_HZ)
        self._axes: list[float] = []

    def _fields(self, packet: bytes, bits: int) -> list[int]:
        """The two samples' fields; 18-bit packets have a byte to spare for the accelerometer."""
        axis = packet[0] % 10 - 1
        if bits == 18 and 0 <= axis < 3:
            self._axes[axis:] = [G_PER_COUNT * int.from_bytes(packet[-1:], signed=True)]
            if len(self._axes) == 3 and any(self._axes):
                self._tilt.hold(tuple(self._axes))
        else:
            self._axes = []
        return bit_fields(packet[1:], bits, 2 * CHANNELS)


class Firmware2Decoder(_GanglionDecoder):
    """Packet 0 holds a whole sample, and the rest differences: a loss spoils all until the next."""

    _TURN = 2 * PACKETS_A_TURN + 1

    def __init__(self) -> None:
        super().__init__(self._TURN)
        self._last: list[int] | None = None
        self._given: int | None = None  # samples of this turn

    def feed(self, data: bytes, channel: str = "") -> None:
        if len(data) != PACKET_BYTES or data[0] > 2 * PACKETS_A_TURN:
            return  # higher ids are impedance and text
        if data[0] == 0:
            self._skip(0 if self._given is None else self._TURN - self._given)
            self._last, self._given = int24s(data[1:13]).tolist(), 1
            self._add(self._last)
            return
        is_19_bit, place = divmod(data[0] - 1, PACKETS_A_TURN)
        if self._last is None or self._given != 2 * place + 1:
            self._last = None
            return
        bits = 18 + is_19_bit
        deltas = [field - (field % 2 << bits) for field in self._fields(data, bits)]  # odd: below 0
        for at in (0, CHANNELS):
            self._last = [last - deltas[at + row] for row, last in enumerate(self._last)]
            self._add(self._last)
        self._given += 2


class Firmware3Decoder(_GanglionDecoder):
    """Each field is the top bits of a sample.

    With `skips_a_sample`, the board takes 201 samples a turn and never sends the last. Closing
    that hole would make mains hum click each second, so it is bridged, which holds the next few
    samples back for 0.1 s.
    """

    def __init__(self, skips_a_sample: bool = True) -> None:
        super().__init__(2 * PACKETS_A_TURN + skips_a_sample)
        self._interpolator = Interpolator(RATE_HZ) if skips_a_sample else None
        self._recent: deque[list[int]] = deque(maxlen=2 * REACH)  # with no loss among them
        self._held: list[list[int]] | None = None  # the samples after a hole that is still open
        self._packets = Counter(PACKETS_A_TURN)
        self._unconfirmed: bytes | None = None

    def feed(self, data: bytes, channel: str = "") -> None:
        if len(data) != PACKET_BYTES or data[0] >= 2 * PACKETS_A_TURN:
            return
        unconfirmed, self._unconfirmed = self._unconfirmed, None
        if data[0] % PACKETS_A_TURN == self._packets.expected:
            self._decode(data)
        elif unconfirmed and (data[0] - unconfirmed[0]) % PACKETS_A_TURN == 1:
            self._decode(unconfirmed)
            self._decode(data)
        else:  # a jump in the count is believed only when the next packet continues it
            self._unconfirmed = data

    def _decode(self, packet: bytes) -> None:
        is_19_bit, place = divmod(packet[0], PACKETS_A_TURN)
        bits = 18 + is_19_bit
        fields = self._fields(packet, bits)
        counts = [(field - (field >> bits - 1 << bits)) << 24 - bits for field in fields]
        is_first = self._packets.expected is None
        missed = self._packets.missed_before(place)
        follows_hole = self._interpolator is not None and not is_first and place <= missed
        if missed:
            self._recent.clear()
            self._close_hole()
            self._skip(2 * missed + follows_hole)
        elif follows_hole:
            self._held = []
        for sample in (counts[:CHANNELS], counts[CHANNELS:]):
            self._recent.append(sample)
            if self._held is None:
                self._add(sample)
            else:
                self._held.append(sample)
        if self._held and len(self._held) >= REACH:
            self._close_hole()

    def _close_hole(self) -> None:
        """Next to a real loss there is too little to bridge it from, and it counts as lost."""
        held, self._held = self._held, None
        if held is None:
            return
        if self._interpolator and len(self._recent) == 2 * REACH:
            estimate = self._interpolator.middle(self._recent)
            self._add([max(-FULL_SCALE, min(FULL_SCALE, count)) for count in estimate])
        else:
            self._skip(1)
        for sample in held:
            self._add(sample)


class GanglionLink(BleLink):
    """The Bluetooth link to a Ganglion. The firmware's version chooses the decoder."""

    title = "Ganglion"

    @staticmethod
    def recognises(advert: Advertisement) -> bool:
        return advert.name.startswith(("Ganglion", "Simblee"))

    async def _start(self, client: BleakClient) -> None:
        if not all(client.services.get_characteristic(uuid) for uuid in (NOTIFY, WRITE, VERSION)):
            raise DeviceError(
                f"{client.address} is no Ganglion.", "Check the address with `wakeline devices`."
            )
        text = bytes(await client.read_gatt_char(VERSION))
        version = tuple(map(int, re.findall(rb"\d+", text)))
        is_firmware_3 = version >= (3,)
        skips_a_sample = version <= _LAST_TO_SKIP
        self.decoder = Firmware3Decoder(skips_a_sample) if is_firmware_3 else Firmware2Decoder()
        await self._subscribe(client, NOTIFY)
        await self._send(
            client, b"N" if is_firmware_3 and version < _FIRST_CORRECT_18_BIT else b"n"
        )
        await self._send(client, b"b")

    async def _halt(self, client: BleakClient) -> None:
        await self._send(client, b"s")

    async def _send(self, client: BleakClient, command: bytes) -> None:
        await client.write_gatt_char(WRITE, command, response=False)


def _find(scan: Scan) -> list[FoundDevice]:
    adverts = filter(GanglionLink.recognises, scan.adverts)
    return [
        FoundDevice(f"OpenBCI {advert.name}", f"ganglion:{advert.address}") for advert in adverts
    ]


GANGLION = HeadsetSpec(
    name="ganglion",
    title="Ganglion",
    rate_hz=RATE_HZ,
    montage=GANGLION_SITES,
    has_motion=True,
    link=GanglionLink,
    find=_find,
    contact_cure="Press the electrode onto bare skin, and check its lead and its input's switch.",
)
