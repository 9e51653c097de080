"""A run with an LSL source and the LSL output, as systemd and a simulator see it."""

import json
import math
import socket

import numpy as np
import pytest

from edge.cabin import cabin as cabin_module
from edge.cabin.cabin import Cabin
from edge.config import load_config
from edge.monitor.policy import Unanswered
from edge.service.daemon import Daemon
from edge.service.storage.checkpoint import Checkpoint
from edge.service.systemd import Notifier
from edge.service.waiting import StoppedWhileWaiting
from hal.liblsl import load_pylsl
from hal.status import Level, State, Status
from tests.headsets.bridges.test_lsl import sending
from tests.service.support import PATIENCE_S, Run, until

pytestmark = pytest.mark.lsl


def inlet(name):
    pylsl = load_pylsl()
    opened = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)[0])
    opened.open_stream(PATIENCE_S)
    return opened


def pulled(opened):
    return opened.pull_sample(PATIENCE_S)[0]


def test_the_wait_for_a_stream_is_told_to_everyone(config, cli, stored, tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE_S)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
        with Run("--config", config("lsl:Late", "[lsl]")) as run:
            assert b"READY=1" in systemd.recv(999)
            assert all(b"WATCHDOG=1" in systemd.recv(999) for _ in range(3))
            run.says("no LSL stream 'Late' is found")
            assert pulled(inlet("Wakeline-Warnings")) == ["none/no_signal"]  # as any output is told
            waiting = json.loads(cli("status", "--json")[1])
            assert "'Late'" in waiting["faults"]["headset"] and not stored.exists()
            assert "no LSL stream" in cli("status")[1]
            assert {update["state"] for update in run.updates} == {"no_signal"}

            eeg = np.random.default_rng(0).normal(0, 3, (64, 4)).cumsum(axis=0)
            with sending(eeg, "Late"):
                run.until(lambda: run.updates[-1]["quality"] > 0)
                running = json.loads(cli("status", "--json")[1])
            assert running.keys() == waiting.keys() and "headset" not in running["faults"]
            run.until(lambda: "headset" in json.loads(cli("status", "--json")[1])["faults"])
            assert run.stop() == 0


def test_a_run_that_is_waiting_stops_cleanly():
    with Run("--source", "lsl", "--wait") as run:
        run.reaches("no_signal")
        assert run.stop() == 0
    assert "Traceback" not in "".join(run.messages)


def test_an_alarm_from_before_a_crash_sounds_through_the_wait_until_a_press(config, monkeypatch):
    saved, levels = [Unanswered(Level.ALARM, State.ASLEEP)], []
    monkeypatch.setattr(Checkpoint, "load_unanswered", lambda _: saved[-1])
    monkeypatch.setattr(Checkpoint, "save_unanswered", lambda _, now: saved.append(now))
    monkeypatch.setattr(Cabin, "publish", lambda _, status, faults: levels.append(status.level))
    monkeypatch.setattr(Cabin, "take_acknowledgement", lambda _: len(levels) == 2)
    daemon = Daemon(load_config(config("lsl")), None, Notifier())
    daemon.on_waiting = lambda _: len(levels) == 4 and daemon.close()
    with pytest.raises(StoppedWhileWaiting), daemon:
        pass
    assert levels == [Level.ALARM, Level.ALARM, Level.NONE, Level.NONE]
    assert saved[1:] == [None, None]


def test_the_output_tells_warnings_a_stall_and_the_end(monkeypatch):
    monkeypatch.setattr(cabin_module, "STATUS_LIFE_S", PATIENCE_S)
    alarm = Status(State.ASLEEP, Level.ALARM, 91.0, None, 0.5)
    with cabin_module.open_cabin(load_config({"lsl": {"name": "Seat 1"}})) as cabin:
        status, warnings = inlet("Seat 1-Status"), inlet("Seat 1-Warnings")
        labels = status.info(PATIENCE_S).get_channel_labels()
        cabin.publish(alarm)
        sample = dict(zip(labels, pulled(status), strict=True))
        assert math.isnan(sample.pop("distraction"))
        expected = {"state": 4, "level": 3, "fatigue": 91, "quality": 50}
        assert sample == expected | {"faults": 0, "parked": 0, "enabled": 1}
        assert pulled(warnings) == ["alarm/asleep"]
        with monkeypatch.context() as patch:
            patch.setattr(cabin_module, "STATUS_LIFE_S", 0)
            cabin.publish(Status(State.ALERT, Level.NONE, 5.0, 5.0, 1.0))
        until(lambda: pulled(warnings) == ["stalled"])
        cabin.publish(Status(State.ALERT, Level.NONE, 5.0, 5.0, 1.0))
        assert pulled(warnings) == ["none/alert"]
    assert pulled(warnings) == ["off"]
