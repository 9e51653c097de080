"""Whether the monitor knows that it could not warn of sleep."""

import json

import pytest

from edge.config import load_config
from edge.detectors.base import Reading
from edge.detectors.model_file import shipped_path
from edge.detectors.registry import DETECTORS
from edge.monitor.monitor import Monitor
from hal.stream import Block, StreamInfo
from tests.loop.scripted import ABSENT, ALERT, ASLEEP, EEG, Script
from tests.loop.support import ASLEEP_UV, awake, first_warning_s, load, play, simulated_eeg, states

MUSE = StreamInfo(256.0, ("TP9", "AF7", "AF8", "TP10"))


def faults(monitor):
    return {fault.part: fault.message for fault in monitor.health_faults}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"policy": {"warn_at": 90, "asleep_alarm_s": 600, "drowsy_snooze_s": 600}},
        {"policy": {"drowsy_alarm_s": 600, "asleep_alarm_s": 60, "asleep_snooze_s": 60}},
        {"fusion": {"alone": ["rissa"]}, "detectors": {"off": ["eyes", "sleep", "spindles"]}},
    ],
    ids=str,
)
def test_a_config_that_can_warn_of_sleep(tables):
    assert faults(Monitor(MUSE, load_config(tables))) == {}


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"policy": {"warn_at": 100}}, "policy.warn_at is 100"),
        ({"fusion": {"offset": {"Sleep": -4}}}, "fusion.offset.sleep = -4"),
        ({"fusion": {"offset": {"sleep": -2}}, "policy": {"warn_at": 90}}, "offset.sleep = -2"),
        ({"fusion": {"alone": []}}, "Add one of these to fusion.alone: rissa"),
        ({"fusion": {"alone": ["eyes"]}}, "fusion.alone"),
        (
            {"detectors": {"off": ["eyes", "sleep", "spindles"]}},
            "sleep is off: it is listed in det",
        ),
        (
            {"fusion": {"alone": ["rissa"]}, "detectors": {"rissa": {"warn_factor": 30}}},
            "detectors.rissa.warn_factor",
        ),
        ({"policy": {"asleep_snooze_s": 61}}, "policy.asleep_snooze_s = 61"),
        ({"policy": {"asleep_alarm_s": 300, "drowsy_alarm_s": 300}}, "policy.asleep_alarm_s = 300"),
        ({"fusion": {"alone": ["rissa"]}, "policy": {"drowsy_alarm_s": 99}}, "drowsy_alarm_s = 99"),
        ({"fusion": {"alone": ["rissa"]}, "policy": {"drowsy_snooze_s": 99}}, "drowsy_snooze_s"),
    ],
    ids=str,
)
def test_a_config_that_cannot_still_starts_and_names_the_key(tables, named):
    (message,) = faults(Monitor(MUSE, load_config(tables))).values()
    assert "cannot warn of sleep" in message and named in message


@pytest.mark.parametrize(("evidence", "is_able"), [(55, True), (45, False)])
def test_the_blend_counts_by_its_weights(trip, evidence, is_able):
    scripts = {"fast": Script(), "slow": Script(in_sleep=Reading(0, evidence))}
    drive = trip(scripts | {"idle": Script(in_sleep=ASLEEP)})
    assert ("warning" not in faults(drive.monitor)) == is_able


def test_a_detector_that_its_own_settings_weaken_has_them_named(monkeypatch):
    def build(info, settings):
        detector = Script(in_sleep=ASLEEP).kind()
        detector.in_sleep = Reading(0, 20)
        return detector

    monkeypatch.setitem(DETECTORS, "rissa", build)
    tables = {"fusion": {"alone": ["rissa"]}, "detectors": {"rissa": {"warn_factor": 30}}}
    (message,) = faults(Monitor(MUSE, load_config(tables))).values()
    assert "with detectors.rissa.warn_factor as set, sleep reaches only 20" in message


def test_a_detector_may_give_its_reading_of_sleep_as_a_property(trip):
    drive = trip({"fast": Script(in_sleep=property(lambda _: Reading(0, 20)))})
    assert "cannot warn of sleep" in faults(drive.monitor)["warning"]


def shipped(name):
    return json.loads(shipped_path(name).read_text())


def linear():
    arrays = {"weights": [[0.6, 0.3, 0, -0.2, -0.8], [0, 1, 0, 0, -0.7]], "biases": [-14, -3.3]}
    return shipped("sleep") | {"version": 1, "arrays": arrays}


@pytest.mark.parametrize(
    ("model", "part", "spoilt"),
    [
        (shipped("sleep"), "arrays", {"biases_3": [-100]}),
        (linear(), "arrays", {"biases": [-14, -100]}),
        (shipped("ppca"), "values", {"threshold": 5}),
    ],
)
def test_a_model_that_never_reads_sleep_is_named(tmp_path, model, part, spoilt):
    name, path = model["kind"], tmp_path / "model.json"
    config = {"fusion": {"alone": [name]}, "detectors": {name: {"model": str(path)}}}
    path.write_text(json.dumps(model))
    assert faults(Monitor(MUSE, load_config(config))) == {}
    path.write_text(json.dumps(model | {part: model[part] | spoilt}))
    assert f"detectors.{name}.model" in faults(Monitor(MUSE, load_config(config)))["warning"]


@pytest.mark.parametrize(
    ("channels", "log_odds", "is_able"),
    [(("Fp1", "C3", "C4", "O1", "O2"), 0.0, False), (("Fp1",), 0.0, True), (("Cz",), 0.3, True)],
)
def test_a_weak_sleep_model_is_judged_as_it_is_pooled(tmp_path, channels, log_odds, is_able):
    model, path = shipped("sleep"), tmp_path / "model.json"
    constant = {"weights_3": [[0]] * len(model["arrays"]["weights_3"]), "biases_3": [log_odds]}
    path.write_text(json.dumps(model | {"arrays": model["arrays"] | constant}))
    config = load_config({"detectors": {"sleep": {"model": str(path)}}})
    monitor = Monitor(StreamInfo(128.0, channels), config, unattended=True)
    assert (not faults(monitor)) == is_able
    updates = play(monitor, awake(150).repeat(len(channels), axis=0))
    assert (first_warning_s(updates) < 150) == is_able


def test_a_ppca_model_whose_threshold_lies_just_beyond_its_mean_sleeper_can_warn(tmp_path):
    # As fitted to a real sleep onset, where it warns through about half of the sleep.
    fitted = shipped("ppca") | {"channels": ["TP9"], "arrays": {"covariances": [[[6.8]], [[0.26]]]}}
    fitted["values"] |= {"threshold": 1.17, "slope": 0.79}
    path = tmp_path / "model.json"
    path.write_text(json.dumps(fitted))
    config = {"fusion": {"alone": ["ppca"]}, "detectors": {"ppca": {"model": str(path)}}}
    assert faults(Monitor(MUSE, load_config(config))) == {}


def watched(trip):
    drive = trip({"fast": Script(in_sleep=ASLEEP), "slow": Script()}, unattended=True)
    drive.drive(5)
    return drive


@pytest.mark.parametrize("says", [None, RuntimeError("broken")])
def test_it_is_told_while_the_detector_that_could_warn_has_no_value(trip, says):
    drive = watched(trip)
    assert drive.drive(4.5, fast=says) == [(5.5, "alert", 0)] and not faults(drive.monitor)
    drive.drive(0.5)
    assert "cannot warn of sleep now" in faults(drive.monitor)["warning"]
    drive.drive(4.5, fast=ALERT)
    assert faults(drive.monitor)
    drive.drive(4)
    assert not faults(drive.monitor)


def test_a_lost_signal_is_no_such_fault_and_it_never_comes_back_looking_well(trip):
    drive = watched(trip)
    drive.drive(30, ABSENT, fast=None)
    assert not faults(drive.monitor)
    assert drive.drive(2)[-1] == (37, "alert", 0) and "warning" in faults(drive.monitor)


def test_a_detector_that_cannot_be_built_is_not_blamed_on_the_config(trip):
    script = Script(in_sleep=ASLEEP)
    script.on_build = iter([]).__next__
    drive = trip({"fast": script, "slow": Script()}, unattended=True)
    assert "cannot warn of sleep now" in faults(drive.monitor)["warning"]
    script.on_build = lambda: None
    drive.drive(20)
    assert not faults(drive.monitor)


def test_few_good_electrodes_are_named_after_ten_seconds(trip):
    drive = watched(trip)
    one_lost = (EEG[0], ABSENT[1])
    drive.drive(9.5, one_lost)
    assert not faults(drive.monitor)
    drive.drive(0.5, one_lost)
    assert "give no EEG (C4)" in faults(drive.monitor)["electrodes"]
    drive.drive(10)
    assert not faults(drive.monitor)


def test_after_a_warning_that_came_before_the_baseline_it_is_still_learning(trip):
    learnt = {}
    drive = trip({"fast": Script(None, in_sleep=ASLEEP, snapshot=lambda _: learnt or None)})
    drive.drive(20)
    assert drive.drive(2, fast=ASLEEP) == [(20.5, "asleep", 2)]
    assert drive.drive(30, fast=ALERT)[-1] == (25.5, "learning", 0)
    assert drive.last.status.fatigue is None and drive.monitor.snapshot() is None
    assert drive.drive(2, fast=ASLEEP) == [(52.5, "asleep", 2)]
    drive.drive(10, fast=ALERT)
    learnt["learnt"] = 1
    assert drive.drive(1) == [(64.5, "alert", 0)]
    assert drive.monitor.snapshot()["detectors"] == {"fast": learnt}


@pytest.mark.parametrize("offset", [0, -1])
def test_an_offset_does_not_make_an_early_warning_pass_for_a_baseline(offset):
    config = load_config({"fusion": {"offset": {"sleep": offset}}})
    monitor = Monitor(StreamInfo(128.0, ("Fp1",)), config, unattended=True)
    updates = play(monitor, simulated_eeg(20, amplitudes_uv=ASLEEP_UV), awake(40))
    assert first_warning_s(updates) < 20
    assert "alert" not in states(updates) and states(updates, 60) == {"learning"}
    assert monitor.snapshot() is None


def test_a_detector_that_keeps_no_baseline_is_not_waited_for_without_end(trip):
    drive = trip({"fast": Script(ASLEEP, in_sleep=ASLEEP, snapshot=lambda _: None)})
    drive.drive(2)
    assert [state for _, state, _ in drive.drive(320, fast=ALERT)[1:]] == ["learning", "alert"]


@pytest.mark.parametrize("name", ["awake-muse/sub-00", "awake-muse/sub-05", "asleep/sub-002"])
def test_learning_ends_with_no_fault_on_a_real_wearer(data, name):
    info, samples = load(data / f"{name}_eeg.edf")
    monitor, seen = Monitor(info, load_config({})), set()
    for update in monitor.push(Block(0, samples[:, : round(90 * info.rate_hz)])):
        assert faults(monitor) == {}, update.t
        seen.add(update.status.state)
    assert {"learning", "alert"} <= seen
