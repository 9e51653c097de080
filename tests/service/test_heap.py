"""A live run's threads share one heap, by the C library's own count."""

import os
import platform
import subprocess
import sys

import pytest

from tests.headsets.rig import emulated

# glibc never gives a heap up, so at the exit it lists each one that a thread has had.
LISTS_ITS_HEAPS = """
import atexit, ctypes
from edge.cli.main import main
libc = ctypes.CDLL(None)
atexit.register(libc.malloc_info, 0, ctypes.c_void_p.in_dll(libc, "stderr"))
main()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc lists its heaps")
def test_a_run_has_one_heap(config):
    tuning = ("MALLOC_", "GLIBC_TUNABLES")
    environment = {name: text for name, text in os.environ.items() if not name.startswith(tuning)}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with emulated("cyton", speed=1.0) as emulator:
        arguments = ["run", "--config", config(emulator.source), "--jsonl"]
        command = [sys.executable, "-c", LISTS_ITS_HEAPS, *arguments]
        with subprocess.Popen(command, env=environment, text=True, **pipes) as run:
            try:
                assert any('"learning"' in line for line in run.stdout)
            finally:
                run.terminate()
            listing = run.communicate()[1]
    assert listing.count("<heap nr=") == 1
