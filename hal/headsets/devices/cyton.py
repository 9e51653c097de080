"""OpenBCI Cyton, alone or with the Daisy module, over its USB dongle."""

import logging
import struct
import threading
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S, FoundDevice, HeadsetSpec, Scan
from hal.headsets.connect import used_inputs
from hal.headsets.decoder import Counter, Decoder, HeldMotion, Scale, int24s
from hal.headsets.settings import HeadsetSections
from hal.headsets.transports.serial_link import SerialLink, only_port
from hal.montage import CYTON_SITES, DAISY_SITES
from hal.serial_port import SerialPort, usb_ports

log = logging.getLogger(__name__)

BAUD = 115200
USB_ID = (0x0403, 0x6015)  # any FT231X has it, so only the handshake tells
PACKET_HZ = 250.0
PACKET_BYTES = 33
START, STOP = 0xA0, 0xC0  # the stop byte's low four bits say what the aux bytes hold
FULL_SCALE = 2**23 - 1
G_PER_COUNT = 0.000125
ACCEL_HZ = 25.0
GAINS = (1, 2, 4, 6, 8, 12, 24)
INPUT_KEYS = b"12345678QWERTYUI"  # an input's name in an `x` command
OFF_KEYS = b"12345678qwertyui"
END_OF_REPLY = b"$$$"
USB_SERIAL_SYSFS = Path("/sys/bus/usb-serial/devices")

_RAILED = 0.9  # of full scale: the amplifier is no longer linear beyond it
_KEY_GAP_S = 0.015  # firmware 1 loses command characters that come within 10 ms
_RESET_S = 3.0
_REPLY_S = 1.0
_MAX_REPLY_BYTES = 1024


def scale_at(gain: int) -> Scale:
    return Scale(4.5e6 / gain / FULL_SCALE, rails=(-_RAILED * FULL_SCALE, _RAILED * FULL_SCALE))


class CytonDecoder(Decoder):
    """Decodes the Cyton's 33-byte packets. With the Daisy, two packets make a sample."""

    def __init__(self, daisy: bool = False, gain: int = 24) -> None:
        packets_a_sample = 2 if daisy else 1
        super().__init__(scale_at(gain), 256 // packets_a_sample)
        self._accel = self._tilt = HeldMotion(PACKET_HZ / packets_a_sample, ACCEL_HZ)
        self._daisy = daisy
        self._buffer = bytearray()
        self._packets, self._pairs = Counter(256), Counter(128)
        self._first_half: bytearray | None = None
        self._accel_bytes = bytearray(6)

    def feed(self, data: bytes, channel: str = "") -> None:
        buffer = self._buffer
        buffer += data
        at = 0
        while (at := buffer.find(START, at)) >= 0 and at + PACKET_BYTES <= len(buffer):
            is_packet = self._is_packet(at)
            if is_packet is None:
                break
            if is_packet:
                self._decode(buffer[at : at + PACKET_BYTES])
            at += PACKET_BYTES if is_packet else 1
        del buffer[: len(buffer) if at < 0 else at]

    def _is_packet(self, at: int) -> bool | None:
        """None until more bytes tell.

        There is no checksum, and the framing bytes also occur in data. So a packet that does not
        continue the count is believed only when the next one continues its count.
        """
        buffer, after = self._buffer, at + PACKET_BYTES
        if buffer[after - 1] & 0xF0 != STOP:
            return False
        if buffer[at + 1] == self._packets.expected:
            return True
        if after + PACKET_BYTES > len(buffer):
            return None
        return (
            buffer[after] == START
            and buffer[after + 1] == (buffer[at + 1] + 1) % 256
            and buffer[after + PACKET_BYTES - 1] & 0xF0 == STOP
        )

    def _decode(self, packet: bytearray) -> None:
        number, counts = packet[1], packet[2:26]
        missed = self._packets.missed_before(number)
        self._decode_aux(packet[26:32], packet[32] - STOP)
        if not self._daisy:
            self._skip(missed)
            self._add(counts)
        elif number % 2:  # inputs 1-8; the next packet has the Daisy's
            self._first_half = counts
        else:
            if self._first_half is not None and not missed:
                self._skip(self._pairs.missed_before(number // 2))
                self._add(self._first_half + counts)
            self._first_half = None

    def _counts(self, samples: list[Any]) -> NDArray[np.int32]:
        """A sample is kept as its bytes, so that a whole run is converted at once."""
        return int24s(b"".join(samples)).reshape(len(samples), -1).T

    def _decode_aux(self, aux: bytearray, kind: int) -> None:
        if kind in (3, 4):  # time-stamped packets carry the reading a byte at a time
            place = b"XxYyZz".find(aux[0])
            if place >= 0:
                self._accel_bytes[place] = aux[1]
            if place != 5:
                return
            aux = self._accel_bytes
        elif kind != 0:
            return
        if any(aux):  # all zero: no new reading
            self._tilt.hold([count * G_PER_COUNT for count in struct.unpack(">3h", aux)])


class CytonLink(SerialLink):
    """The serial link to a Cyton's dongle. It resets the board and sets up its inputs."""

    baud, stop_command = BAUD, b"s"
    silence_cure = "Check the board's battery, and that its switch is at PC."

    def __init__(
        self, address: str | None, sections: HeadsetSections, stop: threading.Event, daisy: bool
    ) -> None:
        super().__init__(address, sections, stop)
        self._daisy = daisy
        self._spec = DAISY if daisy else CYTON

    def open(self) -> None:
        port = self._open_port()
        self._select_inputs(port, has_daisy=self._reset(port))
        if warning := _latency_warning(port.path):
            log.warning("%s", warning)
        self.decoder = CytonDecoder(self._daisy, self.sections.headset.gain)
        port.write(b"b")

    def _check_device(self, port: SerialPort) -> list[DeviceError]:
        self._reset(port)
        return [warning] if (warning := _latency_warning(port.path)) else []

    def _only_port(self) -> str:
        return only_port(usb_ports(USB_ID), self._spec)

    def _reset(self, port: SerialPort) -> bool:
        """Stops and resets the board, and tells whether it has a Daisy."""
        has_daisy = _identify(port, self.stop)
        if self._daisy and not has_daisy:
            raise DeviceError(
                f"the Cyton on {port.path} has no Daisy.",
                "Seat the module firmly, or use the source cyton.",
            )
        return has_daisy

    def _select_inputs(self, port: SerialPort, has_daisy: bool) -> None:
        if has_daisy:
            _ask(port, b"C" if self._daisy else b"c", self.stop)
        _ask(port, b"d", self.stop)
        used, gain = used_inputs(self._spec, self.sections), self.sections.headset.gain
        for number in range(len(self._spec.montage)):
            if number not in used:  # a floating input would feed noise into the bias electrode
                _send(port, OFF_KEYS[number : number + 1], self.stop)
            elif gain != GAINS[-1]:
                _ask(port, b"x%c0%d0110X" % (INPUT_KEYS[number], GAINS.index(gain)), self.stop)


def _identify(port: SerialPort, stop: threading.Event) -> bool:
    """Tells whether the board has a Daisy, or raises if there is no board."""
    _send(port, b"s", stop)  # opening the port does not reset the board: it may be streaming
    port.read(BATCH_S)
    _send(port, b"v", stop)
    reply = _reply(port, stop, _RESET_S, after=b"OpenBCI")
    if b"OpenBCI" not in reply and b"Failure" in reply:
        raise DeviceError(
            f"the dongle on {port.path} cannot reach the Cyton.",
            "Switch the board on (to PC), check its battery, and bring it closer.",
        )
    if END_OF_REPLY in reply:  # a compatible board may have a banner of its own
        return b"Daisy" in reply
    raise DeviceError(
        f"no Cyton answers on {port.path}.",
        "Switch the board on (to PC), set the dongle's switch "
        "to GPIO 6, and check the port with `wakeline devices`.",
    )


def _send(port: SerialPort, command: bytes, stop: threading.Event) -> None:
    for key in command:
        port.write(bytes([key]))
        stop.wait(_KEY_GAP_S)


def _ask(port: SerialPort, command: bytes, stop: threading.Event) -> None:
    _send(port, command, stop)
    _reply(port, stop, _REPLY_S)  # old firmware may not answer


def _reply(port: SerialPort, stop: threading.Event, wait_s: float, after: bytes = b"") -> bytes:
    """Reads up to the end mark that follows `after`, or the time-out."""
    reply, deadline_s = b"", time.monotonic() + wait_s
    while not stop.is_set() and time.monotonic() < deadline_s:
        reply = reply[-_MAX_REPLY_BYTES:] + port.read(_KEY_GAP_S)
        if any(mark in reply and END_OF_REPLY in reply[reply.index(mark) :]
               for mark in (after, b"Failure")):  # fmt: skip
            break
    return reply


def _latency_warning(path: str) -> DeviceError | None:
    """Reads the FTDI latency timer back; at its default of 16 ms, samples come in bursts."""
    timer = USB_SERIAL_SYSFS / Path(path).resolve().name / "latency_timer"
    try:
        milliseconds = int(timer.read_text())
    except (OSError, ValueError):
        return None  # not an FTDI adapter
    if milliseconds <= 1:
        return None
    return DeviceError(
        f"the latency timer of {path} is {milliseconds} ms, so samples arrive in bursts.",
        "Copy systemd/70-wakeline.rules to /etc/udev/rules.d, and plug the dongle in again.",
    )


def _find(scan: Scan) -> list[FoundDevice]:
    found, never = [], threading.Event()
    for path in usb_ports(USB_ID):
        try:
            with closing(SerialPort(path, BAUD, never)) as port:
                spec = DAISY if _identify(port, never) else CYTON
            found.append(FoundDevice(f"OpenBCI {spec.title}", f"{spec.name}:{path}"))
        except DeviceError as error:
            found.append(FoundDevice(f"Perhaps an OpenBCI Cyton, but {error}", f"cyton:{path}"))
    return found


CYTON = HeadsetSpec(
    name="cyton",
    title="Cyton",
    rate_hz=PACKET_HZ,
    montage=CYTON_SITES,
    has_motion=True,
    link=partial(CytonLink, daisy=False),
    find=_find,
    contact_cure="Part the hair, press the electrode onto the skin, and check its lead.",
)
DAISY = replace(
    CYTON,
    name="daisy",
    title="Cyton + Daisy",
    rate_hz=PACKET_HZ / 2,
    montage=DAISY_SITES,
    link=partial(CytonLink, daisy=True),
    find=lambda scan: [],  # the Cyton's handshake finds both
)
