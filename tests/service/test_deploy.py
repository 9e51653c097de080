import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from edge.config import load_config
from tests.checkout import ROOT

INSTALLER = ROOT / "deploy" / "install.sh"
EXAMPLES = sorted((ROOT / "deploy" / "examples").glob("*.toml"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_is_valid_with_its_suggestions_too(example, cli, tmp_path):
    assert cli("doctor", "--config-only", "--config", example)[0] == 0
    everything = tmp_path / "everything.toml"
    everything.write_text(re.sub(r"(?m)^# (\[[\w.]+\]|\w+ = )", r"\1", example.read_text()))
    assert cli("doctor", "--config-only", "--config", everything)[0] == 0
    assert load_config(everything) != load_config(example)


def test_the_default_config_sends_nothing_and_keeps_no_eeg():
    config = load_config(ROOT / "deploy" / "examples" / "muse-car.toml")
    assert config.can is None and not config.storage.raw_eeg


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = (ROOT / "deploy" / "requirements.txt").read_text().splitlines()
    pins = [
        re.fullmatch(r"([\w.-]+)==([\w.]+)(; [^/]+)?", line) for line in lines if line[0] != "#"
    ]
    versions = {canonicalize_name(pin[1]): pin[2] for pin in pins}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["project"]["dependencies"] + project["build-system"]["requires"]
    for need in map(Requirement, wanted):
        version = versions.get(canonicalize_name(need.name))
        assert version and version in need.specifier, f"run deploy/pin.sh for {need}"


def test_the_installer_knows_every_system_file():
    listed = re.findall(r"^  \[(\S+)\]=", INSTALLER.read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(path.name for path in (ROOT / "systemd").iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        ["--fast"],
        ["--can"],
        ["--can", "can0:fast"],
        ["--config", "none.toml"],
        ["--extra"],
        ["--extra", "lab"],
    ],
)
def test_the_installer_refuses_a_mistake_before_it_touches_anything(arguments):
    done = subprocess.run([INSTALLER, *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert arguments[0] in done.stderr or arguments[-1] in done.stderr


def build_libraries(prefix, *arguments):
    """Runs that step of the installer under `prefix`, with a pip that prints what it is given."""
    functions = INSTALLER.read_text().partition('\nread_options "$@"')[0]
    script = f"""{functions.replace("prefix=/opt/wakeline", f"prefix={prefix}")}
/usr/bin/python3() {{
  if [ "$1" = -m ]; then mkdir -p "${{@: -1}}"; else {sys.executable} "$@"; fi
}}
pip_() {{ for word; do [ ! -f "$word" ] || cat "$word"; done; }}
sync() {{ :; }}
read_options "$@"
build_libraries
mkdir -p $prefix/current
ln -sfn "$libraries" $prefix/current/libraries
"""
    command = ["bash", "-c", script, INSTALLER, *arguments]
    asked_for = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return (prefix / "current" / "libraries").resolve(), asked_for


def test_an_extra_gets_libraries_of_its_own_and_outlasts_an_upgrade(tmp_path):
    plain, asked_for = build_libraries(tmp_path)
    assert "numpy==" in asked_for and "lsl" not in asked_for
    with_lsl, asked_for = build_libraries(tmp_path, "--extra", "lsl")
    assert with_lsl != plain and "pylsl>=" in asked_for and "brainflow" not in asked_for
    assert build_libraries(tmp_path) == (with_lsl, "")
    both, asked_for = build_libraries(tmp_path, "--extra", "brainflow")
    assert "pylsl>=" in asked_for and "brainflow>=" in asked_for
    constraints = (both / "constraints.txt").read_text()
    assert "numpy==" in constraints and "setuptools" not in constraints


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_the_shell_scripts_pass_shellcheck():
    scripts = [*ROOT.glob("deploy/*.sh"), *ROOT.glob("tests/rigs/*.sh")]
    done = subprocess.run(["shellcheck", "-x", *scripts], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_can_adapter_that_refuses_restart_ms_still_comes_up(tmp_path):
    """As gs_usb does: the kernel then applies nothing else of the same request."""
    ip = tmp_path / "ip"
    ip.write_text(f'#!/bin/sh\ncase "$*" in *restart-ms*) exit 2;; esac\necho "$*" >>{ip}.log\n')
    ip.chmod(0o755)
    unit = (ROOT / "systemd" / "wakeline-can@.service").read_text().replace("%I", "can0")
    env = {"PATH": str(tmp_path), "BITRATE": "250000", "RESTART_MS": "1000"}
    for may_fail, command in re.findall(r"^ExecStart=(-?)(.*)", unit, re.MULTILINE):
        subprocess.run(["/bin/sh", "-c", command], env=env, check=not may_fail)
    applied = (tmp_path / "ip.log").read_text()
    assert "bitrate 250000" in applied and applied.endswith(" up\n")
