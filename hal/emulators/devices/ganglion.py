"""The Ganglion's firmware 2, which sends differences, and 3, which sends each sample's top bits."""

from hal.emulators.base import Firmware, Message, Wire, pack_fields, quantise
from hal.emulators.signal import Signal
from hal.emulators.transports.bluez import BlueZ, Peripheral
from hal.headsets.devices import ganglion
from hal.headsets.devices.ganglion import CHANNELS, FULL_SCALE, PACKETS_A_TURN


class Ganglion(Firmware):
    """An emulated OpenBCI Ganglion."""

    spec = ganglion.GANGLION

    def __init__(self, version: str = "3.0.2") -> None:
        self.sends_accel = False
        self._version = version
        self._sends_differences = version.startswith("2")
        # These count 201 samples a turn, and have no packet for the last one.
        self._skips_a_sample = version in ("3.0.0", "3.0.1", "3.0.2")
        self._is_skip_due = False
        self._place = 0  # packets sent in this turn
        self._fields: list[int] = []
        self._last: list[int] | None = None  # the sample that the host has reconstructed

    def open_wire(self, port: str | None) -> Wire:
        uuids = (ganglion.NOTIFY, ganglion.WRITE, ganglion.VERSION)
        values = {ganglion.VERSION: self._version.encode()}
        return BlueZ(Peripheral("Ganglion-ee61", ganglion.SERVICE, uuids, values), port)

    def answer(self, message: Message) -> list[Message]:
        for key in message.data.decode("ascii", "ignore"):
            if key in "bs":
                self.is_streaming = key == "b"
                self._place, self._fields, self._last = 0, [], None
                self._is_skip_due = False
            elif key in "nN":
                self.sends_accel = key == "n"
        return []

    def encode(self, signal: Signal) -> list[Message]:
        samples = quantise(signal.microvolts.T, ganglion.SCALE.uv, -FULL_SCALE, FULL_SCALE, 0)
        accel = quantise(signal.accel_g.T, ganglion.G_PER_COUNT, -128, 127, 0)
        packets = map(self._packet, samples.tolist(), accel.tolist())
        return [Message(packet.ljust(20, b"\0"), ganglion.NOTIFY) for packet in packets if packet]

    def flush(self) -> list[Message]:
        if not self._fields:
            return []
        sample = self._last or [field << 24 - self._bits for field in self._fields]
        return [Message(self._packet(sample, [0, 0, 0]).ljust(20, b"\0"), ganglion.NOTIFY)]

    @property
    def _bits(self) -> int:
        return 18 if self.sends_accel else 19

    def _packet(self, sample: list[int], accel: list[int]) -> bytes:
        """Empty for the first sample of a pair, and for one that is never sent."""
        bits = self._bits
        if self._is_skip_due:
            self._is_skip_due = False
            return b""
        if not self._sends_differences:
            top = (1 << bits - 1) - 1
            self._fields += [min(top, round(count / (1 << 24 - bits))) for count in sample]
        elif self._last is None:
            self._last = sample
            return b"\0" + pack_fields(sample, 24)
        else:
            deltas = [
                _delta(last - now, bits) for last, now in zip(self._last, sample, strict=True)
            ]
            self._last = [last - delta for last, delta in zip(self._last, deltas, strict=True)]
            self._fields += deltas
        if len(self._fields) < 2 * CHANNELS:
            return b""
        number = self._place + self._sends_differences + PACKETS_A_TURN * (bits - 18)
        packet = bytes([number]) + pack_fields(self._fields, bits)
        if self.sends_accel and 1 <= number % 10 <= 3:
            packet += accel[number % 10 - 1].to_bytes(signed=True)
        self._place, self._fields = (self._place + 1) % PACKETS_A_TURN, []
        if self._place == 0:
            self._last, self._is_skip_due = None, self._skips_a_sample
        return packet


def _delta(difference: int, bits: int) -> int:
    """The lowest bit is the sign: odd below zero, even above."""
    limit = (1 << bits) - 1
    return max(-limit, difference | 1) if difference < 0 else min(limit, difference) & ~1
