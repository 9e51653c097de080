"""docs/python.md is the contract: it names the whole interface, and its examples run."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import wakeline
from tests.checkout import ROOT

PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_examples_run(sleeper, tmp_path, monkeypatch, capsys):
    shutil.copyfile(sleeper, tmp_path / "drive.edf")
    monkeypatch.chdir(tmp_path)
    examples, names = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), {}
    for example in examples:
        exec(example, names)
    assert re.search(r"asleep from 4\d\d s", capsys.readouterr().out)
    assert "alarm/asleep" in names["raw"].annotations.description
    assert names["result"].warnings
    assert names["updates"][-1].status.level == wakeline.Level.ALARM


def test_the_page_names_every_public_name_and_member():
    members = {*dir(wakeline.Monitor), *dir(wakeline.Result), *wakeline.Result.__annotations__}
    public = [name for name in (*wakeline.__all__, *members) if not name.startswith("_")]
    assert not [name for name in public if not re.search(rf"`(wakeline\.)?{name}\b", PAGE)]


def test_a_type_checker_sees_the_names_that_exist():
    source = ast.parse(Path(wakeline.__file__).read_text(encoding="utf-8"))
    typed = next(node for node in source.body if isinstance(node, ast.If)).body
    origins = {alias.name: node.module for node in typed for alias in node.names}
    assert sorted(origins) == sorted(wakeline.__all__)
    for name, module in origins.items():
        assert getattr(wakeline, name) is getattr(sys.modules[module], name)
    assert not hasattr(wakeline, "replya")


def test_the_import_is_light():
    program = (
        "import sys, wakeline; print(*sys.modules); "
        "wakeline.replay([[1, 9] * 64], rate_hz=128, channels=['C3']); print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    at_import, after_replay = (set(line.split()) for line in output.splitlines())
    assert not {"numpy", "pydantic", "edge"} & at_import
    assert not {"scipy", "sklearn", "pandas", "mne", "click", "serial", "edge.lab"} & after_replay
