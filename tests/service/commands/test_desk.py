"""`wakeline run` in a terminal, and `wakeline setup`."""

import json
import os
import pty
import re
import select
import subprocess
import sys
import termios
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner

from edge.cli.commands.hardware import setup
from edge.cli.main import wakeline
from edge.cli.setup import hardware
from edge.config import load_config
from edge.service.storage.trips import find_trip, list_trips
from hal.emulators.emulator import Emulator
from hal.emulators.registry import firmware_for
from hal.headsets.base import FoundDevice
from hal.recordings import open_recording
from tests.service.support import until

ALARM = "press Enter to acknowledge"


@pytest.fixture(autouse=True)
def alsa(tmp_path, monkeypatch):
    """No sound card, until one is written here."""
    path = tmp_path / "asound.conf"
    path.write_text("")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(path))
    return path


@pytest.fixture
def speaker(alsa, tmp_path):
    """The file into which the default card plays."""
    played = tmp_path / "played.raw"
    alsa.write_text(
        f'pcm.default {{ type file; slave.pcm {{ type null }}; file "{played}"; format raw }}'
    )
    return played


class Terminal:
    def __init__(self, screen):
        self.screen, self._shown = screen, bytearray()

    def read(self):
        while select.select([self.screen], [], [], 0)[0]:
            self._shown.extend(os.read(self.screen, 65536))
        return re.sub(r"\x1b\[[\d;]*[mK]", "", self._shown.decode(errors="replace"))

    def frame_with(self, *words):
        def find():
            frames = self.read().split("\x1b[H")[1:-1]
            return next((f for f in frames if all(word in f for word in words)), None)

        return until(find, words)


@contextmanager
def sleeper_at_a_desk(data, config, term="xterm"):
    screen, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 80))
    terminal, sleeper = Terminal(screen), open_recording(data / "asleep" / "sub-002_eeg.edf")
    with Emulator(firmware_for("cyton"), sleeper, speed=300) as emulator:
        path = config(emulator.source, f"channels = {json.dumps(emulator.channels)}")
        # A shell's background job inherits an ignored SIGINT, which Wakeline would respect.
        command = ["env", "--default-signal=INT", "setsid", "--ctty", sys.executable]
        command += ["-m", "edge", "run", "--config", path]
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), device)
        with subprocess.Popen(command, env=os.environ | {"TERM": term}, **streams) as run:
            try:
                yield terminal
                os.write(screen, b"\x03")
                until(lambda: terminal.read() and run.poll() is not None)
                assert run.returncode == 0
            finally:
                run.kill()
    os.close(screen)
    os.close(device)


def test_the_view_shows_an_alarm_the_bell_rings_and_enter_acknowledges(data, config, cli):
    with sleeper_at_a_desk(data, config) as terminal:
        lines = terminal.frame_with("ALARM", ALARM, "Blinks", "terminal's bell").splitlines()
        assert len(lines) <= 24 and max(map(len, lines)) < 80
        until(lambda: terminal.read().count("\a") >= 3, "the bell")
        os.write(terminal.screen, b"\n")
        until(
            lambda: terminal.read() and list_trips() and find_trip("1").summary().acknowledgements
        )
    # The same trip serves to show that a real log tells `tune` the exact cause.
    status, said = cli("tune", "1")
    assert status == 0 and re.search("cause: (sleep|eyes|spindles)", said), said


def test_the_computers_speaker_takes_the_place_of_the_bell(data, config, speaker):
    def is_loud():
        terminal.read()
        samples = np.frombuffer(speaker.read_bytes()[: speaker.stat().st_size // 4 * 2], "<i2")
        return samples.size and samples.max() > 0.6 * 2**15  # only the alarm gets this far

    with sleeper_at_a_desk(data, config) as terminal:
        assert "bell" not in terminal.frame_with(ALARM)
        until(is_loud, "the alarm's tone")
        assert "\a" not in terminal.read()


def test_a_dumb_terminal_gets_a_line_for_each_change(data, config):
    with sleeper_at_a_desk(data, config, term="dumb") as terminal:
        until(lambda: f"alarm: {ALARM}" in terminal.read() and "\a" in terminal.read())
        shown = terminal.read()
    changes = [line.split("  ", 1)[1] for line in shown.splitlines() if "  " in line]
    assert "alert" in changes and all(a != b for a, b in pairwise(changes))
    assert "\x1b" not in shown


@pytest.fixture
def set_up(tmp_path, monkeypatch):
    """Runs `setup` on a computer that has only the headsets given, and what the test adds."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hardware, "DEVICES", tmp_path)
    monkeypatch.setattr(hardware, "NETWORKS", tmp_path)
    monkeypatch.setattr(hardware, "usb_ports", lambda _: [])
    monkeypatch.setattr(setup, "find_gyroscopes", lambda _: [])

    def run(*arguments, answers="", found=("muse:00:55:DA:B0:00:01",)):
        headsets = [FoundDevice("A headset\x1b[2J", source) for source in found]
        monkeypatch.setattr(setup, "find_headsets", lambda *_: (headsets, []))
        return CliRunner().invoke(wakeline, ["setup", *arguments], answers, catch_exceptions=False)

    return run


def add_sockets(folder):
    for name in ("gpiomem", "spidev0.0"):
        (folder / name).touch()
    (folder / "can1").mkdir()
    (folder / "can1" / "type").write_text("280\n")


def test_setup_with_no_questions_takes_what_it_finds_and_guesses_no_wire(set_up, speaker, tmp_path):
    add_sockets(tmp_path)
    result = set_up("--yes")
    config = load_config("wakeline.toml")
    assert (result.exit_code, "?" in result.output, "\x1b" in result.output) == (0, False, False)
    assert (config.headset.source, config.sound.device) == ("muse:00:55:DA:B0:00:01", "default")
    assert not (config.can or config.button or config.light or config.storage.raw_eeg)
    assert "Add [button]" in result.output
    # What it leaves commented out is valid too.
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", (tmp_path / "wakeline.toml").read_text())
    (tmp_path / "all.toml").write_text(text)
    assert load_config("all.toml").can.channel == "can1"


def test_setup_asks_again_after_a_wrong_answer(set_up, tmp_path):
    add_sockets(tmp_path)
    answers = ["9", "2", "99", "17", "17", "27", "WS2812", "Yes", 'Zoë "Z" \\']
    result = set_up(answers="\n".join(answers) + "\n", found=("muse", "cyton:/dev/ttyUSB0"))
    config = load_config("wakeline.toml")
    assert (config.headset.source, len(config.headset.channels)) == ("cyton:/dev/ttyUSB0", 8)
    assert (config.button.pin, config.buzzer.pin, config.light.kind) == (17, 27, "ws2812")
    assert (config.can.send_status, config.driver.name, config.sound) == (True, answers[-1], None)
    assert "same pin" in result.output and "nothing can sound" not in result.output


@pytest.mark.parametrize("found", [(), ("muse:00:55:DA:B0:00:01", "muse:00:55:DA:B0:00:02")])
def test_setup_guesses_no_headset(set_up, tmp_path, found):
    result = set_up("--yes", found=found)
    assert (result.exit_code, "--source" in result.stderr) == (2, True)
    assert not (tmp_path / "wakeline.toml").exists()


def test_setup_replaces_a_config_only_when_asked_and_keeps_a_copy(set_up, tmp_path):
    path = tmp_path / "wakeline.toml"
    path.write_text("# mine")
    path.chmod(0o640)
    for arguments, answers in ((["--yes"], "y\n"), ([], ""), ([], "\n"), ([], "n\n")):
        assert set_up(*arguments, answers=answers).exit_code == 2
    assert set_up("--force", "--yes", "--source", "kettle").exit_code == 2
    assert path.read_text() == "# mine"
    assert set_up(answers="y\n").exit_code == set_up("--yes", "--force").exit_code == 0
    assert (tmp_path / "wakeline.toml.1.bak").read_text() == "# mine"
    assert load_config(path).headset.source and path.stat().st_mode & 0o777 == 0o640
