"""The real firmware, under a real MicroPython with its heap locked, against the real driver."""

import ast
import os
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from edge.cabin import patterns
from hal.errors import DeviceError
from hal.outputs.node import protocol
from hal.vehicle.can.e2e import crc8
from tests.cabin.rigs import ALARM, running, status, until
from tests.checkout import ROOT

FIRMWARE = sorted((ROOT / "hal" / "pico").glob("*.py"))
TOOLS = Path(sys.executable).parent
FAILURE_BEEP_HZ = 2400


class Pico:
    def __init__(self, folder, pty):
        self._folder, self.pty = folder, pty
        (folder / "events").touch()
        (folder / "inputs").touch()
        self.set_inputs()
        self.process = subprocess.Popen(
            [
                TOOLS / "micropython",
                Path(__file__).parent / "pico_board/boot.py",
                ROOT / "hal/pico",
            ],
            stdin=pty.fd,
            stdout=pty.fd,
            cwd=folder,
        )
        until(lambda: self._events("H"))

    def set_inputs(self, pressed=False, sensor=True):
        motion = struct.pack(">7h", 0, -4096, 8192, 1234, 655, -1310, 0)
        with (self._folder / "inputs").open("r+b") as file:
            file.write(bytes([pressed, sensor]) + motion)

    def colours(self):
        return self._events("L")

    def pitches(self):
        return [high << 8 | low for high, low, _ in self._events("B")]

    def _events(self, kind):
        assert self.process.poll() is None, f"the firmware ended: {self.pty.read()[-500:]}"
        raw = (self._folder / "events").read_bytes()
        return [tuple(raw[at + 1 : at + 4]) for at in range(0, len(raw), 4) if raw[at] == ord(kind)]


@pytest.fixture
def pico(tmp_path, pty):
    os.set_blocking(pty.fd, True)
    pico = Pico(tmp_path, pty)
    yield pico
    pico.process.kill()
    pico.process.wait()


def test_it_shows_the_levels_reads_the_button_and_rests_after_a_clean_stop(pico):
    with running(status("drowsy", 1), node={"port": pico.pty.path, "brightness": 0.5}) as loop:
        until(lambda: (20, 55, 127) in pico.colours())
        loop.status = ALARM
        until(lambda: (127, 0, 0) in pico.colours() and {2000, 2600} < set(pico.pitches()))
        assert not loop.cabin.take_acknowledgement()
        pico.set_inputs(pressed=True)
        until(loop.cabin.take_acknowledgement)
        assert not loop.cabin.faults() and loop.cabin.motion_sensor is None
    until(lambda: pico.colours()[-1] == (0, 0, 0) and pico.pitches()[-1] == 0)
    events = len(pico.colours()), len(pico.pitches())
    with pytest.raises(subprocess.TimeoutExpired):
        pico.process.wait(2.5)
    assert set(pico.colours()[events[0] :]) <= {(0, 0, 0)} and not any(pico.pitches()[events[1] :])


def test_it_warns_by_itself_when_the_host_sends_nothing_intact_and_then_recovers(pico):
    good = protocol.command_line(0, 1.0, (1, 2, 3), 0)
    damaged = [good.replace(b"010203", b"010204"), good[:-3] + b"\n", good[:-1] + b"00\n", b"\xff<"]
    with os.fdopen(os.open(pico.pty.path, os.O_WRONLY | os.O_NOCTTY), "wb", buffering=0) as port:
        port.write(good)
        until(lambda: (1, 2, 3) in pico.colours())
        until(lambda: FAILURE_BEEP_HZ in pico.pitches(), lambda: port.write(b"".join(damaged)))
    assert patterns.VIOLET in pico.colours() and (1, 2, 4) not in pico.colours()
    with running(status(), node={"port": pico.pty.path, "brightness": 1}):
        until(lambda: pico.colours()[-1] == patterns.FAINT_GREEN)


def test_an_error_of_the_host_leaves_it_armed_and_it_goes_on_with_the_alarm(pico):
    with pytest.raises(RuntimeError), running(node={"port": pico.pty.path, "brightness": 1}):
        until(lambda: (255, 0, 0) in pico.colours())
        raise RuntimeError
    heard, shown = len(pico.pitches()), len(pico.colours())
    until(lambda: pico.pitches()[heard:].count(2600) > 3 and (255, 0, 0) in pico.colours()[shown:])
    assert FAILURE_BEEP_HZ not in pico.pitches()[heard:]
    shown = len(pico.colours())
    pico.set_inputs(pressed=True)
    until(lambda: patterns.VIOLET in pico.colours()[shown:])
    assert (255, 0, 0) not in pico.colours()[-2:]


def test_its_gyroscope_reaches_the_host_and_survives_unplugging(pico):
    with running(status(), node={"port": pico.pty.path, "motion": True}) as loop:
        sensor, readings = loop.cabin.motion_sensor, []
        until(lambda: readings.extend(sensor.drain()) or len(readings) > 20)
        assert {reading[1:] for reading in readings} == {((10, -20, 0), (0, -0.5, 1))}
        times = [reading.monotonic_s for reading in readings]
        assert times == sorted(times) and len(set(times)) > 10
        pico.set_inputs(sensor=False)
        assert "MPU-6050" in until(lambda: loop.fault("node"))
        sensor.drain()
        pico.set_inputs(sensor=True)
        assert until(sensor.drain)[0].gyro_dps == (10, -20, 0)


def test_a_port_with_no_firmware_behind_it_is_reported(pty, monkeypatch):
    monkeypatch.setattr("hal.outputs.node.output.SILENT_AFTER_S", 0.2)
    with running(node={"port": pty.path}) as loop:
        assert "no cabin node answers" in until(lambda: loop.fault("node"))


def test_firmware_of_another_version_is_named():
    body = b"\x02" + bytes(20)
    with pytest.raises(DeviceError, match="version 2"):
        protocol.parse_reading(b">" + (body + bytes([crc8(body)])).hex().encode())


@pytest.mark.parametrize("path", FIRMWARE, ids=lambda path: path.name)
def test_it_compiles_for_the_pico_and_holds_only_small_integers(path, tmp_path):
    subprocess.run(
        [TOOLS / "mpy-cross", "-march=armv6m", "-o", tmp_path / "a.mpy", path], check=True
    )
    assert (tmp_path / "a.mpy").read_bytes().startswith(b"M")
    # The interpreter here has 64 bits, and would not allocate for what overflows the Pico's 31.
    for node in ast.walk(ast.parse(path.read_text())):
        assert not isinstance(node, ast.Div | ast.Pow)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            assert isinstance(node.value, int) and node.value < 1 << 16


def test_it_type_checks_against_the_pico_stubs(tmp_path):
    if not (ROOT / ".venv" / "pico-stubs").is_dir():
        pytest.skip("needs the Pico's stubs: see hal/pico/mypy.ini")
    command = [TOOLS / "mypy", "--config-file", "hal/pico/mypy.ini", "--cache-dir", tmp_path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert f"no issues found in {len(FIRMWARE)} source files" in result.stdout
