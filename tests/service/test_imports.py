"""What a live run must not load, since every library stays in its memory."""

import subprocess
import sys

import pytest

from edge.lab.bench.fake_outputs import FakeOutputs
from tests.headsets.rig import emulated
from tests.service.support import until

UNUSED = {
    *("edge.lab", "scipy", "sklearn", "matplotlib", "mne", "cantools", "rich", "numpy.random"),
    *("hal.recordings.opening", "_ssl", "_hashlib", "_sqlite3", "_bz2", "_lzma"),
}
REPORTS_ITS_MODULES = """
import atexit, sys
from edge.cli.main import main
atexit.register(lambda: print(*(name for name, module in sys.modules.items() if module)))
main()
"""


def python(program):
    return subprocess.check_output([sys.executable, "-c", program], text=True).split()


@pytest.mark.parametrize(("device", "library"), [("cyton", "serial"), ("muse", "bleak")])
def test_a_run_loads_nothing_that_it_has_no_use_for(device, library, config, tmp_path):
    with FakeOutputs(tmp_path) as outputs, emulated(device, speed=1.0) as emulator:
        path = config(emulator.source, outputs.config_path.read_text())
        command = [sys.executable, "-c", REPORTS_ITS_MODULES, "run", "--config", path, "--jsonl"]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as run:
            try:
                assert any('"learning"' in line for line in run.stdout)
                until(lambda: outputs.frames_at and outputs.lights_at)
            finally:
                run.terminate()
            loaded = set(run.stdout.readlines()[-1].split())
    assert {library, "can", "edge.service.storage.trips.writer"} <= loaded
    assert not UNUSED & loaded
    assert ("asyncio.events" in loaded) == (library == "bleak")


@pytest.mark.parametrize(
    "tables",
    [
        {"headset": {"source": "epoc"}},
        {"headset": {"source": "some-plug-in"}},
        {"headset": {"source": "muse"}, "can": {"interface": "remote", "send_status": True}},
    ],
)
def test_what_may_need_tls_keeps_it(tables):
    program = f"""
from edge.config import load_config
from edge.service.imports.unused import leave_out_unused_libraries
leave_out_unused_libraries(load_config({tables}))
import asyncio, hashlib
print(asyncio.sslproto.ssl.__name__, hashlib.scrypt.__name__)
"""
    assert python(program) == ["ssl", "scrypt"]


def test_a_deferred_module_loads_at_its_first_use():
    program = """
import sys
from edge.service.imports.deferred import defer_import
defer_import("lzma")
import lzma
print("_lzma" in sys.modules, lzma.decompress(lzma.compress(b"whole")).decode())
from lzma import LZMAError
print(LZMAError is lzma.LZMAError is sys.modules["_lzma"].LZMAError)
"""
    assert python(program) == ["False", "whole", "True"]
