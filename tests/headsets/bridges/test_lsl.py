"""The LSL source against real pylsl outlets."""

import importlib.util
import os
import shutil
import subprocess
import sys
import threading
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from hal.headsets.connect import check_headset, open_headset
from tests.headsets import rig
from tests.headsets.bridges.far_sides import MUSE, outlet

pytestmark = pytest.mark.lsl


@contextmanager
def sending(chunk, *arguments, **options):
    """An outlet that sends `chunk`, (n, channels), over and over."""
    outlets, stop = [outlet(*arguments, **options)], threading.Event()

    def send():
        while not stop.wait(len(chunk) / options.get("rate_hz", 256)):
            outlets[0].push_chunk(chunk.tolist())

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        outlets.clear()


def opened(source, **headset):
    return closing(open_headset(rig.sections(source, **headset), None, rig.EAGER))


def test_volts_with_no_unit_and_no_labels():
    volts = np.tile([[0, 10e-6], [0, -10e-6]], (16, 1))
    with sending(volts, "Bare", 2):
        assert "names no electrodes" in check_headset(rig.sections("lsl"))[0].cause
        with opened("lsl", channels=["", "O1"]) as headset:
            block = rig.first_samples(headset)
    assert (headset.info.channels, headset.info.has_motion) == (("O1",), False)
    assert np.abs(block.microvolts()) == pytest.approx(10)


def test_fast_counts_with_motion_among_the_channels():
    labels, types = ["Cz", "Pz", "GyroX", "GyroY", "GyroZ"], ["EEG", "ECG", "", "", ""]
    options = {"rate_hz": 2048, "form": "int32", "unit": "counts", "types": types}
    with (
        sending(np.tile([100, 9, 1, 2, 3], (128, 1)), "Fast", labels, **options),
        opened("lsl:fast", unit=0.5) as headset,
    ):
        block = rig.first_samples(headset)
    assert (headset.info.channels, headset.info.rate_hz) == (("Cz",), 512)
    assert block.microvolts() == pytest.approx(50)
    assert block.gyro_dps[:, -1].tolist() == [1, 2, 3]


def test_a_stream_that_comes_back_with_other_channels_is_a_fault_until_it_is_set_back():
    with sending(np.ones((16, 4)), "Amp"):
        headset = open_headset(rig.sections("lsl"), None, rig.EAGER)
        rig.first_samples(headset)
    with closing(headset):
        with sending(np.full((16, 4), 2), "Amp", MUSE[::-1]):
            blocks = rig.read_until(headset, lambda _: "other channels" in str(headset.fault))
        with sending(np.full((16, 4), 3), "Amp"), sending(np.full((16, 4), 4), "Passenger"):
            blocks += rig.read_until(headset, lambda block: (block.counts > 1).any())
            assert headset.fault is None
    assert set(np.unique(rig.microvolts(blocks))) <= {1, 3}


def test_devices_lists_streams_with_the_library_that_a_pi_gets(tmp_path):
    """There pylsl has no liblsl of its own."""
    installed = Path(importlib.util.find_spec("pylsl").origin).parent
    shutil.copytree(installed, tmp_path / "pylsl", ignore=shutil.ignore_patterns("liblsl*"))
    path = os.pathsep.join([str(tmp_path), *sys.path])
    program = (
        "import atexit, sys; from edge.cli.main import main; from hal import serial_port;"
        "from edge.cli.commands.hardware import devices; devices.find_gyroscopes = lambda _: [];"
        "serial_port.list_ports.comports = list;"
        "atexit.register(lambda: print(sys.modules['pylsl.lib'].libpath, 'mne' in sys.modules, "
        "file=sys.stderr)); main()"
    )
    command = [sys.executable, "-c", program, "devices", "--seconds", "0"]
    outlets = [outlet('My "Amp"\n[can]'), outlet("Events", 1, kind="Markers", form="string")]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": path}
    )
    outlets.clear()
    assert tomllib.loads(done.stdout) == {"headset": {"source": 'lsl:My "Amp"\n[can]'}}
    assert "4 channels at 256 Hz" in done.stdout
    (line,) = done.stderr.splitlines()  # liblsl itself prints nothing
    assert "mne_lsl" in line and line.endswith("False")
