"""Sources, and an emulator joined to the real driver."""

import math
import os
import shutil
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from hal.emulators import registry
from hal.emulators.emulator import Emulator
from hal.emulators.faults import InjectedFault
from hal.emulators.loopback import TIMEOUTS
from hal.headsets.connect import open_headset
from hal.headsets.settings import HeadsetSections
from hal.stream import Block, StreamInfo
from tests.headsets.bridges.far_sides import BRIDGES

GENEROUS_S = 120
# Retries at once, and never takes a busy computer for a silent headset.
EAGER = replace(TIMEOUTS, first_retry_s=0.02, last_retry_s=0.1)
GYRO_DPS, ACCEL_G = (12.0, -40.0, 3.0), (0.1, -0.5, 0.9)
# The step of each device's converter, as its protocol carries it.
RESOLUTION_UV = {
    "cyton": 0.02236,
    "daisy": 0.02236,
    "ganglion": 0.1197,
    "ganglion-v2": 0.0038,
    "muse": 0.4883,
    "muse-athena": 0.0886,
    "thinkgear": 0.2198,
    "thinkgear-dongle": 0.2198,
    "emotiv": 0.5127,
    "emotiv-x": 0.1282,
    "lsl": 0.0,
    "brainflow": 0.02236,
}


def firmware_for(device):
    return BRIDGES[device]() if device in BRIDGES else registry.firmware_for(device)


class ArraySource:
    def __init__(self, microvolts, rate_hz, channels, moving=False):
        self.microvolts, self._moving = np.asarray(microvolts, np.float32), moving
        self.info = StreamInfo(rate_hz, tuple(channels), has_motion=moving)

    def blocks(self):
        for start in range(0, self.microvolts.shape[1], 500):
            values = self.microvolts[:, start : start + 500]
            motion = {"gyro_dps": GYRO_DPS, "accel_g": ACCEL_G} if self._moving else {}
            held = {
                name: np.repeat(np.float32(vector)[:, None], values.shape[1], axis=1)
                for name, vector in motion.items()
            }
            yield Block(start, values, **held)

    def close(self):
        pass


def noise_for(firmware, seconds):
    """At the device's rate and on its electrodes, and never the same twice."""
    montage, rate_hz = firmware.spec.montage, firmware.rate_hz
    values = np.random.default_rng(1).normal(0, 20, (len(montage), round(seconds * rate_hz)))
    return ArraySource(values, rate_hz, montage, moving=True)


def require_tools(firmware):
    needs = {"muse": "dbus-daemon", "ganglion": "dbus-daemon", "emotiv": "openssl"}
    tool = needs.get(firmware.spec.name)
    if tool and not shutil.which(tool):
        pytest.skip(f"the {firmware.spec.title} emulator needs {tool}")


@contextmanager
def emulated(device, source=None, *, speed=math.inf, faults=(), seconds=120):
    firmware = firmware_for(device) if isinstance(device, str) else device
    require_tools(firmware)
    source, faults = source or noise_for(firmware, seconds), map(InjectedFault.parse, faults)
    with (
        Emulator(firmware, source, speed=speed, faults=faults) as emulator,
        mock.patch.dict(os.environ, emulator.environment),
    ):
        yield emulator


def own_folders(folder):
    """The environment of a `wakeline run` that shares no file or socket with another."""
    return {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}


def sections(source, **headset):
    return HeadsetSections.model_validate({"headset": {"source": source, **headset}})


def connected(emulator, timeouts=EAGER, motion=None, **headset):
    return closing(open_headset(sections(emulator.source, **headset), motion, timeouts))


def read_until(headset, is_done):
    """Blocks up to the one for which the condition holds."""
    blocks, deadline_s = [], time.monotonic() + GENEROUS_S
    for block in headset.blocks():
        blocks.append(block)
        if is_done(block):
            return blocks
        assert time.monotonic() < deadline_s, f"gave up; the fault is: {headset.fault}"
    raise AssertionError("the headset's blocks ended")


def first_samples(headset):
    return read_until(headset, lambda block: block.length)[-1]


def first_fault(headset):
    read_until(headset, lambda _: headset.has_failed and headset.fault)
    return headset.fault.message


def wait_for(condition):
    deadline_s = time.monotonic() + GENEROUS_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "gave up waiting"
        time.sleep(0.01)
    return result


def joined(parts, name="counts"):
    return np.hstack([getattr(part, name) for part in parts if getattr(part, name) is not None])


def microvolts(blocks):
    return np.hstack([block.microvolts() for block in blocks])
