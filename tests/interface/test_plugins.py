"""The plug-in package of docs/python.md, installed by pip and used through the command line."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.checkout import ROOT
from tests.lab.simulated import background, write

PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```\w+\n# (\w+\.\w+)\n(.*?)```", PAGE, re.DOTALL))
COMMAND = [sys.executable, "-m", "wakeline"]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Options for a process that has the package. Its source is not on the path."""
    source, site, work = map(tmp_path_factory.mktemp, ("source", "site", "work"))
    for name, text in FILES.items():
        (work if name == "wakeline.toml" else source).joinpath(name).write_text(text, "utf-8")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", site, source]
    subprocess.run(pip, check=True)
    signal = background(["C3"], 120)
    write(work / "simulated.edf", ["C3"], signal[:, : 20 * 128])
    signal.astype("<f4").tofile(work / "eeg.f32")
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (site, ROOT)))}
    env |= {"XDG_STATE_HOME": str(work), "XDG_RUNTIME_DIR": str(work)}
    return {"cwd": work, "env": env, "text": True}


def test_the_detector_scores_once_installed_and_warns_once_configured(installed):
    def replay(*options):
        arguments = [*COMMAND, "replay", "simulated.edf", "--jsonl", *options]
        return list(map(json.loads, subprocess.check_output(arguments, **installed).splitlines()))

    plain, configured = replay(), replay("--config", "wakeline.toml")
    assert 0.3 < plain[-1]["scores"]["slow_waves"] < 1
    assert {update["level"] for update in plain} == {0}
    assert (configured[-1]["state"], configured[-1]["level"]) == ("drowsy", 2)


def test_the_headset_feeds_the_detector_which_drives_the_output(installed):
    arguments = [*COMMAND, "run", "--config", "wakeline.toml", "--jsonl"]
    levels = installed["cwd"] / "levels.txt"
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
    with subprocess.Popen(arguments, **pipes, **installed) as process:
        try:
            for update in map(json.loads, process.stdout):
                if update["t"] > 100 or (levels.exists() and "drowsy 2" in levels.read_text()):
                    break
        finally:
            process.terminate()
    assert "drowsy 2" in levels.read_text()
    assert process.returncode == 0


def test_the_headsets_own_fault_reaches_the_user(installed):
    short_search = "from edge.cli import main, options; options.SEARCH_S = 2.0; main.main()"
    arguments = [sys.executable, "-c", short_search, "run", "--source", "floats:missing.f32"]
    done = subprocess.run(arguments, stdin=subprocess.DEVNULL, capture_output=True, **installed)
    assert done.returncode == 2
    assert "There is no such file. Give floats:PATH." in done.stderr


def test_it_needs_nothing_but_the_public_interface():
    assert not re.search(r"\b(edge|hal)\b|wakeline\._", FILES["my_plugin.py"])
