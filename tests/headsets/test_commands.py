"""`devices`, `fit` and `emulate`, as a user runs them."""

import json
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from edge.cli.main import wakeline as cli
from edge.config import Config
from hal import serial_port
from hal.emulators.devices.cyton import Cyton
from hal.emulators.devices.muse import ClassicMuse
from hal.headsets.connect import check_headset
from hal.headsets.devices.cyton import DAISY, USB_ID
from hal.motion import mpu6050
from tests.headsets import rig
from tests.headsets.i2c import FakeBus, Mpu6050


def invoke(*arguments):
    return CliRunner(env={"COLUMNS": "200"}).invoke(cli, arguments, catch_exceptions=False)


def plug_in(monkeypatch, emulator):
    port = SimpleNamespace(device=emulator.address, vid=USB_ID[0], pid=USB_ID[1])
    monkeypatch.setattr(serial_port.list_ports, "comports", lambda: [port])


@contextmanager
def started(*arguments, **options):
    command = [sys.executable, "-m", "edge", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_devices_prints_a_config_that_works(monkeypatch):
    monkeypatch.setattr(mpu6050, "SMBus", lambda: FakeBus({0x69: Mpu6050()}))
    with rig.emulated("daisy", seconds=1) as emulator:
        plug_in(monkeypatch, emulator)
        result = invoke("devices")
        config = Config.model_validate(tomllib.loads(result.stdout))
        assert (config.headset.source, config.gyroscope.address) == (emulator.source, 0x69)
        assert check_headset(config) == []
        assert check_headset(rig.sections("daisy")) == []  # the only dongle needs no address
    assert "Bluetooth was not searched" in result.stderr


def test_devices_lists_an_advertised_name_as_plain_text():
    band = ClassicMuse()
    band.name = "Muse\n[can]\x1b[2J"
    with rig.emulated(band, seconds=1) as emulator, rig.connected(emulator) as headset:
        rig.first_samples(headset)  # one that is connected does not advertise, and is listed too
        result = invoke("devices", "--seconds", "1")
    assert tomllib.loads(result.stdout) == {"headset": {"source": emulator.source}}
    assert "# Muse[can][2J" in result.stdout


def test_devices_asks_cortex(tmp_path):
    with rig.emulated("emotiv", seconds=1) as emulator:
        (tmp_path / "config.toml").write_text(f'[cortex]\nurl = "{emulator.address}"')
        result = invoke("devices", "--seconds", "0", "--config", tmp_path / "config.toml")
    assert 'source = "emotiv:EPOCPLUS-0000EE61"' in result.stdout


def test_devices_with_nothing_attached():
    result = invoke("devices")
    assert (result.exit_code, result.stdout) == (0, "")
    assert "Found no headset" in result.stderr


@pytest.fixture
def eeg(data):
    from hal.recordings import open_recording

    recording = open_recording(data / "asleep/sub-002_eeg.edf")
    microvolts = rig.microvolts(recording.blocks())[0, : 60 * 128]
    recording.close()
    return microvolts


def test_fit_names_each_bad_electrode_and_its_cure(eeg):
    source = rig.ArraySource([eeg, np.zeros_like(eeg)], 128.0, ["C3", "O1"])
    with rig.emulated("cyton", source) as emulator:
        result = invoke("fit", "--source", emulator.source)
    rows = {line.split()[0]: line for line in result.stdout.splitlines() if line.strip()}
    assert result.exit_code == 1
    assert "1 of 8 electrodes good" in rows["Cyton:"]
    assert [rows[name].split()[1] for name in ("C3", "O1", "Fp1")] == ["good", "flat", "railed"]
    assert "press the electrode onto the skin" in rows["Fp1"]


def test_fit_fits_a_small_screen_with_16_bad_electrodes_and_a_failing_gyroscope(eeg, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('[gyroscope]\nkind = "iio"\nname = "absent"')
    with rig.emulated("daisy", rig.ArraySource([np.zeros_like(eeg)], 128.0, ["O1"])) as emulator:
        arguments = ["fit", "--config", str(config), "--source", emulator.source]
        result = CliRunner(env={"COLUMNS": "80", "LINES": "24"}).invoke(cli, arguments)
    lines = result.stdout.splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80
    assert "0 of 16" in lines[0] and set(DAISY.montage) <= set(result.stdout.split())
    assert {"gyroscope:", "railed:", "flat:"} <= {line.partition(" ")[0] for line in lines}


def test_fit_succeeds_when_all_is_well(eeg):
    with rig.emulated("thinkgear", rig.ArraySource([eeg], 128.0, ["Fp1"])) as emulator:
        assert invoke("fit", "--source", emulator.source).exit_code == 0


def test_fit_shows_the_headsets_own_verdict(eeg):
    with rig.emulated("emotiv", rig.ArraySource([eeg], 128.0, ["O1"])) as emulator:
        result = invoke("fit", "--source", emulator.source, "--seconds", "5")
    assert result.stdout.count("off the skin") == 13
    assert "battery 87%" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit"], "no headset is set"),
        (["fit", "--source", "cyton:{tmp}/none"], "there is no serial port"),
        (["emulate", "kettle"], "Choose cyton, daisy"),
        (["emulate", "cyton", "--fault", "fire"], "KIND@AT"),
        (["emulate", "cyton", "--speed", "nan"], "above 0"),
        (["emulate", "cyton", "--port", "{tmp}/none"], "there is no serial port"),
        (["emulate", "muse", "--port", "{tmp}/none"], "Leave --port out"),
        (["emulate", "cyton", "{tmp}/none.edf"], "none.edf"),
    ],
)
def test_mistakes_get_one_message(arguments, words, tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    result = invoke(*(argument.format(tmp=tmp_path) for argument in arguments))
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert words in result.stderr


@pytest.mark.parametrize(("device", "variables"), [("cyton", 0), ("ganglion", 1), ("emotiv", 3)])
def test_run_reads_what_emulate_plays_with_no_config(device, variables, data, tmp_path):
    rig.require_tools(rig.firmware_for(device))
    recording = data / "asleep/sub-002_eeg.edf"
    with started("emulate", device, recording, "--speed", 20) as emulator:
        address, *lines = (emulator.stdout.readline().strip() for _ in range(1 + variables))
        environment = dict(line.split("=", 1) for line in lines) | rig.own_folders(tmp_path)
        with started("run", "--source", f"{device}:{address}", "--jsonl", env=environment) as run:
            assert any(json.loads(line)["quality"] > 0 for line in run.stdout)
    assert (run.returncode, emulator.returncode) == (0, 0)
    assert not Path(address).exists()


def test_emulate_takes_typed_faults_and_plays_simulated_eeg_without_a_file():
    with started("emulate", "cyton") as emulator:
        port = Path(emulator.stdout.readline().strip())
        assert "simulated EEG" in emulator.stderr.readline()
        played = SimpleNamespace(source=f"cyton:{port}")
        with rig.connected(played) as headset:
            assert rig.first_samples(headset).counts.shape[0] == len(Cyton().spec.montage)
            print("unplug:30", file=emulator.stdin, flush=True)
            rig.wait_for(lambda: not port.exists())


def test_emulate_names_other_electrodes_only_for_a_recording(data):
    def told(*file):
        with started("emulate", "daisy", *file) as emulator:
            emulator.stdout.readline()
            print("no such fault", file=emulator.stdin, flush=True)  # its refusal comes last
            return "".join(takewhile(lambda line: "such fault" not in line, emulator.stderr))

    assert "channels =" in told(data / "asleep/sub-002_eeg.edf")
    assert "channels =" not in told()
