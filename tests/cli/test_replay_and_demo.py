import json
import os
import pty
import subprocess
import sys

import edfio
import numpy as np
import pytest
from click.testing import CliRunner

from edge.cli.main import COMMANDS
from edge.cli.main import wakeline as group
from tests.loop.support import ASLEEP_UV, simulated_eeg


@pytest.fixture(scope="module")
def nap(tmp_path_factory):
    """Simulated: 80 s awake, then 40 s asleep."""
    samples = np.hstack([simulated_eeg(80), simulated_eeg(40, amplitudes_uv=ASLEEP_UV)])[0]
    signal = edfio.EdfSignal(
        samples, 128, label="EEG C3-Ref", physical_dimension="uV", physical_range=(-1000, 1000)
    )
    path = tmp_path_factory.mktemp("nap") / "[red]nap.edf"
    edfio.Edf([signal]).write(path)
    return path


def test_jsonl_is_the_designed_interface_and_nothing_else(wakeline, nap):
    updates = list(map(json.loads, wakeline("replay", nap, "--jsonl").stdout.splitlines()))
    assert [update["t"] for update in updates] == list(np.arange(0.5, 120.5, 0.5))
    assert {"t", "state", "level", "fatigue", "distraction", "quality", "scores"} <= set(updates[0])
    assert (updates[10]["state"], updates[10]["fatigue"]) == ("learning", None)
    assert (updates[-1]["state"], updates[-1]["distraction"]) == ("asleep", None)
    assert {"rissa", "alert_model", "sleep"} <= set(updates[-1]["scores"])


def test_pacing_changes_no_update(wakeline, nap):
    paced = wakeline("replay", nap, "--jsonl", "--speed", 200)
    assert paced.stdout == wakeline("replay", nap, "--jsonl").stdout != ""


def test_a_replay_shows_progress_and_ends_with_a_summary(wakeline, nap):
    result = wakeline("replay", nap)
    assert "50% of 0:02:00" in result.stderr
    for words in ("[red]nap.edf: 0:02:00, 1 channel at 128 Hz", "1 warning", "asleep, alarm"):
        assert words in result.stdout
    assert "svd is off: " in result.stdout


def test_a_reader_that_leaves_early_gets_no_traceback(nap):
    command = [sys.executable, "-m", "edge", "replay", nap, "--jsonl", "--speed", "50"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.edf"], "missing.edf"),
        (["NAP", "--speed", "0"], "--speed"),
        (["NAP", "--config", "typo.toml"], "unknown key policy.warn"),
        (["typo.toml"], "typo.toml"),
    ],
)
def test_a_mistake_gets_status_2_and_one_message(wakeline, nap, tmp_path, arguments, words):
    (tmp_path / "typo.toml").write_text("[policy]\nwarn = 1\n")
    result = wakeline("replay", *(nap if a == "NAP" else a for a in arguments), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr and result.stderr.count("\n") == 1


def test_the_demo_tells_its_story_with_no_terminal(wakeline):
    result = wakeline("demo", "--speed", 1000)
    assert result.returncode == 0 and "simulated" in result.stdout.splitlines()[0]
    calm, sleepy = result.stdout.split("scene: drowsy", 1)
    assert "pothole" in calm and "C4 loose, mapped out" in calm
    assert "nudge" not in calm and "warning" not in calm
    assert "drowsy, warning" in sleepy and "asleep, alarm" in sleepy


def test_the_demo_draws_its_view_in_a_terminal():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "edge", "demo", "--speed", "1000"]
    environment = {**os.environ, "TERM": "xterm-256color", "PYTHONUTF8": "1"}
    screen = b""
    with subprocess.Popen(command, stdout=theirs, env=environment) as process:
        while b"Simulated drive:" not in screen:
            screen += os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
    assert process.returncode == 0
    for words in ("simulated drive", "Contact", "Band power", "Fatigue", "Cabin light", "ASLEEP"):
        assert words.encode() in screen


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    result = CliRunner().invoke(group, [name, "--help"])
    assert result.exit_code == 0 and f"wakeline {name}" in result.output
