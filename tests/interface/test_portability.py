"""What is tried first on a laptop runs with nothing Unix-only. No Windows or macOS runs here."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.checkout import ROOT
from tests.interface.not_unix.sitecustomize import MODULES, NAMES
from tests.lab.simulated import MUSE, background, two_states, write

NAME = "jízda-驾驶"  # cp1252 has the í, and not the rest


def python(*arguments, cwd, status=0):
    env = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).with_name("not_unix")), str(ROOT)]),
        "PYTHONIOENCODING": "cp1252",
        "PYTHONWARNDEFAULTENCODING": "1",
    }
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="cp1252")
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("laptop")
    for seed, name in enumerate((NAME, "other")):
        two_states(folder / "set" / f"{name}.edf", MUSE, "drowsy", seed, band_hz=(5, 8))
    return folder


@pytest.mark.parametrize(
    "program",
    ["import fcntl", "import os; os.geteuid()", "from socket import AF_UNIX", "open('f', 'w')"],
)
def test_the_block_works(tmp_path, program):
    assert "Traceback" in python("-c", program, cwd=tmp_path, status=1)


def test_no_branch_names_anything_unix_only():
    """The runs below reach one file format, and few error paths."""
    names = [rf"{m.__name__}\.{name}" for m, names in NAMES.items() for name in names.split()]
    imports = [f"(import|from) {module}" for module in MODULES]
    unix_only = re.compile(rf"\b({'|'.join(names + imports)})\b")
    folders = "wakeline hal/recordings edge/dsp edge/detectors edge/monitor edge/lab"
    paths = [path for folder in folders.split() for path in (ROOT / folder).rglob("*.py")]
    paths += [*(ROOT / "edge/cli/commands/offline").glob("*.py"), ROOT / "edge/config.py"]
    found = {p.parent.name for p in paths if unix_only.search(p.read_text(encoding="utf-8"))}
    assert found == {"bench"}  # it measures the Linux service


def test_the_interface(folder):
    program = "from wakeline import *; print(replay('set/other.edf').t[-1])"
    assert python("-c", program, cwd=folder).strip() == "280.0"


def test_the_annotations_of_an_edf_plus_file(tmp_path):
    write(tmp_path / "plus.edf", MUSE, background(MUSE, 5), notes=[(1, 2, "alert")])
    assert "'alert' ×1" in python("-m", "wakeline", "info", "plus.edf", cwd=tmp_path)


def test_replay_info_and_report(folder):
    path = f"set/{NAME}.edf"
    summary = python("-m", "wakeline", "replay", path, cwd=folder)
    assert r"jízda-\u9a7e\u9a76.edf: 0:04:40" in summary
    assert "'drowsy' ×1" in python("-m", "wakeline", "info", path, cwd=folder)
    python("-m", "wakeline", "report", path, "-o", f"{NAME}.html", cwd=folder)
    assert NAME in (folder / f"{NAME}.html").read_text(encoding="utf-8")


def test_the_report_of_a_trip_that_was_copied_from_the_vehicle(released):
    python("-m", "wakeline", "report", "data/trips/trip-000001", cwd=released)
    assert "Trip 1" in (released / "report.html").read_text(encoding="utf-8")
    assert "no trip 999" in python("-m", "wakeline", "report", "999", cwd=released, status=2)


def test_train_and_evaluate_in_worker_processes(folder):
    train = ["train", "rpca", "set", "--out", f"{NAME}.json", "--jobs", 2]
    lines = python("-m", "wakeline", *train, cwd=folder).split("config:")[1].strip().splitlines()
    (folder / "c.toml").write_text("\n".join(lines[:2]), encoding="cp1252")
    evaluate = ["evaluate", "set", "--config", "c.toml", "--json", "e.json", "--jobs", 1]
    assert "jízda" in python("-m", "wakeline", *evaluate, cwd=folder)
    result = json.loads((folder / "e.json").read_text(encoding="utf-8"))
    assert result["in_sample"] == {"rpca": 2}


@pytest.mark.parametrize(
    ("platform", "machine"), [("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")]
)
def test_no_linux_only_package_is_required_elsewhere(platform, machine):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    system = {"sys_platform": platform, "platform_machine": machine}
    requirements = map(Requirement, project["dependencies"])
    names = {r.name for r in requirements if not r.marker or r.marker.evaluate(system)}
    assert "numpy" in names
    assert not names & {"dbus-fast", "lgpio", "adafruit-lgpio", "smbus2", "gpiozero"}
