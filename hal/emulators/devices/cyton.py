"""The Cyton's firmware 3 and its dongle."""

import numpy as np

from hal.emulators.base import Firmware, Message, Wire, quantise
from hal.emulators.signal import Signal
from hal.emulators.transports.serial_wire import serial_wire
from hal.headsets.devices import cyton

_ON_KEYS = b"!@#$%^&*QWERTYUI"
_SETTING_BYTES = 9  # x, the input, six digits, X
_BOARD_OFF = b"Failure: Communications timeout - Device failed to poll Host$$$"


class Cyton(Firmware):
    """An emulated OpenBCI Cyton, with or without the Daisy."""

    ac_coupled = False

    def __init__(self, daisy: bool = False) -> None:
        self.spec = cyton.DAISY if daisy else cyton.CYTON
        self.is_switched_on = True
        self._has_daisy = self._daisy = daisy  # fitted, and in use
        self._setting = bytearray()
        self._counter = 0
        self._set_defaults()

    def open_wire(self, port: str | None) -> Wire:
        return serial_wire(port, cyton.BAUD)

    def answer(self, message: Message) -> list[Message]:
        if not self.is_switched_on:
            return [Message(_BOARD_OFF)]
        replies = [self._obey(bytes([key])) for key in message.data]
        return [Message(reply) for reply in replies if reply]

    def encode(self, signal: Signal) -> list[Message]:
        full = cyton.FULL_SCALE
        # An input with no electrode floats to the rail.
        counts = quantise(signal.microvolts * self.gains, cyton.scale_at(1).uv, -full, full, full)
        counts *= self.is_powered
        if self._has_daisy and not self._daisy:  # inputs 1-8 alone, at the full rate
            counts[8:] = counts[:8]
        halves = counts.T.reshape(-1, 8)
        accel = quantise(signal.accel_g.T, cyton.G_PER_COUNT, -32768, 32767, 0)
        packets = np.zeros((len(halves), cyton.PACKET_BYTES), np.uint8)
        numbers = self._counter + np.arange(len(halves))
        packets[:, 0], packets[:, 1], packets[:, -1] = cyton.START, numbers % 256, cyton.STOP
        packets[:, 2:26] = (halves[:, :, None] >> np.array([16, 8, 0]) & 0xFF).reshape(-1, 24)
        has_accel = np.flatnonzero(numbers % round(cyton.PACKET_HZ / cyton.ACCEL_HZ) == 0)
        readings = accel[has_accel // 2 if self._has_daisy else has_accel]
        packets[has_accel, 26:32] = readings.astype(">i2", order="C").view(np.uint8)
        self._counter += len(halves)
        return [Message(packets.tobytes())]

    def _set_defaults(self) -> None:
        inputs = len(self.spec.montage)
        self.gains, self.is_powered = np.full((inputs, 1), 24), np.ones((inputs, 1), bool)

    def _obey(self, key: bytes) -> bytes:
        if key == b"b" and not self._setting:
            return self._start()
        if key in (b"s", b"v"):
            self.is_streaming = False
            self._setting.clear()
        reply = self._apply(key)
        return reply + cyton.END_OF_REPLY if reply and not self.is_streaming else b""

    def _start(self) -> bytes:
        self.is_streaming, self._counter = True, int(self._daisy)
        # With a Daisy, packet 0 has nothing to average with, and hosts discard it.
        return bytes([cyton.START, *bytes(31), cyton.STOP]) if self._daisy else b""

    def _apply(self, key: bytes) -> bytes:
        if self._setting or key == b"x":
            return self._set_input(key)
        if key in (b"v", b"d"):
            self._set_defaults()
            self._daisy |= key == b"v" and self._has_daisy
            return self._banner() if key == b"v" else b"updating channel settings to default"
        if key in (b"C", b"c") and self._has_daisy:
            self._daisy = key == b"C"
            return b"16" if self._daisy else b"daisy removed"
        if key == b"C":
            return b"no daisy to attach!8"
        for keys, is_powered in ((cyton.OFF_KEYS, False), (_ON_KEYS, True)):
            if key in keys[: len(self.gains)]:
                self.is_powered[keys.index(key)] = is_powered
        return b""

    def _set_input(self, key: bytes) -> bytes:
        self._setting += key
        if len(self._setting) < _SETTING_BYTES:
            return b""
        setting, self._setting = self._setting, bytearray()
        number, gain = cyton.INPUT_KEYS.find(setting[1]), setting[3] - ord("0")
        if key != b"X" or not (0 <= number < len(self.gains) and 0 <= gain < len(cyton.GAINS)):
            return b"Failure: 9th char not X"
        self.gains[number], self.is_powered[number] = cyton.GAINS[gain], setting[2] == ord("0")
        return b"Success: Channel set for %d" % (number + 1)

    def _banner(self) -> bytes:
        daisy = b"On Daisy ADS1299 Device ID: 0x3E\n" if self._daisy else b""
        return (
            b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n%b"
            b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n" % daisy
        )
