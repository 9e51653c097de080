import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from edge.service.sockets.status import ask
from tests.checkout import ROOT
from tests.service.support import until

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")

UNITS = ROOT / "systemd"
# The rest of the unit needs a system manager: the VM rig runs all of it.
SUPERVISION = ("Type", "Restart", "RestartSec", "KillMode", "TimeoutAbortSec", "LimitCORE")
WATCHDOG_S = 4
# The loop stops for good while its other threads, the status socket among them, live on.
HANGING_RUN = """
import os, sys, threading
from edge.cli.main import main
from edge.monitor.monitor import Monitor
push, flag = Monitor.push, sys.argv.pop()
def hang_on_request(self, block):
    if os.path.exists(flag):
        os.unlink(flag)
        threading.Event().wait()
    return push(self, block)
Monitor.push = hang_on_request
main()
"""


def analyse(*arguments):
    command = ["systemd-analyze", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_units_verify(tmp_path):
    for unit in (*UNITS.glob("*.service"), *UNITS.glob("*.mount")):
        text = unit.read_text().replace("/opt/wakeline/current/bin/wakeline", "/bin/true")
        (tmp_path / unit.name).write_text(text)
        done = analyse("verify", "--recursive-errors=no", tmp_path / unit.name)
        assert (done.returncode, done.stdout + done.stderr) == (0, "")


@pytest.mark.parametrize("name", ["wakeline.service", "wakeline-can@.service"])
def test_the_exposure_is_3_or_lower(name):
    done = analyse("security", "--offline=true", "--threshold=30", UNITS / name)
    assert done.returncode == 0 and "Overall exposure level" in done.stdout


@contextmanager
def private_systemd(folder):
    """A user manager with its own mounts, processes and cgroup. Gives its runtime folder."""
    mounts = (line.split() for line in Path("/proc/self/mounts").read_text().splitlines())
    hierarchy = next((fields[1] for fields in mounts if fields[2] == "cgroup2"), None)
    if os.geteuid() != 0 or hierarchy is None or not os.access(hierarchy, os.W_OK):
        pytest.skip("a private systemd needs root and a writable cgroup2")
    own = re.search(r"^0::/(.*)$", Path("/proc/self/cgroup").read_text(), re.MULTILINE)[1]
    cgroup = Path(tempfile.mkdtemp(prefix="wakeline-test-", dir=Path(hierarchy, own)))
    inside = (
        "mount -t tmpfs run /run && mount -t cgroup2 cgroup /sys/fs/cgroup && "
        # The shell stays as process 1: there systemd would set up the machine as its own.
        "mkdir -p /run/systemd/system && /lib/systemd/systemd --user --unit=wakeline.service; exit"
    )
    script = (
        f"echo $$ >{shlex.quote(str(cgroup))}/cgroup.procs && "
        f"exec unshare -m -C -p -f --kill-child --mount-proc sh -c {shlex.quote(inside)}"
    )
    # Not under tmp_path: the manager's sockets need a short path.
    with tempfile.TemporaryDirectory() as runtime:
        places = {"XDG_RUNTIME_DIR": runtime, "SYSTEMD_UNIT_PATH": str(folder), "HOME": str(folder)}
        manager = subprocess.Popen(["sh", "-c", script], env=os.environ | places)
        try:
            yield Path(runtime), manager
        finally:
            manager.send_signal(signal.SIGKILL)
            manager.wait()
            until(lambda: "populated 0" in (cgroup / "cgroup.events").read_text())
            for group, _, _ in os.walk(cgroup, topdown=False):
                Path(group).rmdir()


def test_systemd_lets_it_wait_for_a_headset_and_restarts_it_when_it_hangs(tmp_path, config):
    shipped = (UNITS / "wakeline.service").read_text().splitlines()
    assert {"StartLimitIntervalSec=0", "WatchdogSec=10"} <= set(shipped)
    script, flag, errors = tmp_path / "hanging.py", tmp_path / "hang", tmp_path / "errors"
    script.write_text(HANGING_RUN)
    path = config(f"cyton:{tmp_path}/unplugged")
    unit = [
        "[Unit]\nDefaultDependencies=no\n[Service]",
        *(line for line in shipped if line.split("=")[0] in SUPERVISION),
        f"WatchdogSec={WATCHDOG_S}\nTimeoutStartSec=infinity\nRuntimeDirectory=wakeline",
        f"StandardError=append:{errors}",
        f"ExecStart={sys.executable} {script} run --config {path} {flag}",
    ]
    (tmp_path / "wakeline.service").write_text("\n".join(unit))

    with private_systemd(tmp_path) as (runtime, manager):

        def status():
            assert manager.poll() is None
            time.sleep(0.1)
            return ask(runtime / "wakeline" / "status.sock") or {"t": 0, "pid": None}

        first = until(lambda: (now := status())["t"] > WATCHDOG_S + 1 and now, "a fed watchdog")
        assert first["state"] == "no_signal" and "no serial port" in first["faults"]["headset"]
        flag.touch()
        until(lambda: status()["pid"] not in (None, first["pid"]), "a restart")
    log = errors.read_text()
    assert "not monitoring" in log and "Aborted" in log and "in hang_on_request" in log
