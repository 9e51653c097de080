"""`wakeline doctor --bundle`."""

import json
import platform

import pytest

from edge.cli import bundle
from tests.headsets.rig import emulated
from tests.service.support import Run

SECRETS = """
[driver]
name = "Annabel"
[cortex]
url = "wss://me:hunter22@localhost:6868"
client_id = "id-4711"
client_secret = "s3cr3t-text"
license = "lic-0815"
"""


@pytest.fixture
def bundled(cli, tmp_path):
    def run(*arguments):
        status, shown = cli("doctor", "--bundle", tmp_path / "report.json", *arguments)
        assert "report.json" in shown
        return status, json.loads((tmp_path / "report.json").read_text())

    return run


def test_it_tries_the_link_and_keeps_secrets_out(bundled, config, monkeypatch):
    monkeypatch.setattr(bundle, "_LISTEN_S", 0.5)
    with emulated("cyton", speed=1) as emulator:
        more = f'{SECRETS}[serial]\nport = "/no/s3cr3t-text"'  # a fault that repeats a secret
        status, report = bundled("--config", config(emulator.source, more))
    assert status == report["doctor"]["status"] == 1
    assert any(line.startswith("FAULT  cabin: serial") for line in report["doctor"]["lines"])
    assert report["version"] == 1 and report["board"]["machine"] == platform.machine()
    assert report["versions"]["packages"]["numpy"]
    assert report["config"]["headset"] == {"source": emulator.source}
    link = report["link_trial"]["link"]
    assert link["received_samples"] > 0 and (link["connections"], link["rate_hz"]) == (1, 250)
    for secret in ("Annabel", "hunter22", "id-4711", "s3cr3t", "lic-0815"):
        assert secret not in json.dumps(report)


def test_a_running_monitor_gives_its_faults_and_nothing_of_the_driver(bundled, config, stored):
    with emulated("cyton", speed=1) as emulator:
        path = config(emulator.source, '[storage]\nraw_eeg = true\n[serial]\nport = "/no/port"')
        with Run("--config", path) as run:
            run.until(lambda: run.updates and run.updates[-1]["quality"] > 0)
            run.until(lambda: any(b"/no/port" in p.read_bytes() for p in stored.rglob("*.jsonl")))
            report = bundled("--config", path)[1]
    (running,) = report["runs"]
    assert running["link"]["received_samples"] > 0 and "serial" in running["faults"]
    assert report["link_trial"] is None  # the run holds the headset
    assert "/no/port" in str(report["trips"][0]["faults"])
    assert not any(f'"{key}"' in json.dumps(report) for key in ("state", "fatigue", "scores"))


def test_a_wrong_config_still_gets_a_bundle_and_no_file_is_replaced(bundled, config, cli, tmp_path):
    status, report = bundled("--config", config("cyton", f"gian = 8\n{SECRETS}"))
    assert status == 2 and "Did you mean gain" in report["doctor"]["lines"][0]
    assert "s3cr3t" not in json.dumps(report)
    status, shown = cli("doctor", "--bundle", tmp_path / "report.json")
    assert status == 2 and "exists" in shown
    assert json.loads((tmp_path / "report.json").read_text()) == report
