import json
import os
import shlex
import signal
from contextlib import closing
from pathlib import Path

import pytest

from edge.service.sockets.status import StatusServer, ask
from edge.service.storage import paths
from edge.service.storage.trips import find_trip, list_trips
from hal.emulators.emulator import Emulator
from hal.emulators.faults import InjectedFault
from hal.emulators.registry import firmware_for
from hal.emulators.simulated_drive import SimulatedDrive
from hal.recordings import open_recording
from tests.cabin.rigs import Pty
from tests.service.support import Run, until, without_root_powers


def cyton(source=None, speed=100, **options):
    return Emulator(firmware_for("cyton"), source or SimulatedDrive(), speed=speed, **options)


def wiring(emulator):
    return f"channels = {json.dumps(emulator.channels)}\n"


def mounting(*arguments):
    """A prefix that gives the run a mount of its own."""
    if os.geteuid() != 0:
        pytest.skip("mounting needs root")
    mount = shlex.join(["mount", *map(str, arguments)])
    return ("unshare", "-m", "sh", "-c", f'{mount} && exec "$@"', "sh")


@pytest.fixture
def sleeper(data):
    """A real recording: awake, then asleep from 420 s."""
    return open_recording(data / "asleep" / "sub-002_eeg.edf")


def test_a_missing_port_given_by_hand_is_one_message_and_status_2(wakeline, tmp_path):
    done = wakeline("run", "--source", f"cyton:{tmp_path}/none")
    assert (done.returncode, done.stdout) == (2, "")
    (message,) = done.stderr.splitlines()
    assert "no serial port" in message and "Plug" in message and "--wait" in message


def test_it_starts_with_devices_missing_picks_up_the_headset_and_stops_cleanly(
    cli, config, tmp_path
):
    path = config(f"cyton:{tmp_path}/port", f'[serial]\nport = "{tmp_path}/receiver"')
    with cyton(speed=10) as emulator, Run("--config", path) as run:
        run.says("headset: there is no serial port")
        run.says("serial: ")
        run.reaches("no_signal")
        run.until(lambda: "not monitoring" in cli("status")[1])
        assert "no serial port" in cli("status")[1]
        status, shown = cli("doctor", "--config", path)
        assert status == 1 and "FAULT  headset: there is no" in shown

        (tmp_path / "port").symlink_to(emulator.address)
        run.until(lambda: run.updates[-1]["state"] == "learning")
        run.says("headset: working again")
        assert "ok     headset" in cli("doctor", "--config", path)[1]
        assert not internet_sockets(run.process.pid)
        assert run.stop() == 0
        until(lambda: not emulator.firmware.is_streaming, "the stop command")

    assert [update.as_json() for update in find_trip("1").updates()] == run.updates
    events = [(event.kind, event.part) for event in find_trip("1").events()]
    assert events.index(("fault", "headset")) < events.index(("recovered", "headset"))
    assert events[-1] == ("end", "")
    status, shown = cli("status")
    assert status == 2 and "not running" in shown


def internet_sockets(pid):
    tables = "".join(Path(f"/proc/net/{n}").read_text() for n in ("tcp", "udp"))
    inodes = {f"socket:[{line.split()[9]}]" for line in tables.splitlines()}
    return inodes & {
        os.path.realpath(fd).split("/")[-1] for fd in Path(f"/proc/{pid}/fd").iterdir()
    }


def test_the_raw_recording_of_a_real_sleeper_replays_to_the_same_states(wakeline, config, sleeper):
    with cyton(sleeper, speed=200, faults=[InjectedFault.parse("drop@30:0.5")]) as emulator:
        path = config(emulator.source, wiring(emulator) + "[storage]\nraw_eeg = true")
        with Run("--config", path) as run:
            run.reaches("asleep")
            assert run.stop() == 0
    replay = wakeline("replay", find_trip("1").raw, "--jsonl").stdout.splitlines()
    assert len(replay) >= len(run.updates) > 100
    for live, again in zip(run.updates, map(json.loads, replay), strict=False):
        if live["level"] == 3:  # from here a replay acknowledges by itself
            break
        assert [live[key] for key in ("t", "state", "level")] == [
            again[key] for key in ("t", "state", "level")
        ]
        assert live["fatigue"] == pytest.approx(again["fatigue"], abs=0.1)


def test_after_a_crash_a_sleeping_driver_is_not_learnt_as_alert(cli, config, sleeper):
    with cyton(sleeper) as emulator:
        path = config(emulator.source, wiring(emulator))
        with Run("--config", path) as run:
            run.reaches("asleep")
            run.until(lambda: list(paths.own_runtime_folder().glob("baseline-*.json")))
            run.until(lambda: list_trips() and list_trips()[0].header)
            first_learning = sum(update["state"] == "learning" for update in run.updates)
        with Run("--config", path) as run:
            run.reaches("drowsy", "asleep")
            assert sum(update["state"] == "learning" for update in run.updates) < first_learning / 2
            assert "resumed after a crash" in cli("status")[1]
            assert run.stop() == 0
    assert [trip.header["baseline"] for trip in list_trips()] == ["new", "resumed"]
    assert not list(paths.own_runtime_folder().glob("baseline-*"))


def test_an_alarm_is_back_after_a_kill_with_the_headset_off_until_it_is_answered(
    cli, config, sleeper, tmp_path
):
    def alarms():
        return list(paths.own_runtime_folder().glob("alarm-*.json"))

    receiver = Pty(tmp_path / "receiver")
    with cyton(sleeper, speed=300) as emulator:
        path = config(emulator.source, wiring(emulator) + f'[serial]\nport = "{receiver.path}"')
        with Run("--config", path) as run:
            run.until(lambda: any('"level": 3' in each.read_text() for each in alarms()))
            run.until(lambda: list_trips() and list_trips()[0].header)
            assert " running" in cli("trips")[1]
    assert " killed" in cli("trips")[1].splitlines()[2]
    receiver.read()
    receiver.received = b""
    with Run("--config", path, "--no-wait") as run:
        first = run.until(receiver.sentences)[0]
        assert (first["state"], first["level"]) == ("no_signal", "3")
        run.until(lambda: len(run.updates) > 2)
        assert {update["level"] for update in run.updates} == {3}
        receiver.write(b"$WLACK,1*4F\r\n")
        assert run.process.wait(60) == 2  # only now does it give up on the headset
    assert not alarms() and {line["enabled"] for line in receiver.sentences()} == {"1"}
    receiver.unplug()


def test_a_config_that_cannot_warn_says_so_and_a_frozen_run_is_found(
    cli, config, tmp_path, monkeypatch
):
    path = config(f"cyton:{tmp_path}/none", "[policy]\nwarn_at = 100")
    assert cli("doctor", "--config", path, "--config-only")[0] == 0
    status, shown = cli("doctor", "--config", path)
    assert (
        status == 1 and "FAULT  config: this config cannot warn of sleep: policy.warn_at" in shown
    )
    with Run("--config", path) as run:
        run.says("cannot warn of sleep: policy.warn_at")
        run.until(lambda: "not monitoring; cannot warn of sleep" in cli("status")[1])
        run.process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr("edge.service.sockets.status._ANSWER_WAIT_S", 0.2)
        until(lambda: "FAULT  service: it does not answer" in cli("doctor", "--config", path)[1])


@pytest.mark.parametrize("disk", ["size=4k", "ro"], ids=["full", "read-only"])
def test_warnings_go_on_with_a_disk_that_is(disk, config, tmp_path, sleeper):
    (tmp_path / "disk").mkdir()
    mounted = mounting("-t", "tmpfs", "-o", disk, "disk", tmp_path / "disk")
    with cyton(sleeper, speed=300) as emulator:
        path = config(emulator.source, wiring(emulator) + '[storage]\nfolder = "disk"')
        with Run("--config", path, prefix=mounted) as run:
            run.says("storage: cannot write")
            run.until(lambda: any(update["level"] >= 2 for update in run.updates), "a warning")
            assert run.stop() == 0


def test_two_runs_at_once_have_their_own_trips_and_sockets(cli, stored):
    with (
        cyton(speed=5) as one,
        cyton(speed=5) as other,
        Run("--source", one.source, prefix=without_root_powers()) as first,
        Run("--source", other.source, prefix=without_root_powers()) as second,
    ):
        first.reaches("learning")
        second.reaches("learning")
        reports = [json.loads(line) for line in cli("status", "--json")[1].splitlines()]
        assert {report["source"] for report in reports} == {one.source, other.source}
        assert first.stop(signal.SIGINT) == 0
        assert json.loads(cli("status", "--json")[1])["pid"] == second.process.pid
        assert second.stop() == 0
    logs = [[update.as_json() for update in trip.updates()] for trip in list_trips()]
    assert logs in ([first.updates, second.updates], [second.updates, first.updates])


def test_sigterm_leaves_a_lamp_off(config, tmp_path):
    lamp = tmp_path / "class" / "leds" / "cabin"
    lamp.mkdir(parents=True)
    (lamp / "max_brightness").write_text("255")
    (lamp / "brightness").write_text("0")
    path = config(f"cyton:{tmp_path}/none", '[light]\nkind = "led"\ndevice = "cabin"')
    with Run("--config", path, prefix=mounting("--bind", lamp.parents[1], "/sys/class")) as run:
        run.reaches("no_signal")
        run.until(lambda: int((lamp / "brightness").read_text() or 0), "a lit lamp")
        assert run.stop() == 0
    assert int((lamp / "brightness").read_text()) == 0


def test_status_tells_of_a_stalled_loop(cli, monkeypatch, tmp_path):
    deep = tmp_path / ("deep" * 30)
    deep.mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(deep))
    monkeypatch.setattr("edge.cli.commands.live.status.STALLED_AFTER_S", -1)
    report = dict.fromkeys(
        ("fatigue", "distraction", "battery_percent", "driver", "trip", "parked")
    )
    report |= {"t": 1, "state": "alert", "level": 0, "quality": 1, "pid": 1, "baseline": "new"}
    with closing(StatusServer(deep)) as server:
        server.publish(report | {"source": "muse:\x1b[2J", "faults": {}})
        status, shown = cli("status")
    assert status == 1 and "not monitoring: the loop stalled" in shown and "\x1b" not in shown
    assert ask(server.path) is None
