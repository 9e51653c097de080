"""Outputs and headsets from another package, whose entry points are found on sys.path."""

import pickle
import re
import subprocess
import sys

import pytest

from edge.cabin.cabin import open_cabin
from edge.cli.checks import plugin_advice
from edge.config import load_config
from hal.errors import ConfigError
from hal.headsets.registry import parse_source
from hal.outputs import registry
from tests.cabin.rigs import ALARM, until

MODULE = """
from pathlib import Path
from pydantic import BaseModel, Field
from hal.headsets.base import HeadsetSpec
from hal.outputs.base import Output, OutputSpec
from hal.section import Section

class Settings(Section):
    file: Path
    volts: int = Field(12, le=24)

class Relay(Output):
    def __init__(self, settings, context):
        self.file = settings.file

    def drive(self, cue, now):
        if cue.status:
            self.file.write_text(cue.status.state)
        return 0.1

RELAY, LAX = OutputSpec(Settings, Relay), OutputSpec(BaseModel, Relay)
BAND, SLOW = (HeadsetSpec("muse", "Band", hz, ("Fp1",), None) for hz in (250, 10))
"""
ENTRY_POINTS = """
[wakeline.outputs]
relay = acme:RELAY
light = acme:RELAY
policy = acme:RELAY
lax = acme:LAX
broken = acme_missing:RELAY
wrong = acme:BAND
[wakeline.headsets]
My_Band = acme:BAND
cyton = acme:BAND
slow = acme:SLOW
broken = acme_missing:BAND
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text(MODULE)
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)

    def load(text):
        (tmp_path / "wakeline.toml").write_text(text)
        return load_config(tmp_path / "wakeline.toml")

    yield load
    sys.modules.pop("acme", None)
    registry._extended.cache_clear()


def test_an_output_gets_its_own_table_and_is_driven(load, tmp_path):
    config = load('[Relay]\nFILE = "state"')
    assert pickle.loads(pickle.dumps(config)) == config == load('[relay]\nfile = "state"')
    with open_cabin(config) as cabin:
        until(lambda: cabin.publish(ALARM) or (tmp_path / "state").exists())
    assert (tmp_path / "state").read_text() == ALARM.state


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[relay]\nfile = "a"\nvolt = 5', r"unknown key relay.volt. Did you mean volts\?"),
        ('[relay]\nfile = "a"\nvolts = 230', "relay.volts: .* 24"),
        ("[relay]", "relay.file is missing"),
        ("[relai]", r"unknown key relai. Did you mean relay\?"),
        ('[light]\nfile = "a"', "unknown key light.file"),
        ("[lax]", "refuses unknown keys"),
        ("[broken]", r"plug-in broken \(wakeline.outputs, from acme\) fails to load"),
        ("[wrong]", "no OutputSpec"),
    ],
)
def test_a_mistake_is_refused_by_name(load, text, words):
    with pytest.raises(ConfigError, match=words):
        load(text)


def test_a_headset_is_found_by_its_entry_point_and_replaces_no_built_in(load):
    spec, address = parse_source("my-band:7")
    assert (spec.name, spec.title, address) == ("my_band", "Band", "7")
    assert parse_source("cyton")[0].title == "Cyton"
    for source, words in {"slow": "10 Hz", "broken": "fails to load", "x": "my_band"}.items():
        with pytest.raises(ConfigError, match=words):
            parse_source(source)


def test_a_start_without_plug_ins_does_not_look_for_any(tmp_path):
    (tmp_path / "wakeline.toml").write_text('[serial]\nport = "a"')
    script = """
import sys, hal.plugins
hal.plugins._entry_points = None
from edge.config import load_config
from hal.headsets.registry import parse_source
from hal.outputs.registry import configured_outputs
parse_source("cyton")
configured_outputs(load_config(sys.argv[1]))[0].check()
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "wakeline.toml"], check=True)


def test_doctor_names_the_plug_ins_that_are_ignored_or_broken(load):
    notes = "\n".join(plugin_advice())
    for name in ("light", "policy", "cyton"):
        assert re.search(f"plug-in {name} .* is ignored", notes)
    assert notes.count("fails to load") == 2 and "relay" not in notes.replace("RELAY", "")
