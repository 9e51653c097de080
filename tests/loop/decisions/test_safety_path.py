"""Drivers' stories through the whole monitor, on scripted frames and detectors."""

import math

import numpy as np
import pytest

from edge.cli.views.summary import Summary
from edge.detectors.base import Reading
from hal.status import Level, State, Status
from tests.loop.scripted import ABSENT, ALERT, ASLEEP, DROWSY, HISS, INFO, SHAKEN, TIRING, Script

BROKEN = RuntimeError("broken")


def with_distraction(trip):
    return trip({"fast": Script(), "mind": Script(feeds="distraction")})


def test_an_update_carries_the_detectors_values(trip):
    drive = trip({"fast": Script(started_drowsy=True), "mind": Script(feeds="distraction")})
    assert drive.monitor.assessment.has_signal is False
    assert drive.monitor.detectors["fast"].info is INFO
    drive.drive(1, fast=DROWSY, mind=Reading(7, 20))
    assert drive.last.status == Status(State.DROWSY, Level.WARNING, 70, 20, 1.0)
    assert (drive.last.t, drive.last.scores) == (1, {"fast": 3, "mind": 7})
    assert drive.last.started_drowsy


def test_sleep_becomes_an_alarm_that_only_the_button_ends(trip):
    drive = trip()
    assert drive.drive(60, fast=ASLEEP) == [(0.5, "asleep", 2), (6.5, "asleep", 3)]
    assert drive.drive(60, fast=ALERT)[-1][1:] == ("alert", 3)
    drive.monitor.acknowledge()
    assert drive.drive(1) == [(120.5, "alert", 0)]


def test_a_replay_answers_its_own_alarm(trip):
    assert trip(unattended=True).drive(17, fast=ASLEEP)[-1] == (16.5, "asleep", 1)


@pytest.mark.parametrize(
    "says", [{"fast": TIRING}, {"fast": ASLEEP}, {"mind": Reading(0, 60)}], ids=str
)
def test_nothing_is_learnt_until_ten_seconds_after_the_driver_is_alert_again(trip, says):
    drive = with_distraction(trip)
    drive.drive(5)
    unwell_s = next(t for t, state, _ in drive.drive(20, **says) if state != "alert")
    assert drive.drive(20, fast=ALERT, mind=ALERT)[1][:2] == (28.5, "alert")
    expected = [*np.arange(0.5, unwell_s + 0.5, 0.5), *np.arange(38, 45.5, 0.5)]
    assert drive.scripts["fast"].learnt_at == expected


def test_with_no_signal_nothing_is_learnt_and_no_value_is_given(trip):
    drive = trip()
    drive.drive(5)
    assert drive.drive(10, ABSENT) == [(5.5, "alert", 0), (6.5, "no_signal", 0)]
    assert drive.last.status.fatigue is None and not drive.last.scores
    assert drive.scripts["fast"].learnt_at[-1] == 6


def test_no_value_is_learning_at_first_and_no_signal_after_the_baseline(trip):
    drive = trip()
    assert drive.drive(5, fast=None) == [(0.5, "learning", 0)]
    drive.drive(5, fast=ALERT)
    assert drive.drive(5, fast=None) == [(10.5, "no_signal", 0)]
    assert drive.monitor.assessment.has_signal is False


def test_a_held_reading_goes_stale(trip):
    drive = trip({"fast": Script(hold_s=4.0)})
    drive.drive(5)
    assert drive.drive(10, fast=None) == [(5.5, "alert", 0), (9.5, "no_signal", 0)]


def test_noise_that_reads_as_alert_ends_no_warning(trip):
    drive = trip()
    drive.drive(1, fast=DROWSY)
    assert drive.drive(10, HISS, fast=ALERT) == [(1.5, "drowsy", 2)]
    assert drive.drive(5) == [(11.5, "drowsy", 2), (14, "alert", 0)]


def test_lost_signal_ends_no_warning(trip):
    drive = trip()
    drive.drive(1, fast=DROWSY)
    assert drive.drive(30, SHAKEN, fast=ALERT)[1:] == [
        (4.5, "no_signal", 2),
        (20.5, "no_signal", 3),
    ]


def test_distraction_that_becomes_unknown_ends(trip):
    drive = with_distraction(trip)
    assert drive.drive(40, mind=Reading(0, 90))[-1] == (30.5, "distracted", 2)
    assert drive.drive(10, mind=None)[-1] == (43.5, "alert", 0)


def test_parking_ends_no_alarm_and_driving_off_starts_from_a_warning(trip):
    drive = trip()
    drive.drive(10, fast=ASLEEP)
    drive.monitor.parked = True
    assert drive.drive(5) == [(10.5, "asleep", 3)]
    drive.monitor.acknowledge()
    assert drive.drive(5) == [(15.5, "asleep", 0)]
    drive.monitor.parked = False
    assert drive.drive(10) == [(20.5, "asleep", 2), (26.5, "asleep", 3)]


@pytest.mark.parametrize("bad", [BROKEN, Reading(math.nan, 0), Reading(0, math.nan), "text"])
def test_the_others_warn_while_one_detector_fails(trip, bad):
    drive = trip({"fast": Script(ASLEEP), "a_first": Script(bad), "slow": Script(bad)})
    assert drive.drive(10) == [(0.5, "asleep", 2), (6.5, "asleep", 3)]
    assert drive.last.scores == {"fast": 4}
    assert [fault.part for fault in drive.monitor.faults] == ["detectors.a_first", "detectors.slow"]


@pytest.mark.parametrize(("slow", "state"), [(None, "learning"), (BROKEN, "no_signal")])
def test_learning_is_not_shown_once_nothing_could_warn(trip, slow, state):
    drive = trip({"fast": Script(BROKEN), "slow": Script(slow), "idle": Script()})
    assert drive.drive(20) == [(0.5, state, 0)]


@pytest.mark.parametrize(("failing", "ends_s"), [("fast", 19), ("idle", 4.5)])
def test_a_detector_that_starts_afresh_does_not_end_its_own_warning(trip, failing, ends_s):
    drive = trip({"fast": Script(DROWSY), "slow": Script(), "idle": Script()}, unattended=True)
    drive.drive(1)
    drive.drive(0.5, **{"fast": ALERT, failing: BROKEN})
    assert drive.drive(30, **{failing: ALERT}) == [(2, "drowsy", 2), (ends_s, "alert", 0)]


def test_a_replays_summary_names_a_detector_that_failed(trip):
    drive = trip(unattended=True)
    summary = Summary(drive.monitor)
    for seconds, says in ((1, BROKEN), (60, ALERT)):
        drive.drive(seconds, fast=says)
        summary.add(drive.last)
    assert not drive.monitor.faults
    assert "The fast detector failed (RuntimeError: broken)." in summary.text("drive")


SNAPSHOT = {
    "version": 1,
    "stream": {"device": "recording", "channels": ["C3", "C4"]},
    "detectors": {"fast": {"learnt": 10}},
}


def test_a_snapshot_is_given_once_there_is_a_baseline(trip):
    drive = trip()
    drive.drive(4, fast=None)
    assert drive.monitor.snapshot() is None
    drive.drive(1, fast=ALERT)
    assert drive.monitor.snapshot() == SNAPSHOT


def test_the_profile_is_restored_and_then_this_trips_baseline(trip):
    profile = SNAPSHOT | {"detectors": {"fast": {"learnt": 3}}}
    monitor = trip(profile=profile, resume=SNAPSHOT).monitor
    assert monitor.detectors["fast"].restored == [(3, False), (10, True)]


@pytest.mark.parametrize("change", [{"version": 2}, {"stream": {}}, {"detectors": []}], ids=str)
def test_a_snapshot_that_does_not_fit_is_not_used(trip, change, caplog):
    caplog.set_level("INFO")
    assert trip(resume=SNAPSHOT | change).monitor.detectors["fast"].restored == []
    assert caplog.messages == [
        "a stored baseline is of another headset or version, and is not used"
    ]
