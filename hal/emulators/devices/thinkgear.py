"""A ThinkGear module, which streams unasked, and the MindWave's dongle, which must be told to."""

from hal.emulators.base import Firmware, Message, Wire, quantise
from hal.emulators.signal import Signal
from hal.emulators.transports.serial_wire import serial_wire
from hal.headsets.devices import thinkgear

# Good contact, no band powers, no attention, no meditation.
_STATUS = bytes([thinkgear.POOR_SIGNAL, 0, 0x83, 24, *bytes(24), 0x04, 0, 0x05, 0])
_HEADSET_FOUND = bytes([0xD0, 2, 0x12, 0x34])


def frame(payload: bytes) -> bytes:
    return thinkgear.SYNC + bytes([len(payload), *payload, thinkgear.checksum(payload)])


class ThinkGear(Firmware):
    """An emulated NeuroSky ThinkGear module or dongle."""

    spec = thinkgear.THINKGEAR

    def __init__(self, dongle: bool = False) -> None:
        self._dongle = dongle
        self._sent = 0
        self.halt()

    def open_wire(self, port: str | None) -> Wire:
        return serial_wire(port, thinkgear.DONGLE_BAUD if self._dongle else thinkgear.BAUD)

    def halt(self) -> None:
        self.is_streaming = not self._dongle

    def answer(self, message: Message) -> list[Message]:
        if self._dongle and message.data.endswith(thinkgear.DONGLE_CONNECT):
            self.is_streaming = True
            return [Message(frame(_HEADSET_FOUND))]
        if self._dongle and message.data.endswith(thinkgear.DONGLE_DISCONNECT):
            self.is_streaming = False
        return []

    def encode(self, signal: Signal) -> list[Message]:
        limits = thinkgear.LOWEST, thinkgear.HIGHEST
        frames = []
        for count in quantise(signal.microvolts[0], thinkgear.SCALE.uv, *limits, 0).tolist():
            if self._sent % thinkgear.RATE_HZ == 0:
                frames.append(frame(_STATUS))
            frames.append(frame(bytes([thinkgear.RAW, 2]) + count.to_bytes(2, signed=True)))
            self._sent += 1
        return [Message(b"".join(frames))]
