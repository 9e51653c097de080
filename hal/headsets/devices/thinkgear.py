"""NeuroSky ThinkGear: the TGAM module, MindWave Mobile over RFCOMM, and the MindWave's dongle."""

import re
import threading
import time
from pathlib import Path

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S, FoundDevice, HeadsetSpec, Link, Scan
from hal.headsets.decoder import Decoder, Run, Scale
from hal.headsets.settings import BLUETOOTH_ADDRESS, HeadsetSections
from hal.headsets.transports.rfcomm import RfcommSocket
from hal.headsets.transports.serial_link import SerialLink, only_port
from hal.serial_port import SerialPort, usb_ports

RATE_HZ = 512
BAUD, DONGLE_BAUD = 57600, 115200
DONGLE_USB_ID = (0x1A86, 0x7523)  # any CH340 has it
SYNC = b"\xaa\xaa"
POOR_SIGNAL, RAW = 0x02, 0x80
DONGLE_CONNECT, DONGLE_DISCONNECT = b"\xc2", b"\xc1"
LOWEST, HIGHEST = -2048, 2047
SCALE = Scale(1.8e6 / 4096 / 2000, rails=(LOWEST, HIGHEST))

_DEVICES = Path("/dev")
_MAX_PAYLOAD = 169
_RAW_HEADER = SYNC + bytes((4, RAW, 2))
_EXTENDED = 0x55
_OFF_SKIN = 200
_TALLY_SLACK = 16  # a status frame this few samples late is only late
_LISTEN_S = 1.5
_PAIR_S = 10.0  # the dongle's search for a headset, or a Bluetooth link coming up


def checksum(payload: bytes | bytearray) -> int:
    return ~sum(payload) & 0xFF


class ThinkGearDecoder(Decoder):
    """There is no counter, but a status frame follows every 512 samples, and tallies the loss."""

    def __init__(self) -> None:
        super().__init__(SCALE, None)
        self._buffer = bytearray()
        self._since_status: int | None = None

    @property
    def has_samples(self) -> bool:
        return bool(self._samples or self._runs)

    def feed(self, data: bytes, channel: str = "") -> None:
        buffer = self._buffer
        buffer += data
        at = 0
        while at + 3 <= len(buffer):
            if not buffer.startswith(SYNC, at):
                at += 1
                continue
            length = buffer[at + 2]
            end = at + 3 + length
            if length <= _MAX_PAYLOAD and end >= len(buffer):
                break
            payload = buffer[at + 3 : end]
            # One false header in 256 passes the checksum, and would swallow the packets behind it.
            is_whole = length <= _MAX_PAYLOAD and checksum(payload) == buffer[end]
            if is_whole and _RAW_HEADER not in payload:
                self._decode(payload)
                at = end + 1
            else:
                at += 1
        del buffer[:at]

    def _decode(self, payload: bytearray) -> None:
        at, is_extended = 0, False
        while at + 1 < len(payload):
            code = payload[at]
            if code == _EXTENDED:
                at, is_extended = at + 1, True
                continue
            start = at + (2 if code >= RAW else 1)
            at = start + (payload[at + 1] if code >= RAW else 1)
            if not is_extended and at <= len(payload):
                self._decode_row(code, payload[start:at])
            is_extended = False

    def _decode_row(self, code: int, value: bytearray) -> None:
        if code == RAW and len(value) == 2:
            self._add((int.from_bytes(value, signed=True),))
            if self._since_status is not None:
                self._since_status += 1
        elif code == POOR_SIGNAL:
            counted = self._since_status
            if counted and not RATE_HZ <= counted <= RATE_HZ + _TALLY_SLACK:
                self._skip(-counted % RATE_HZ)
            is_off_skin = value[0] >= _OFF_SKIN
            # In a real capture, the second in which contact came back was short.
            self._since_status = None if is_off_skin else 0
            self._set_off_skin((is_off_skin,))


class ThinkGearLink(SerialLink):
    """The serial link to a ThinkGear module or a MindWave dongle."""

    baud = BAUD
    _is_dongle: bool | None = None  # unknown until samples have come

    def open(self) -> None:
        """A module streams unasked; a dongle runs faster, and must be told to connect."""
        port = self._open_port()
        self.stop_command = b""
        # Opening a bound port only starts the radio link, and closing it drops the attempt.
        path = Path(port.path)
        is_bound = any(each.name.startswith("rfcomm") for each in (path, path.resolve()))
        if is_bound:
            self._is_dongle = False
        if not self._is_dongle and self._hears_samples(port, _PAIR_S if is_bound else _LISTEN_S):
            self._is_dongle = False
            return
        if self._is_dongle is not False:
            port.set_baud(DONGLE_BAUD)
            port.write(DONGLE_CONNECT)
            self.stop_command = DONGLE_DISCONNECT
            if self._hears_samples(port, _PAIR_S):
                self._is_dongle = True
                return
        raise DeviceError(
            f"no ThinkGear sends raw EEG on {port.path}.",
            f"Switch the headset on and check its "
            f"battery; a bare module must be set to {BAUD} baud.",
        )

    def _only_port(self) -> str:
        return only_port(_ports(), THINKGEAR)

    def _hears_samples(self, port: SerialPort, wait_s: float) -> bool:
        self.decoder = decoder = ThinkGearDecoder()
        deadline_s = time.monotonic() + wait_s
        while not (decoder.has_samples or self.stop.is_set()) and time.monotonic() < deadline_s:
            decoder.feed(port.read(BATCH_S))
        return decoder.has_samples


class MobileLink(Link):
    """The Bluetooth link to a MindWave Mobile, by its address. It streams unasked."""

    _socket: RfcommSocket | None = None

    def open(self) -> None:
        self.decoder = ThinkGearDecoder()
        self._socket = RfcommSocket(str(self.address), self.stop)
        self._socket.connect()

    def read(self) -> list[Run]:
        assert self._socket is not None
        self.decoder.feed(self._socket.read(BATCH_S))
        return self.decoder.take()

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()

    def abort(self) -> None:
        self.close()  # the headset takes one link at a time


def _link(address: str | None, sections: HeadsetSections, stop: threading.Event) -> Link:
    is_mobile = re.fullmatch(BLUETOOTH_ADDRESS, address or "")
    return (MobileLink if is_mobile else ThinkGearLink)(address, sections, stop)


def _ports() -> list[str]:
    return sorted(map(str, _DEVICES.glob("rfcomm[0-9]*"))) + usb_ports(DONGLE_USB_ID)


def _find(scan: Scan) -> list[FoundDevice]:
    return [FoundDevice("Perhaps a NeuroSky ThinkGear", f"thinkgear:{path}") for path in _ports()]


THINKGEAR = HeadsetSpec(
    name="thinkgear",
    title="ThinkGear",
    rate_hz=float(RATE_HZ),
    montage=("Fp1",),
    has_motion=False,
    link=_link,
    find=_find,
    contact_cure="Rest the sensor on bare skin above the eyebrow, and fit the ear clip.",
)
