import subprocess
import sys
from contextlib import closing

from edge.cabin.cabin import ONLY_LIGHT
from edge.cli import checks
from edge.config import Config
from edge.service.sockets.status import StatusServer
from edge.service.storage import paths, profiles
from hal.emulators.emulator import Emulator
from hal.emulators.registry import firmware_for
from hal.emulators.simulated_drive import SimulatedDrive
from tests.service.support import without_root_powers


def test_a_working_headset_passes_and_is_not_started(cli, stored):
    with Emulator(firmware_for("cyton"), SimulatedDrive()) as emulator:
        status, shown = cli("doctor", "--source", emulator.source)
    assert status == 0 and "FAULT" not in shown and "nothing can sound an alarm" in shown
    assert emulator.samples_played == 0 and not stored.exists()


def test_every_fault_is_listed_with_its_cure(config, stored, tmp_path):
    profile = profiles.profile_path(stored, "sam", "cyton")
    profiles.save_profile(profile, {})
    profile.write_text("{")
    stored.chmod(0o500)
    (tmp_path / "port").touch(mode=0)
    path = config(f"cyton:{tmp_path}/port", f'[node]\nport = "{tmp_path}/pico"')
    command = [*without_root_powers(), sys.executable, "-m", "edge", "doctor", "--config", path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    faults = [line for line in done.stdout.splitlines() if line.startswith("FAULT")]
    cures = ["usermod", "Plug", "alarm cannot sound", "Change its owner", "Delete it"]
    assert done.returncode == 1, done.stderr
    assert all(cure in fault for cure, fault in zip(cures, faults, strict=True))


def test_a_stalled_loop_is_a_fault_whatever_it_last_said(cli, config, monkeypatch):
    path = config("muse")
    with closing(StatusServer(paths.make_runtime_folder())) as server:
        server.publish({"config": str(path), "source": "muse", "state": "alert", "faults": {}})
        assert cli("doctor", "--config", path)[0] == 0
        monkeypatch.setattr("edge.service.sockets.status.STALLED_AFTER_S", -1)
        status, shown = cli("doctor", "--config", path)
        assert server.answer()["state"] == "no_signal"
    assert status == 1 and "FAULT  service: it stalled" in shown


def test_a_running_cabin_with_only_a_light_passes_with_a_note(cli, config):
    path = config("muse", '[light]\nkind = "ws2812"')
    with closing(StatusServer(paths.make_runtime_folder())) as server:
        faults = {"alarm": ONLY_LIGHT.message}
        server.publish({"config": str(path), "source": "muse", "state": "alert", "faults": faults})
        status, shown = cli("doctor", "--config", path)
    assert status == 0 and "note   nothing can sound an alarm" in shown


def test_a_wrong_config_is_status_2(cli, config):
    for source, more, words in (("mouse", "", "unknown headset"), ("muse", "[storag]", "storage")):
        status, shown = cli("doctor", "--config", config(source, more))
        assert status == 2 and words in shown


def test_a_folder_outside_the_sandbox_is_found(monkeypatch):
    unit = {"UnitFileState": "enabled", "ActiveState": "active"}
    unit["ReadWritePaths"] = "-/var/lib/wakeline /sys/devices"
    monkeypatch.setattr(checks, "_unit_properties", lambda: unit)
    monkeypatch.setattr(checks, "_file_system", lambda _: "ext4")
    assert not list(checks.service_faults(Config()))
    (fault,) = checks.service_faults(Config(storage={"folder": "/mnt/stick"}))
    assert "ReadWritePaths=-/mnt/stick" in fault
