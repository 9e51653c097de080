"""The live source itself, over a scripted link; and the config that opens one."""

import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from edge.config import Config
from edge.monitor.monitor import Monitor
from hal import supervisor
from hal.errors import ConfigError, DeviceError
from hal.faults import FaultKind
from hal.headsets import headset as module
from hal.headsets.base import BATCH_S, Link
from hal.headsets.connect import check_headset, open_headset
from hal.headsets.decoder import Run, Scale
from hal.headsets.devices.cyton import CytonLink
from hal.headsets.headset import Headset, Timeouts
from hal.status import State
from hal.stream import StreamInfo
from tests.headsets import rig


class VirtualTime(threading.Event):
    """A stop event whose waits move a clock, and take no time."""

    now_s = 0.0

    def __init__(self):
        super().__init__()
        self.waits = []

    def wait(self, timeout):
        self.waits.append(timeout)
        self.now_s += timeout
        return self.is_set()


@pytest.fixture
def clock(monkeypatch):
    stop = VirtualTime()
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: stop.now_s))
    monkeypatch.setattr(supervisor, "time", module.time)
    return stop


def run_script(clock, open_link, read_link=None):
    class Scripted(Link):
        silence_cure = "Mend it."
        open, read, close = staticmethod(open_link), staticmethod(read_link), lambda self: None

    def make_link(stop):
        stop.wait, stop.is_set = clock.wait, clock.is_set
        return Scripted(None, None, stop)

    info = StreamInfo(250.0, ("O1",))
    with closing(Headset(info, "Test", make_link, [0], Timeouts())) as headset:
        rig.wait_for(clock.is_set)
    return headset


def test_a_stall_is_reported_within_two_seconds_and_then_reconnected(clock, monkeypatch):
    opened_s, reported_s = [], []
    monkeypatch.setattr(module.log, "info", lambda *words: reported_s.append((clock.now_s, words)))

    def open_link():
        opened_s.append(clock.now_s)
        if len(opened_s) == 2:
            clock.set()

    def read():
        clock.now_s += BATCH_S
        return [Run(0, 256, np.zeros((1, 20), np.int32), Scale(1.0))] if clock.now_s < 1 else []

    assert run_script(clock, open_link, read).fault.message == "the Test sends no EEG. Mend it."
    assert 1 < reported_s[-1][0] - 0.96 < 2
    assert 3 < opened_s[1] - 0.96 < 4


@pytest.mark.parametrize("error", [DeviceError("it is off."), KeyError("a library's surprise")])
def test_it_backs_off_and_never_gives_up(clock, error):
    def open_link():
        if len(clock.waits) == 1000:
            clock.set()
        raise error

    assert error.args[0] in run_script(clock, open_link).fault.message
    assert clock.waits[:6] == [0.5, 1, 2, 4, 5, 5]
    assert max(clock.waits) == 5


def test_a_hung_read_is_reported_gives_no_signal_and_is_reconnected(monkeypatch):
    released, mended = threading.Event(), threading.Event()
    read, open_link = CytonLink.read, CytonLink.open
    with (
        rig.emulated("cyton", speed=1) as emulator,
        rig.connected(emulator, replace(rig.EAGER, hang_s=1.0)) as headset,
    ):
        monitor = Monitor(headset.info, Config())

        def states(block):
            return [update.status.state for update in monitor.push(block)]

        try:
            rig.read_until(headset, lambda block: State.LEARNING in states(block))
            monkeypatch.setattr(CytonLink, "open", lambda link: mended.wait() and open_link(link))
            monkeypatch.setattr(CytonLink, "read", lambda link: released.wait() and [])
            rig.read_until(headset, lambda block: State.NO_SIGNAL in states(block))
            assert [(f.part, f.kind) for f in headset.faults] == [("headset", FaultKind.HUNG)]
            monkeypatch.setattr(CytonLink, "read", read)
            mended.set()
            rig.first_samples(headset)  # while the first read still hangs, with the port open
            assert headset.fault is None and headset.lost_samples > 250
        finally:
            mended.set()
            released.set()


def test_time_passes_while_the_headset_is_missing(tmp_path):
    with closing(open_headset(rig.sections(f"cyton:{tmp_path}/none"))) as headset:
        blocks = rig.read_until(headset, lambda block: block.start > 0)
    assert {block.counts.shape for block in blocks} == {(8, 0)}


@pytest.mark.parametrize(
    ("source", "channels", "words"),
    [
        (None, None, "no headset is set"),
        ("/dev/ttyUSB0", None, "one of cyton, daisy"),
        ("thinkgear", ["Fp1", "Fp2"], "lists 2 inputs, but the ThinkGear has 1"),
        ("cyton", ["O1", "o1"], "'o1', twice"),
        ("cyton", ["O1", "left ear"], "no electrode"),
        ("cyton", ["", "-"], "every input out"),
        ("emotiv", None, "id and secret"),
    ],
)
def test_a_bad_config_is_refused_at_once(source, channels, words):
    sections = rig.sections(source, channels=channels)
    with pytest.raises(ConfigError, match=words):
        open_headset(sections)
    assert words in check_headset(sections)[0].message


@pytest.mark.parametrize(("name", "device"), [("Cyton+Daisy", "daisy"), (" CYTON", "cyton")])
def test_names_are_taken_as_people_type_them(name, device, tmp_path):
    with closing(open_headset(rig.sections(f"{name}: {tmp_path}/x", channels=" t3,"))) as headset:
        assert (headset.info.device, headset.info.channels) == (device, ("T7",))
