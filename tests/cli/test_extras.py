"""A missing extra gets a command that works with or without a checkout."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from hal import extras
from tests.checkout import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def command_for(extra):
    return shlex.split(extras.install_cure(extra).partition(": ")[2])


@pytest.mark.parametrize(("extra", "listed"), PROJECT["project"]["optional-dependencies"].items())
def test_the_command_installs_the_packages_of_the_extra(extra, listed):
    command = command_for(extra)
    assert command[:4] == [sys.executable, "-m", "pip", "install"]
    named, needed = ({Requirement(each).name for each in group} for group in (command[4:], listed))
    assert named == needed or (extra == "dev" and named < needed)


def test_the_service_and_an_environment_without_pip(monkeypatch, tmp_path):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert command_for("formats") == ["pip", "--python", sys.executable, "install", "mne"]
    python = tmp_path / "shared libraries" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.touch()
    (tmp_path / "libraries").symlink_to(python.parents[1])
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert command_for("formats") == ["sudo", str(python), "-m", "pip", "install", "mne"]


@pytest.mark.parametrize(
    ("module", "arguments", "packages"),
    [
        ("joblib", "evaluate .", "scikit-learn joblib"),
        ("pylsl", "run --source lsl", "pylsl mne-lsl"),
        ("brainflow", "fit --source brainflow:synthetic", 'brainflow "setuptools<80"'),
    ],
)
def test_a_command_names_what_it_lacks(module, arguments, packages, tmp_path):
    program = f"import sys; sys.modules[{module!r}] = None; from edge.cli.main import main; main()"
    command = [sys.executable, "-c", program, *arguments.split()]
    with pytest.MonkeyPatch.context() as patch:
        for name in ("XDG_RUNTIME_DIR", "XDG_STATE_HOME"):
            patch.setenv(name, str(tmp_path))
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert re.fullmatch(rf"wakeline: this needs .* -m pip install {packages}\n", done.stderr)
