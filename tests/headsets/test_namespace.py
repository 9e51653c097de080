import importlib.util
import shutil
import socket
import subprocess
import sys

import pytest

from tests import namespace
from tests.checkout import ROOT

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("pylsl"), reason="needs the lsl extra")


def test_the_lsl_tests_pass_in_a_network_of_their_own():
    if not shutil.which("unshare"):
        pytest.skip("needs unshare and ip")
    files = [
        str(path) for path in ROOT.glob("tests/**/test_*.py") if "mark.lsl" in path.read_text()
    ]
    done = namespace.run_inside("-q", *files, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_elsewhere_no_process_can_load_liblsl():
    done = subprocess.run([sys.executable, "-c", "import pylsl"], capture_output=True, text=True)
    assert "could not be loaded" in done.stderr


@pytest.mark.lsl
def test_that_network_has_no_way_out():
    up = subprocess.check_output(["ip", "-o", "link", "show", "up"], text=True).splitlines()
    assert [line.split(": ")[1] for line in up] == [socket.if_indextoname(1)] == ["lo"]
