"""The two protocols of Muse headbands: classic (2016, 2, S) and Athena."""

import json
import struct
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from hal.headsets.decoder import Counter, Decoder, HeldMotion, Scale, bit_fields


def _uuid(number: int) -> str:
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
CONTROL, GYRO, ACCEL, TELEMETRY, ATHENA_DATA = map(_uuid, (0x01, 0x09, 0x0A, 0x0B, 0x13))
EEG = tuple(map(_uuid, (0x03, 0x04, 0x05, 0x06)))
RATE_HZ, MOTION_HZ = 256.0, 52.0
DPS_PER_COUNT, G_PER_COUNT = 0.0074768, 1 / 16384

CLASSIC_SAMPLES = 12  # a packet
CLASSIC_SCALE = Scale(1000 / 2048, -1000.0, rails=(0, 4095))
ATHENA_SCALE = Scale(1450 / 16383, -8192 * 1450 / 16383, rails=(0, 16383))
ATHENA_HEADER_BYTES = 9
TAG_EEG4, TAG_EEG8, TAG_MOTION, TAG_BATTERY, TAG_NEW_BATTERY = 0x11, 0x12, 0x47, 0x98, 0x88

_PAYLOAD_BYTES = {
    TAG_EEG4: 28, TAG_EEG8: 28, TAG_MOTION: 36, TAG_BATTERY: 20, TAG_NEW_BATTERY: 20,
    0x34: 30, 0x35: 40, 0x36: 40, 0x53: 24,
}  # fmt: skip
_BLOCK_HEADER_BYTES = 5
_CLASSIC_BYTES = 20
_MAX_OPEN_GROUPS = 16  # how far one channel's packets may run ahead of another's
_MAX_REPLY = 1024


def command_frame(text: str) -> bytes:
    return bytes([len(text) + 1]) + text.encode() + b"\n"


class MuseDecoder(Decoder):
    """What both protocols share: JSON replies, in fragments, on the control characteristic."""

    def __init__(self, scale: Scale, counter_span: int) -> None:
        super().__init__(scale, counter_span)
        self.replies: deque[dict[str, Any]] = deque(maxlen=8)
        self._gyro = self._turn = HeldMotion(RATE_HZ, MOTION_HZ)
        self._accel = self._tilt = HeldMotion(RATE_HZ, MOTION_HZ)
        self._reply = b""
        self._has_stated_battery = False

    def _feed_reply(self, fragment: bytes) -> None:
        text = fragment[1 : 1 + fragment[0]] if fragment else b""
        self._reply = text if text.startswith(b"{") else self._reply[-_MAX_REPLY:] + text
        if not self._reply.rstrip().endswith(b"}"):
            return
        with suppress(ValueError, RecursionError):
            reply = json.loads(self._reply)
            self.replies.append(reply)
            if isinstance(percent := reply.get("bp"), int | float) and 0 <= percent <= 100:
                self.battery_percent, self._has_stated_battery = float(percent), True
        self._reply = b""


class ClassicDecoder(MuseDecoder):
    """Decodes the Muse 2016, 2 and S."""

    def __init__(self) -> None:
        super().__init__(CLASSIC_SCALE, 65536 * CLASSIC_SAMPLES)
        self._sequence = Counter(65536)
        self._groups: dict[int, dict[str, list[int]]] = {}

    def feed(self, data: bytes, channel: str = "") -> None:
        if channel == CONTROL:
            self._feed_reply(data)
        elif len(data) != _CLASSIC_BYTES:
            return
        elif channel in EEG:
            self._feed_eeg(int.from_bytes(data[:2]), channel, data[2:])
        elif channel == TELEMETRY:
            self.battery_percent = min(100.0, int.from_bytes(data[2:4]) / 512)
        elif channel in (GYRO, ACCEL):
            held, unit = (
                (self._turn, DPS_PER_COUNT) if channel == GYRO else (self._tilt, G_PER_COUNT)
            )
            held.push(
                [unit * n for n in reading] for reading in struct.iter_unpack(">3h", data[2:])
            )

    def _feed_eeg(self, sequence: int, channel: str, payload: bytes) -> None:
        """Each electrode has a characteristic of its own; they share the sequence number."""
        group = self._groups.setdefault(sequence, {})
        group[channel] = bit_fields(payload, 12, CLASSIC_SAMPLES)
        if len(group) == len(EEG):
            del self._groups[sequence]
            if (sequence + 1) % 65536 != self._sequence.expected:  # else a repeat
                self._skip(CLASSIC_SAMPLES * self._sequence.missed_before(sequence))
                for sample in zip(*(group[uuid] for uuid in EEG), strict=True):
                    self._add(sample)
        elif len(self._groups) > _MAX_OPEN_GROUPS:
            del self._groups[next(iter(self._groups))]


class AthenaDecoder(MuseDecoder):
    """Decodes by tag, since presets differ between firmware versions."""

    def __init__(self) -> None:
        super().__init__(ATHENA_SCALE, 256 * 4)
        self._blocks = Counter(256)

    def feed(self, data: bytes, channel: str = ATHENA_DATA) -> None:
        if channel == CONTROL:
            self._feed_reply(data)
            return
        for packet in _packets(data):
            for tag, number, payload in _blocks(packet):
                if tag in (TAG_EEG4, TAG_EEG8):
                    self._feed_eeg(4 if tag == TAG_EEG4 else 8, number, payload)
                elif tag == TAG_MOTION:
                    readings = list(struct.iter_unpack("<6h", payload))
                    self._tilt.push([G_PER_COUNT * n for n in six[:3]] for six in readings)
                    self._turn.push([-DPS_PER_COUNT * n for n in six[3:]] for six in readings)
                elif tag in (TAG_BATTERY, TAG_NEW_BATTERY) and not self._has_stated_battery:
                    self.battery_percent = min(100.0, int.from_bytes(payload[:2], "little") / 256)

    def _feed_eeg(self, channels: int, number: int, payload: bytes) -> None:
        counts = bit_fields(payload[::-1], 14, 16)[::-1]  # packed from the lowest bit
        samples = len(counts) // channels
        self._counter_span = 256 * samples
        self._skip(samples * self._blocks.missed_before(number))
        for at in range(0, len(counts), channels):
            self._add(counts[at : at + len(EEG)])


def _packets(data: bytes) -> list[bytes]:
    """Those of a notification, or none if their lengths do not add up to it."""
    packets, at = [], 0
    while at < len(data) and data[at] > ATHENA_HEADER_BYTES:
        packets.append(data[at : at + data[at]])
        at += data[at]
    return packets if at == len(data) else []


def _blocks(packet: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Tag, counter and payload, up to the first tag whose length is unknown."""
    at = ATHENA_HEADER_BYTES
    while at < len(packet) and packet[at] in _PAYLOAD_BYTES:
        start = at + _BLOCK_HEADER_BYTES
        end = start + _PAYLOAD_BYTES[packet[at]]
        if end <= len(packet):
            yield packet[at], packet[at + 1], packet[start:end]
        at = end
