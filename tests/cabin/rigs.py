"""The far side of each wire."""

import os
import struct
import threading
import time
import tty
from contextlib import contextmanager, suppress

import cantools
import e2e
import numpy as np

from edge.cabin.cabin import open_cabin
from hal.outputs.settings import CabinSections
from hal.status import Level, State, Status
from hal.vehicle.can.frames import dbc_text

PATIENCE_S = 30
DBC = cantools.database.load_string(dbc_text(), "dbc")


def status(state="alert", level=0, fatigue=None, distraction=None, quality=1.0):
    return Status(State(state), Level(level), fatigue, distraction, quality)


ALARM = status("asleep", 3, 95.0, 10.0, 0.9)


def until(condition, meanwhile=None):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        if meanwhile:
            meanwhile()
        time.sleep(0.02)
    return value


class Loop:
    """Publishes its status until that is None, as a stalled loop would."""

    def __init__(self, cabin, first):
        self.cabin, self.status = cabin, first
        self.stopping = threading.Event()
        self.thread = threading.Thread(target=self._run)
        self.thread.start()

    def fault(self, name):
        fault = self.cabin.faults().get(name)
        return fault and fault.message

    def _run(self):
        while not self.stopping.is_set():
            if current := self.status:
                self.cabin.publish(current)
            self.stopping.wait(0.05)


@contextmanager
def running(first=ALARM, **tables):
    with open_cabin(CabinSections.model_validate(tables)) as cabin:
        loop = Loop(cabin, first)
        try:
            yield loop
        finally:
            loop.stopping.set()
            loop.thread.join()


class Pty:
    """A serial device behind a path that outlasts unplugging."""

    def __init__(self, link):
        self.link, self.path, self.received = link, str(link), b""
        self.fd = None
        self.plug()

    def plug(self):
        self.fd, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self.fd, False)
        self.link.symlink_to(os.ttyname(self._near))

    def unplug(self):
        if self.fd is not None:
            self.link.unlink()
            os.close(self.fd)
            os.close(self._near)
            self.fd = None

    def fill(self):
        """As if nobody had read for minutes."""
        os.set_blocking(self._near, False)
        with suppress(BlockingIOError):
            while True:
                os.write(self._near, b"\n" * 64)

    def write(self, data):
        os.write(self.fd, data)

    def read(self):
        with suppress(BlockingIOError):
            while True:
                self.received += os.read(self.fd, 65536)
        return self.received

    def sentences(self):
        """Status lines, checked and split as docs/vehicle-interface.md says."""
        found = []
        for line in self.read().split(b"\r\n")[:-1]:
            body, checksum = line[line.rindex(b"$") + 1 :].split(b"*")
            assert int(checksum, 16) == np.bitwise_xor.reduce(list(body))
            found.append(dict(zip(SENTENCE_FIELDS, body.decode().split(","), strict=True)))
        return found

    def frames(self):
        """Status frames on an slcan adapter."""
        lines = self.read().split(b"\r")[:-1]
        return [decode(bytes.fromhex(line[5:].decode())) for line in lines if line[:5] == b"t5A08"]

    def send_frame(self, can_id, data):
        self.write(b"t%03X%d%s\r" % (can_id, len(data), data.hex().encode()))


SENTENCE_FIELDS = (
    *("name", "version", "counter", "state", "level", "fatigue", "distraction", "quality"),
    *("enabled", "warning", "error", "parked", "faults"),
)


def decode(frame):
    assert e2e.p01.e2e_p01_check(bytearray(frame), 0x5701)
    return DBC.decode_message("WakelineStatus", bytes(frame))


def acknowledge_frame(pressed, counter=0):
    signals = {"Crc": 0, "Counter": counter % 15, "Pressed": int(pressed)}
    frame = bytearray(DBC.encode_message("WakelineAcknowledge", signals))
    e2e.p01.e2e_p01_protect(frame, 0x5702, increment_counter=False)
    return bytes(frame)


def slcan(pty, **keys):
    return {"interface": "slcan", "channel": pty.path, **keys}


def ws2812_colours(path, leds=8):
    """What a strip would show: it measures each pulse, at 6.4 MHz, and latches on a long low."""
    shown = []
    for frame in path.read_bytes().split(bytes(240))[:-1]:
        high_ns = [byte.bit_count() * 156.25 for byte in frame.lstrip(b"\0")]
        assert all(220 <= ns <= 380 or 580 <= ns <= 1000 for ns in high_ns)
        pixels = np.packbits([ns > 500 for ns in high_ns]).reshape(leds, 3)
        assert (pixels == pixels[0]).all()
        green, red, blue = pixels[0].tolist()
        shown.append((red, green, blue))
    return shown


def captured(path):
    raw = path.read_bytes() if path.exists() else b""
    return np.frombuffer(raw[: len(raw) // 2 * 2], "<i2") / 32768


def pitches(samples):
    """The strongest frequency, to 10 Hz, of each tenth of a second that holds a tone."""
    windows = samples[: len(samples) // 4800 * 4800].reshape(-1, 4800)
    loud = windows[windows.std(axis=1) > 0.03]
    return (np.abs(np.fft.rfft(loud * np.hanning(4800))).argmax(axis=1) * 10).tolist()


def wav_bytes(data, *, rate=44100, channels=1, width=2, encoding=1, extensible=False):
    block = channels * width
    tag = 0xFFFE if extensible else encoding
    header = struct.pack("<HHIIHH", tag, channels, rate, rate * block, block, 8 * width)
    if extensible:
        header += struct.pack("<HHIH14x", 22, 8 * width, 0, encoding)
    chunks = ((b"LIST", b"odd"), (b"fmt ", header), (b"data", data))
    body = b"".join(n + struct.pack("<I", len(c)) + c + bytes(len(c) % 2) for n, c in chunks)
    return b"RIFF" + struct.pack("<I", len(body) + 4) + b"WAVE" + body
