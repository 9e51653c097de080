import json
import socket
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from scipy.signal import resample_poly

from edge.cabin import patterns
from edge.config import Config
from edge.monitor.monitor import Monitor
from edge.service.interaction import verdict
from edge.service.interaction.routine import Routine
from edge.service.sockets.status import ask
from edge.service.storage import paths, profiles
from edge.service.storage.trips import find_trip
from hal.emulators.emulator import Emulator
from hal.emulators.registry import firmware_for
from hal.outputs.phrases import Phrases
from hal.status import Level
from tests.headsets.rig import ArraySource
from tests.service.commands.wearers import following, labelled
from tests.service.simulation import World
from tests.service.support import PATIENCE_S, Run, until

SAM = '[driver]\nname = "Sam"\n'
QUICK = '[detectors]\noff = ["rissa", "alert_model", "ppca", "rpca"]\n'
UPDATES_TO_THE_END_OF_REST = 2 * 80


def emulated(device, source, speed=60):
    return Emulator(firmware_for(device), source, speed=speed)


def wiring(emulator):
    return f"channels = {json.dumps(emulator.channels)}\n"


def test_shut_eyes_are_timed_and_never_learnt(data, wakeline, config, stored):
    info, eeg = labelled(data / "occipital-closed" / "sub-03_eeg.edf")
    shut = eeg["eyes_closed"]
    with emulated("cyton", following(info, eeg["alert"], short=shut, long=shut)) as emulator:
        path = config(emulator.source, wiring(emulator) + SAM)
        done = wakeline("calibrate", "--config", path, "--json", timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert 0.5 <= result["long_closure_delay_s"] <= 15 and result["stored"]
    for words in ("did not see your blinks", "kept shut, it warned after", "too few electrodes"):
        assert words in " ".join(result["verdict"]) and words in done.stderr
    profile = profiles.load_profile(profiles.profile_path(stored, "Sam", "cyton"))
    assert 60 < max(profile["detectors"]["eyes"]["windows"]) <= UPDATES_TO_THE_END_OF_REST
    statuses = [update.status for update in find_trip("last", stored).updates()]
    assert max(status.fatigue or 0 for status in statuses) > 90
    assert max(status.level for status in statuses) < Level.WARNING


def test_the_running_service_calibrates_and_a_new_driver_inherits_nothing(
    data, cli, config, stored, tmp_path
):
    # Someone whose arithmetic shows clearly: at the pass mark, the emulator's timing would decide.
    info, eeg = labelled(data / "workload" / "sub-06_eeg.edf")
    status = paths.own_runtime_folder() / "status.sock"
    saved = profiles.profile_path(stored, "Sam", "daisy")

    def checkpoint():
        (path,) = status.parent.glob("baseline-*.json")
        return json.loads(path.read_text())["content"]["baseline"]["detectors"]

    wearer = following(info, eeg["resting"], arithmetic=eeg["distracted"])
    with emulated("daisy", wearer) as emulator:
        path = config(f"daisy:{tmp_path}/port", wiring(emulator) + SAM + QUICK)
        with Run("--config", path) as run:
            run.reaches("no_signal")
            command = [sys.executable, "-m", "edge", "calibrate", "--config", path]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
                assert "five minutes" in client.stdout.readline()
                code, printed = cli("calibrate")
                assert code == 2 and "running already" in printed
                (tmp_path / "port").symlink_to(emulator.address)
                printed = client.stdout.read()
            assert client.returncode == 0 and "Stored in the profile of Sam" in printed
            assert "It could tell your mental arithmetic" in printed
            assert "did not notice 45 seconds" in printed
            assert "calibration" in profiles.load_profile(saved)["detectors"]["svd"]
            run.until(lambda: "calibration" in checkpoint().get("svd", {}))

    sams = profiles.load_profile(saved)
    # A handover waits until Sam's baseline has found the wearer alert for a minute. So this is
    # someone far from a nudge, wherever the updates fall, whose EEG outlasts any wait below.
    info, eeg = labelled(data / "workload" / "sub-02_eeg.edf")
    resting = np.tile(following(info, eeg["resting"]).microvolts, 4)
    with emulated("daisy", ArraySource(resting, info.rate_hz, info.channels), speed=10) as emulator:
        (tmp_path / "port").unlink()
        (tmp_path / "port").symlink_to(emulator.address)
        with Run("--config", path) as run:
            run.reaches("alert")
            assert cli("new-driver")[0] == 0
            run.says("learning a new driver")
            assert cli("new-driver")[0] == 1
            run.until(lambda: "calibration" not in checkpoint().get("svd", {}))
            assert ask(status)["driver"] is None
        with Run("--config", path) as run:  # the last was killed
            run.reaches("alert")
            assert ask(status)["driver"] is None and run.stop() == 0
    assert profiles.load_profile(saved) == sams


def test_real_blinks_are_seen_on_a_forehead(data):
    info, awake = labelled(next((data / "awake-forehead").glob("*.edf")))
    fast, blinking = labelled(data / "artifacts" / "sub-01_eeg.edf")
    blinks = resample_poly(blinking["rapid_blinking"], int(info.rate_hz), int(fast.rate_hz), axis=1)
    monitor = Monitor(info, Config.model_validate({"detectors": {"off": ["rissa", "rpca"]}}))
    routine = Routine(monitor, Phrases(), 3.0)
    for block in following(info, awake["alert"], blink=blinks).blocks():
        for update in monitor.push(block) if routine.step else ():
            if update.t > 3 and routine.step:
                routine.advance(update)
    assert verdict.sentences(routine.findings, None, Phrases())[0] == Phrases().blinks_seen


class Caller(list):
    is_gone = False
    send = list.append

    def close(self):
        pass


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda world, caller: setattr(world, "kmh", 30), "moving"),
        (lambda world, caller: world.press(), "button"),
        (lambda world, caller: setattr(caller, "is_gone", True), "ended"),
    ],
)
def test_it_says_that_it_holds_warnings_and_gives_them_back_at_once(
    monkeypatch, tmp_path, change, cause
):
    world, caller, cues = World(monkeypatch, tmp_path), Caller(), []

    def tick():
        cues.append(world.cue)
        if len(cues) == 20:
            world.daemon.calibrate(caller)
        elif len(cues) == 40:
            world.driver = "asleep"
        elif len(cues) == 80:
            change(world, caller)
        elif len(cues) == 86:
            world.ending = "stop"

    world.reset(world.able_config, tick)
    world.kmh = None
    world.run()
    assert Phrases().rest in {tone.words for cue in cues for tone in cue.tones}
    assert max(cue.light.level for cue in cues[:80]) is Level.NONE
    assert patterns.VIOLET in {step.colour for step in cues[35].light.steps}
    assert cause in caller[-1]["error"] and cues[-1].light.level is Level.WARNING


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        ({"kmh": 50}, "moving"),
        ({"kmh": 0, "driver": "drowsy"}, "drowsy"),
        ({"kmh": 0, "headset": "off"}, "no usable EEG"),
    ],
)
def test_it_refuses_to_begin(monkeypatch, tmp_path, setup, cause):
    world, caller, ticks = World(monkeypatch, tmp_path), Caller(), []

    def tick():
        ticks.append(world.now)
        if len(ticks) == 30:
            world.daemon.calibrate(caller)
        world.ending = "stop" if len(caller) > 1 or len(ticks) > 200 else None

    world.reset(world.able_config, tick)
    vars(world).update(setup)
    world.run()
    assert cause in caller[1]["error"]


@pytest.mark.parametrize("command", ["calibrate", "new-driver"])
def test_with_nothing_running_the_command_says_what_to_start(cli, command):
    code, printed = cli(command)
    assert code == 2 and "systemctl start wakeline" in printed


def test_the_control_socket_is_private_and_outlives_bad_input(config, tmp_path, cli):
    control = paths.own_runtime_folder() / "status.control"
    with Run("--config", config(f"cyton:{tmp_path}/none", QUICK)) as run:
        until(lambda: run.updates)
        assert control.stat().st_mode & 0o777 == 0o600
        for line in (b"\xff\n", b"[]\n", b'{"version": 2, "command": "calibrate"}\n'):
            with closing(socket.socket(socket.AF_UNIX)) as link:
                link.connect(str(control))
                link.sendall(line)
                assert b"does not know" in link.recv(1024)
        code, printed = cli("new-driver")
        assert code == 0 and "once they are monitored" in printed
