"""The firmware of classic and Athena Muse headbands."""

import json
import struct
from collections import Counter

import numpy as np

from hal.emulators.base import Firmware, Message, SlowSensor, Wire, pack_fields, quantise
from hal.emulators.signal import Signal
from hal.emulators.transports.bluez import BlueZ, Peripheral
from hal.headsets.devices import muse_packets as muse
from hal.headsets.devices.muse import MUSE
from hal.stream import Doubles

BATTERY_PERCENT = 87
_REFUSED = 69
_FRAGMENT = 19  # characters of a reply in one notification


class _Muse(Firmware):
    spec = MUSE
    name: str
    characteristics: tuple[str, ...]
    start_command: str

    def __init__(self) -> None:
        self.is_in_bootloader = False
        self.commands: Counter[str] = Counter()  # how often each was heard
        self._sent: Counter[object] = Counter()
        self._motion = SlowSensor(muse.RATE_HZ, muse.MOTION_HZ)
        self._battery = SlowSensor(muse.RATE_HZ, 1.0)
        self._readings: list[Doubles] = []

    def open_wire(self, port: str | None) -> Wire:
        return BlueZ(Peripheral(self.name, muse.SERVICE, self.characteristics), port)

    def answer(self, message: Message) -> list[Message]:
        command = message.data[1:-1].decode("ascii", "ignore")[:8]
        if message != Message(muse.command_frame(command), muse.CONTROL):
            return []
        self.commands[command] += 1
        text = json.dumps({"rc": 0} | self._obey(command), separators=(",", ":")).encode()
        fragments = [text[at : at + _FRAGMENT] for at in range(0, len(text), _FRAGMENT)]
        return [
            Message(bytes([len(fragment)]) + fragment.ljust(_FRAGMENT), muse.CONTROL)
            for fragment in fragments
        ]

    def _obey(self, command: str) -> dict[str, object]:
        if command in ("v1", "v6"):
            return {"ap": "bootloader" if self.is_in_bootloader else "headset", "fw": "1.0.0"}
        if command == "*1":
            self.is_in_bootloader, self.wants_reboot = False, True
        elif command == "s":
            return {"hn": self.name, "bp": BATTERY_PERCENT}
        elif command == "h":
            self.is_streaming = False
        elif command in ("d", "dc001"):
            if self.is_in_bootloader or command != self.start_command:
                return {"rc": _REFUSED}
            self.is_streaming = True
        return {}

    def _count(self, stream: object, span: int) -> int:
        self._sent[stream] += 1
        return (self._sent[stream] - 1) % span

    def _motion_packets(self, signal: Signal) -> list[Doubles]:
        """Three readings each, of acceleration and then rate of turn."""
        motion = np.vstack([signal.accel_g, signal.gyro_dps])
        self._readings += [motion[:, at] for at in self._motion.due(signal.length)]
        packets = []
        while len(self._readings) >= 3:
            packets.append(np.array(self._readings[:3]))
            del self._readings[:3]
        return [packet for packet in packets if not np.isnan(packet).all()]


class ClassicMuse(_Muse):
    """An emulated Muse 2016, 2 or S."""

    name, start_command = "Muse-EE61", "d"
    characteristics = (muse.CONTROL, *muse.EEG, muse.GYRO, muse.ACCEL, muse.TELEMETRY)
    samples_a_packet = muse.CLASSIC_SAMPLES

    def encode(self, signal: Signal) -> list[Message]:
        packets = []
        if self._battery.due(signal.length):
            packets.append(self._packet(muse.TELEMETRY, (BATTERY_PERCENT * 512).to_bytes(2)))
        for motion in self._motion_packets(signal):
            for uuid, values, unit in (
                (muse.ACCEL, motion[:, :3], muse.G_PER_COUNT),
                (muse.GYRO, motion[:, 3:], muse.DPS_PER_COUNT),
            ):
                if not np.isnan(values).any():
                    readings = quantise(values, unit, -32768, 32767, 0)
                    packets.append(self._packet(uuid, readings.astype(">i2").tobytes()))
        counts = 2048 + quantise(signal.microvolts, muse.CLASSIC_SCALE.uv, -2048, 2047, 0)
        for at in range(0, signal.length, self.samples_a_packet):
            rows = counts[:, at : at + self.samples_a_packet].tolist()
            for number in (3, 2, 0, 1):  # the order in which a headband sends them
                packets.append(self._packet(muse.EEG[number], pack_fields(rows[number], 12)))
        return packets

    def _packet(self, uuid: str, payload: bytes) -> Message:
        return Message(self._count(uuid, 65536).to_bytes(2) + payload.ljust(18, b"\0"), uuid)


class Athena(_Muse):
    """An emulated Muse S Athena."""

    name, start_command = "MuseS-EE61", "dc001"
    characteristics = (muse.CONTROL, muse.ATHENA_DATA)
    samples_a_packet = 4

    def encode(self, signal: Signal) -> list[Message]:
        blocks = []
        if self._battery.due(signal.length):
            blocks.append(
                self._block(muse.TAG_BATTERY, struct.pack("<H18x", BATTERY_PERCENT * 256))
            )
        for motion in self._motion_packets(signal):
            units = np.repeat([muse.G_PER_COUNT, -muse.DPS_PER_COUNT], 3)
            readings = quantise(motion / units, 1.0, -32768, 32767, 0)
            blocks.append(self._block(muse.TAG_MOTION, readings.astype("<i2").tobytes()))
        counts = 8192 + quantise(signal.microvolts, muse.ATHENA_SCALE.uv, -8192, 8191, 0)
        for fields in counts.T.reshape(-1, 16).tolist():
            blocks.append(self._block(muse.TAG_EEG4, pack_fields(fields[::-1], 14)[::-1]))
        return [self._packet(b"".join(blocks[at : at + 5])) for at in range(0, len(blocks), 5)]

    def _block(self, tag: int, payload: bytes) -> bytes:
        return struct.pack("<BB3x", tag, self._count(tag, 256)) + payload

    def _packet(self, blocks: bytes) -> Message:
        length = muse.ATHENA_HEADER_BYTES + len(blocks)
        header = struct.pack("<BH6x", length, self._count("packets", 65536))
        return Message(header + blocks, muse.ATHENA_DATA)
