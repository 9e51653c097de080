import pytest

from tests.loop.scripted import ABSENT, ALERT, ASLEEP, DROWSY, Script

PROFILE = {
    "version": 1,
    "stream": {"device": "recording", "channels": ["C3", "C4"]},
    "detectors": {"fast": {"learnt": 10}, "mind": {"learnt": 7}},
}


@pytest.fixture
def drive(trip):
    relearnt = []
    fast = Script(in_sleep=ASLEEP, relearn=lambda _: relearnt.append(drive.monitor.frame.t))
    mind = Script(feeds="distraction", relearn=lambda _: None)
    drive = trip({"fast": fast, "slow": Script(), "mind": mind}, unattended=True, profile=PROFILE)
    drive.relearnt = relearnt
    drive.drive(20)
    return drive


def test_the_old_baseline_stands_in_and_nothing_else_is_inherited(drive):
    assert drive.monitor.detectors["mind"].restored
    assert drive.monitor.handover.request()
    assert drive.drive(1) == [(20.5, "alert", 0)] and drive.relearnt == [20.5]
    built = {name: len(script.built) for name, script in drive.scripts.items()}
    assert built == {"fast": 1, "slow": 2, "mind": 2}
    assert not drive.monitor.detectors["mind"].restored
    assert drive.drive(1, fast=ASLEEP) == [(21.5, "asleep", 2)]


def test_a_detector_that_cannot_relearn_is_kept_if_only_it_sees_sleep(trip):
    drive = trip({"fast": Script(in_sleep=ASLEEP), "idle": Script()})
    drive.drive(20)
    drive.monitor.handover.request()
    drive.drive(1)
    assert [len(drive.scripts[name].built) for name in ("fast", "idle")] == [1, 2]


@pytest.mark.parametrize(("off_s", "alert_s"), [(0, 300), (3, 300), (20, 60)])
def test_a_drowsy_driver_is_not_learnt_until_alert_for_long(drive, off_s, alert_s):
    drive.drive(1, fast=DROWSY)
    assert drive.monitor.handover.request()
    assert {state for _, state, _ in drive.drive(600)} == {"drowsy"}
    drive.drive(10, fast=ALERT)
    drive.drive(off_s, ABSENT)
    drive.drive(alert_s - 12)
    assert not drive.relearnt
    drive.drive(15)
    assert len(drive.relearnt) == 1


def test_it_counts_once_for_each_time_that_the_headset_was_off(drive):
    for _ in range(20):
        drive.monitor.handover.request()
        drive.drive(30)
    assert len(drive.relearnt) == 1 and not drive.monitor.handover.request()
    for _ in range(5):  # radio dropouts do not add up
        assert drive.drive(4, ABSENT)[-1][1] == "no_signal"
        drive.drive(5)
    assert not drive.monitor.handover.request()
    drive.drive(10, ABSENT)
    assert drive.monitor.handover.request()
    drive.drive(15)
    assert len(drive.relearnt) == 2


def test_it_waits_for_a_first_baseline_and_after_a_crash_for_a_minute(trip):
    drive = trip({"fast": Script(None)}, resume=PROFILE)
    drive.monitor.handover.request()
    drive.drive(100)
    drive.drive(55, fast=ALERT)
    assert drive.monitor.handover.is_waiting
    drive.drive(10)
    assert drive.monitor.handover.count == 1
