"""Follows the tutorial with an emulated Muse, and then runs the other pages' quick commands."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from click.testing import CliRunner

from edge.cli.main import wakeline as command_line
from edge.service.storage import paths
from tests.checkout import ROOT
from tests.docs import manual
from tests.lab.simulated import MUSE, RATE_HZ, background, write
from tests.service.support import until

COMMAND = [sys.executable, "-m", "edge"]
TUTORIAL = {
    command[1]: command[1:]
    for command in manual.example_commands(ROOT / "docs" / "tutorial.md")
    if command[0] == "wakeline"
}
# Options that only shorten the waiting.
FASTER = {
    "emulate": ["--speed", "100"],
    "setup": ["--seconds", "2"],
    "selftest": ["--seconds", "0.1"],
    "fit": ["--seconds", "3"],
}
PIPES = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
QUICK = ("info", "replay", "report", "trips", "tune", "dbc")


def step(name):
    return [*COMMAND, *TUTORIAL[name], *FASTER.get(name, ())]


@pytest.fixture
def laptop(tmp_path, monkeypatch):
    """A working folder, with a speaker that plays into played.raw."""
    work = tmp_path / "laptop"
    work.mkdir()
    (work / "asound.conf").write_text(
        'pcm.default { type file; slave.pcm { type null }; file "played.raw"; format raw }'
    )
    monkeypatch.chdir(work)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(work / "asound.conf"))
    monkeypatch.setenv("XDG_STATE_HOME", str(work))
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    for name in ("STATE_DIRECTORY", "RUNTIME_DIRECTORY", "NOTIFY_SOCKET"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(paths, "SERVICE_CONFIG", tmp_path / "no-service.toml")
    return work


def run(name, environment, answers=""):
    done = subprocess.run(
        step(name), input=answers, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_until_the_alarm(environment, played):
    def is_loud():
        samples = np.frombuffer(played.read_bytes()[: played.stat().st_size // 4 * 2], "<i2")
        return samples.size and samples.max() > 0.6 * 2**15  # only the alarm gets this far

    played.write_bytes(b"")
    with subprocess.Popen(step("run"), env=environment, **PIPES) as monitor:
        try:
            lines = []
            for line in monitor.stdout:
                lines.append(line)
                if "alarm" in line or ("not monitoring" in line and len(lines) > 2):
                    break
            assert "alarm" in lines[-1] and any("alert" in line for line in lines), lines
            until(is_loud, "the alarm's tone")
        finally:
            monitor.terminate()
    assert monitor.returncode == 0


@contextmanager
def emulated_muse():
    """Gives the environment that reaches it. Each one plays the drive from its start."""
    with subprocess.Popen(step("emulate"), **PIPES) as muse:
        try:
            _address, variable = (muse.stdout.readline().strip() for _ in range(2))
            yield os.environ | dict([variable.split("=", 1)])
        finally:
            muse.terminate()


def follow_the_tutorial(laptop):
    assert list(TUTORIAL) == ["setup", "selftest", "fit", "run", "emulate", "report"]
    with emulated_muse() as environment:
        assert "Found Muse" in run("setup", environment, answers="y\nsam\n")
        assert "sound       ok" in run("selftest", environment)
        assert "4 of 4 electrodes good" in run("fit", environment)
    with emulated_muse() as environment:
        run_until_the_alarm(environment, laptop / "played.raw")
    run("report", environment)
    assert "asleep" in (laptop / "report.html").read_text(encoding="utf-8")


def make_recording(path):
    microvolts = background(MUSE, 10)
    if path.suffix == ".edf":
        write(path, MUSE, microvolts)
    else:
        table = np.vstack([np.arange(microvolts.shape[1]) / RATE_HZ, microvolts]).T
        np.savetxt(path, table, "%.6f", ",", header=",".join(("timestamps", *MUSE)), comments="")


def quick_commands():
    """A paced replay would take as long as its recording."""
    commands = [each for page in manual.PAGES for each in manual.example_commands(page)]
    quick = [tuple(each[1:]) for each in commands if each[0] == "wakeline" and each[1] in QUICK]
    return [each for each in dict.fromkeys(quick) if "--speed" not in each]


@pytest.mark.skipif(
    not (shutil.which("dbus-daemon") and shutil.which("aplay")), reason="needs dbus and alsa-utils"
)
def test_the_tutorial_ends_in_an_alarm_and_the_quick_commands_work_on_its_trip(laptop, monkeypatch):
    follow_the_tutorial(laptop)
    assert quick_commands()
    for number, words in enumerate(quick_commands()):
        copy = shutil.copytree(laptop, laptop.with_name(str(number)))  # some of them delete
        monkeypatch.chdir(copy)
        monkeypatch.setenv("XDG_STATE_HOME", str(copy))
        for word in words:
            if word.endswith((".edf", ".csv")):
                make_recording(copy / word)
        result = CliRunner().invoke(command_line, words, catch_exceptions=False)
        assert result.exit_code == 0, (words, result.output)
