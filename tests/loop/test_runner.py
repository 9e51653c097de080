"""The detector runner, on scripted detectors."""

import math
import threading
from collections import deque
from types import MappingProxyType, SimpleNamespace

import numpy as np
import pytest

from edge.detectors.base import WITHDRAWN, DetectorOff, Reading
from edge.dsp.frame import Frame
from edge.monitor.detector_state import SavedBaseline, holds_nan
from edge.monitor.runner import DetectorRunner
from hal.errors import ConfigError
from hal.faults import FaultKind
from hal.plugins import PluginError
from tests.loop.scripted import ALERT, INFO, Script, frames

BROKEN = RuntimeError("broken")


class Rig:
    """A runner with the detector `one`, and after it `other`, which always works."""

    def __init__(self, script=None, replay=True):
        self.script, self.other, self.frame = script or Script(), Script(), Frame(INFO)
        factories = {"one": self.script.kind, "other": self.other.kind}
        self.runner = DetectorRunner(factories, **({"replay": True} if replay else {}))

    def run(self, seconds, says=ALERT, **options):
        self.script.says = says
        for frame in frames(self.frame, seconds):
            self.runner.update(frame, True, **options)
            assert self.runner.readings["other"] == ALERT
        return self.runner.readings.get("one")

    @property
    def detector(self):
        return self.runner.detectors["one"]

    @property
    def kinds(self):
        return [fault.kind for fault in self.runner.faults]


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(
    ("bad", "detail"),
    [
        (ValueError("two\nlines."), "ValueError: two lines"),
        (MemoryError(), "MemoryError"),
        (OSError("X" * 999), "OSError: " + "X" * 191),
        (Reading(math.nan, 50), "FloatingPointError: its value is NaN or infinite"),
        (Reading(0, math.inf), "FloatingPointError: its value is NaN or infinite"),
    ],
    ids=["lines", "no message", "long", "nan", "inf"],
)
def test_a_failure_is_a_fault_that_names_its_cause_and_is_logged_once(bad, detail, caplog):
    rig = Rig()
    assert rig.run(5, bad) is None
    [fault] = rig.runner.faults
    assert (fault.part, fault.kind) == ("detectors.one", FaultKind.FAILED)
    assert [fault.cause] == caplog.messages == [f"The one detector failed ({detail})."]
    assert "detectors.off" in fault.cure


def test_the_debug_log_has_the_traceback(caplog):
    caplog.set_level("DEBUG")
    Rig().run(0.5, BROKEN)
    assert caplog.messages[-1] == "where one failed"
    assert caplog.records[-1].exc_info[1] is BROKEN


def test_a_fault_lasts_until_the_restarted_detector_has_run_for_a_while():
    rig = Rig()
    rig.run(0.5, BROKEN)
    rig.run(5, None)
    assert (rig.kinds, rig.runner.working) == (["failed"], ["other"])
    assert rig.run(25.5) == ALERT
    assert (rig.kinds, rig.runner.working) == (["degraded"], ["one", "other"])
    [fault] = rig.runner.faults
    assert fault.part == "detectors.one"
    assert fault.message.endswith("broken). It was restarted, and runs again.")
    rig.run(0.5)
    assert rig.kinds == []


def test_restarts_back_off_and_a_stable_run_resets_that():
    rig = Rig()
    rig.run(184, BROKEN)
    starts_s = [detector.first_t for detector in rig.script.built[:9]]
    assert np.diff(starts_s).tolist() == [1, 2, 4, 8, 16, 32, 60, 60]
    rig.run(100)
    rig.run(0.5, BROKEN)
    assert (rig.run(0.5), rig.run(0.5)) == (None, ALERT)


def test_a_restart_gets_the_profile_and_the_last_good_baseline():
    rig = Rig()
    rig.runner.restore({"one": {"learnt": 5}}, same_trip=False)
    rig.run(40)
    rig.run(0.5, BROKEN)
    assert rig.runner.snapshot() == {"one": {"learnt": 64}, "other": {"learnt": 81}}
    rig.run(1)
    assert rig.detector.restored == [(5, False), (64, True)]


def test_the_first_baseline_is_kept_within_eight_seconds():
    rig = Rig()
    rig.run(20)
    rig.run(0.5, BROKEN)
    rig.run(1)
    assert rig.detector.restored == [(16, True)]


def test_a_resumed_baseline_survives_a_failure_at_the_first_update():
    rig = Rig()
    rig.runner.restore({"one": {"learnt": 5}}, same_trip=True)
    rig.run(0.5, BROKEN)
    rig.run(1)
    assert rig.detector.restored == [(5, True)]


def test_nan_hidden_in_the_state_is_found_and_never_kept_as_a_baseline():
    rig = Rig(Script(nan_free=True))
    rig.run(31)
    rig.detector.hidden = np.array([0, np.nan], np.float32)
    rig.run(1)
    assert rig.runner.faults[0].cause.endswith("(FloatingPointError: its state holds NaN).")
    rig.run(1)
    assert rig.detector.restored == [(16, True)]


@pytest.mark.parametrize(("name", "within_s"), [("fast", 8), ("idle", 32)])
def test_nan_is_found_soonest_in_a_detector_that_warns_alone(trip, name, within_s):
    drive = trip({"fast": Script(nan_free=True), "idle": Script(nan_free=True)})
    drive.drive(33)
    drive.monitor.detectors[name].hidden = math.nan
    drive.drive(within_s)
    assert [fault.part for fault in drive.monitor.faults] == [f"detectors.{name}"]


def test_a_detector_may_keep_nan_on_purpose_but_not_in_its_baseline():
    rig = Rig()
    rig.detector.empty_slots = np.full(3, np.nan)
    rig.run(10)
    assert rig.kinds == []
    rig.detector.learnt = math.nan
    assert rig.runner.snapshot()["one"] == {"learnt": 16}
    assert rig.kinds == ["failed"] and "ValueError" in rig.runner.faults[0].cause


@pytest.mark.parametrize("value", [1.0, math.inf, math.nan])
def test_nan_is_found_wherever_it_is(value):
    for leaf in (value, np.float32(value), np.array([[0, value]]), np.full((2, 3), value)[:, 1:]):
        root = SimpleNamespace(deep=[{"key": (deque([leaf]),)}], empty=np.zeros(0), module=np)
        root.cycle, root.flags = root, np.zeros(2, np.bool_)
        assert holds_nan(root) == math.isnan(value)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, np.float64("nan")])
def test_a_saved_baseline_is_exact_and_refuses_what_json_cannot_hold(bad):
    saved, good = SavedBaseline(), {"NaN": [1 / 3, np.float64(1e-300), 2**70, None, True]}
    for snapshot in ({"inner": good["NaN"]}, good):
        saved.save(MappingProxyType(snapshot))
        assert saved.load() == snapshot
    with pytest.raises(ValueError, match="JSON"):
        saved.save({"level": [[bad]]})
    assert saved.load() == good


def test_a_slow_rebuild_does_not_stall_a_live_loop():
    rig, release = Rig(replay=False), threading.Event()
    rig.script.on_build = lambda: release.wait(20)
    threads = set(threading.enumerate())
    rig.run(0.5, BROKEN)
    try:
        assert rig.run(600) is None
        [rebuild] = set(threading.enumerate()) - threads
        assert rebuild.daemon and len(rig.script.built) == 1
    finally:
        release.set()
    rebuild.join()
    assert rig.run(0.5) == ALERT


def test_a_replay_waits_for_a_slow_rebuild(trip):
    drive = trip(unattended=True)
    drive.scripts["fast"].on_build = lambda: threading.Event().wait(0.15)
    drive.drive(0.5, fast=BROKEN)
    assert drive.drive(1, fast=ALERT) == [(1, "no_signal", 0), (1.5, "alert", 0)]


@pytest.mark.parametrize("error", [BROKEN, PluginError("broken")])
def test_a_constructor_that_fails_is_tried_again(error):
    script = Script()
    script.on_build = raising(error)
    rig = Rig(script)
    assert "broken" in rig.runner.faults[0].cause
    rig.runner.restore({"one": {"learnt": 5}}, same_trip=True)
    assert rig.run(2.5) is None and "broken" in rig.runner.faults[0].cause
    script.on_build = lambda: None
    assert rig.run(5) == ALERT
    assert rig.detector.restored == [(5, True)]


def test_a_detector_that_is_off_is_no_fault_and_a_wrong_setting_is_refused():
    script = Script()
    script.on_build = raising(DetectorOff("no Oz"))
    rig = Rig(script)
    rig.run(1)
    assert (rig.runner.off, rig.kinds) == ({"one": "no Oz"}, [])
    script.on_build = raising(ConfigError("wrong site"))
    with pytest.raises(ConfigError):
        Rig(script)


def test_a_reading_is_held_until_it_is_stale_or_withdrawn():
    rig = Rig(Script(hold_s=3.0))
    assert [rig.run(1, None), rig.run(1), rig.run(3, None)] == [None, ALERT, ALERT]
    assert [rig.run(0.5, None), rig.run(1), rig.run(0.5, WITHDRAWN)] == [None, ALERT, None]
    assert rig.kinds == []


def test_readings_are_plain_numbers_in_range():
    rig = Rig()
    reading = rig.run(1, Reading(np.float32(2), 250, np.True_))
    assert reading == (2, 100, True) and list(map(type, reading)) == [float, float, bool]
    assert rig.run(1, Reading(2, -5)) == (2, 0, False)


def test_the_caller_can_forbid_learning_and_a_drowsy_start_is_any_detectors():
    rig = Rig(Script(started_drowsy=True))
    assert not rig.runner.started_drowsy
    rig.run(5, may_learn=False)
    assert rig.runner.snapshot() == {} and rig.runner.started_drowsy
    rig.script.kind.started_drowsy = False
    rig.run(1)
    assert rig.runner.started_drowsy is False


def test_a_handover_forgets_everything_even_for_a_detector_that_is_down():
    rig = Rig()
    rig.runner.restore({"one": {"learnt": 5}, "other": {"learnt": 5}}, same_trip=False)
    rig.run(10)
    rig.run(0.5, BROKEN)
    rig.runner.hand_over(standing_in=())
    assert rig.runner.snapshot() == {}
    assert (rig.run(0.5), rig.run(0.5)) == (None, ALERT)
    assert [detector.restored for detector in rig.runner.detectors.values()] == [[], []]
    assert len(rig.other.built) == 2 and len(rig.runner.faults) == 1


@pytest.mark.parametrize(
    ("stored", "restored"),
    [
        ({"version": 2}, [7]),
        ({"version": 1}, [17]),
        ({}, [7]),
        ({"version": 3}, []),
        ({"version": "2"}, []),
    ],
    ids=str,
)
def test_snapshots_carry_a_version_and_older_ones_are_migrated(stored, restored):
    def migrate(_, snapshot, version):
        return {"learnt": snapshot["learnt"] + 10 * version}

    rig = Rig(Script(snapshot_version=2, migrate=migrate))
    rig.runner.restore({"one": {"learnt": 7, **stored}}, same_trip=True)
    assert [learnt for learnt, _ in rig.detector.restored] == restored
    rig.run(0.5)
    assert rig.runner.snapshot()["one"] == {"version": 2, "learnt": sum(restored) + 1}


def test_a_snapshot_may_be_any_mapping():
    rig = Rig(Script(snapshot=lambda _: MappingProxyType({"version": "mine"})))
    assert rig.runner.snapshot() == {"one": {"version": "mine"}}


@pytest.mark.parametrize("snapshots", [{"one": {}}, {}], ids=["damaged", "absent"])
def test_one_damaged_baseline_costs_no_other(snapshots, caplog):
    rig = Rig()
    rig.runner.restore(snapshots | {"other": {"learnt": 5}}, same_trip=True)
    assert rig.runner.snapshot() == {"other": {"learnt": 5}}
    damaged = "the stored baseline of one is damaged: it is learnt anew"
    assert caplog.messages == [damaged] * len(snapshots)


def test_a_baseline_that_cannot_be_put_back_does_not_prevent_the_restart(caplog):
    rig = Rig(Script(restore=raising(BROKEN)))
    rig.run(10)
    rig.run(0.5, BROKEN)
    assert rig.run(1) == ALERT
    assert "baseline of one is damaged" in caplog.text
