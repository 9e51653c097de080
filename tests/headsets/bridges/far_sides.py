"""The far sides of the LSL and BrainFlow sources: real pylsl outlets, and our emulated Cyton."""

import itertools
import time
from types import SimpleNamespace

import numpy as np

from hal.emulators.base import Firmware, Message, Wire
from hal.emulators.devices.cyton import Cyton
from hal.headsets.devices.cyton import CYTON
from hal.liblsl import load_pylsl

MUSE = ("TP9", "AF7", "AF8", "TP10")
_NUMBERS = itertools.count()


def outlet(name, labels=MUSE, *, kind="EEG", rate_hz=256, unit="microvolts", **more):
    """`labels` may be a count. `types` gives each channel's, `form` the format, `id` the source."""
    pylsl = load_pylsl()
    count = labels if isinstance(labels, int) else len(labels)
    form, source_id = more.get("form", "float32"), more.get("id", name)
    info = pylsl.StreamInfo(name, kind, count, rate_hz, form, source_id)
    if not isinstance(labels, int):
        channels = info.desc().append_child("channels")
        for label, its_kind in zip(labels, more.get("types", [kind] * count), strict=True):
            channel = channels.append_child("channel")
            for key, value in (("label", label), ("unit", unit), ("type", its_kind)):
                channel.append_child_value(key, value)
    return pylsl.StreamOutlet(info)


class _Outlets(Wire):
    """Laid out as muselsl's: three streams of one name, and an input that is no electrode."""

    def __init__(self):
        self.address = f"Band {next(_NUMBERS)}"
        self._outlets = []
        self.set_plugged_in(True)

    def exchange(self, outgoing, wait_s):
        # liblsl frames its own TCP stream, so the emulator's stray bytes cannot get into it.
        chunks = [message.data for message in outgoing if not isinstance(message.data, bytes)]
        for stamps, *parts in chunks if self._outlets else ():
            for each, values in reversed(list(zip(self._outlets, parts, strict=True))):
                each.push_chunk(np.ascontiguousarray(values.T, np.float32), stamps.tolist())
        time.sleep(wait_s)
        self.has_host = bool(self._outlets) and self._outlets[0].have_consumers()
        return [Message(b"")] if self.has_host else []

    def set_plugged_in(self, is_plugged_in):
        self._outlets, self.has_host = [], False
        if is_plugged_in:
            self._outlets = [
                outlet(self.address, (*MUSE, "Right AUX")),
                outlet(self.address, "XYZ", kind="GYRO", unit="dps"),
                outlet(self.address, "XYZ", kind="ACC", unit="g"),
            ]

    def close(self):
        self.set_plugged_in(False)


class LslAmplifier(Firmware):
    spec = SimpleNamespace(name="lsl", rate_hz=256.0, montage=MUSE)

    def __init__(self):
        self._sent = 0

    def open_wire(self, port):
        return _Outlets()

    def answer(self, message):
        self.is_streaming = True
        return []

    def encode(self, signal):
        stamps = 1000 + (self._sent + np.arange(signal.length)) / self.rate_hz
        self._sent += signal.length
        eeg = np.vstack([signal.microvolts, np.zeros(signal.length)])
        return [Message((stamps, eeg, signal.gyro_dps, signal.accel_g))]


def _cyton_for_brainflow():
    firmware = Cyton()
    firmware.spec = SimpleNamespace(**{**vars(CYTON), "name": "brainflow:cyton"})
    return firmware


BRIDGES = {"lsl": LslAmplifier, "brainflow": _cyton_for_brainflow}
