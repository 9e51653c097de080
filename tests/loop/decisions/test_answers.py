"""What a press does, from a driver and from a looping input, and what a crash leaves."""

import random
from itertools import groupby

import pytest

from edge.monitor.policy import Assessment, Policy, Unanswered
from edge.monitor.settings import PolicySettings
from hal.status import Level, State
from tests.loop.decisions.test_policy import (
    ABSORBED,
    ALERT,
    ASLEEP,
    DRIVE_OFF,
    DROWSY,
    HEADSET_OFF,
    LEARNING,
    PARK,
    PRESS,
    TIRING,
    timeline,
)


def levels(policy, seen, seconds, start_s=0.0, press_every_s=None, repeated=False):
    """Each run of (level, seconds)."""
    found = []
    for step in range(round(2 * start_s), round(2 * (start_s + seconds))):
        if press_every_s and step and step / 2 % press_every_s == 0:
            policy.acknowledge(repeated)
        found.append(policy.step(step / 2, seen)[1])
    return [(level, len(list(run)) / 2) for level, run in groupby(found)]


def test_answering_distraction_does_not_snooze_drowsiness():
    assert timeline((35, ABSORBED), PRESS, (1, ABSORBED), (1, DROWSY))[-1] == (36, "drowsy", 2)


def test_answering_drowsiness_is_not_met_by_a_distraction_warning():
    both = Assessment(True, 70, distraction=95)
    assert timeline((40, both), PRESS, (24, both))[-1] == (40, "drowsy", 1)


def test_parking_ends_a_distraction_warning():
    assert timeline((35, ABSORBED), PARK, (5, ABSORBED))[-1] == (35, "distracted", 0)


@pytest.mark.parametrize(
    "story",
    [
        ((2, ASLEEP), PRESS, (20, TIRING), (60, HEADSET_OFF)),
        ((2, TIRING), (60, HEADSET_OFF), PRESS, (60, HEADSET_OFF)),
        (
            PARK,
            (2, DROWSY),
            (9, HEADSET_OFF),
            PRESS,
            (60, HEADSET_OFF),
            DRIVE_OFF,
            (1, HEADSET_OFF),
        ),
    ],
)
def test_an_answer_leaves_no_nudge_with_the_headset_off(story):
    assert timeline(*story)[-1][1:] == ("no_signal", 0)


def test_an_old_answer_or_one_in_advance_ends_no_nudge():
    for story in ((2, ASLEEP), PRESS, (26, TIRING)), ((2, ALERT), PRESS, (1, ALERT), (1, TIRING)):
        assert timeline(*story, (60, HEADSET_OFF))[-1][1:] == ("no_signal", 1)


def test_twelve_startled_presses_are_one_answer():
    presses = [step for _ in range(10) for step in (PRESS, (0.5, DROWSY))]
    assert timeline((25, DROWSY), *presses, (25, DROWSY))[2:] == [
        (25, "drowsy", 1),
        (50, "drowsy", 2),
    ]


def test_presses_that_rouse_no_sleeper_bring_the_alarm_and_each_still_ends_it():
    runs = levels(Policy(PolicySettings()), ASLEEP, 32, press_every_s=6)
    assert runs[:7] == [(2, 6), (1, 5), (2, 1), (1, 5), (2, 1), (1, 5), (3, 2)]
    assert runs[7:] == [(1, 5), (3, 2)]


def test_a_slow_loop_brings_the_alarm_where_sleep_reads_as_drowsiness():
    runs = levels(Policy(PolicySettings()), DROWSY, 40, press_every_s=7)
    assert runs[:4] == [(2, 7), (1, 25), (3, 3), (1, 5)]


@pytest.mark.parametrize("seen", [ASLEEP, DROWSY])
def test_an_input_that_keeps_repeating_buys_a_second_at_a_time(seen):
    runs = levels(Policy(PolicySettings()), seen, 9.5, press_every_s=0.5, repeated=True)
    assert runs == [(2, 0.5), *[(1, 1), (3, 2)] * 3]


def test_once_awake_any_press_ends_the_alarm_at_once_and_the_next_spell_starts_afresh():
    policy = Policy(PolicySettings())
    assert levels(policy, ASLEEP, 2, press_every_s=0.5, repeated=True)[-1] == (3, 0.5)
    policy.acknowledge(repeated=True)
    assert levels(policy, ALERT, 10, start_s=2) == [(1, 3), (0, 7)]
    assert levels(policy, ASLEEP, 7, start_s=12) == [(2, 6), (3, 1)]


def test_with_no_signal_a_slow_loop_brings_back_the_alarm_that_it_ended_but_not_for_good():
    policy = Policy(PolicySettings())
    assert levels(policy, ASLEEP, 7)[-1] == (3, 1)
    runs = levels(policy, HEADSET_OFF, 300, start_s=7, press_every_s=8)
    assert runs == [(3, 1), (0, 24), *[(3, 8), (0, 8)] * 6, (3, 8), (0, 171)]


def test_a_loop_that_is_known_already_brings_it_back_at_its_next_press():
    policy = Policy(PolicySettings())
    levels(policy, ALERT, 90, press_every_s=20)
    levels(policy, ASLEEP, 8, start_s=90)
    assert levels(policy, HEADSET_OFF, 30, 98, press_every_s=20) == [(3, 2), (0, 20), (3, 8)]


def test_with_no_signal_a_fast_loop_buys_a_second_at_a_time_after_a_crash_too():
    runs = levels(resumed(3), HEADSET_OFF, 9.5, press_every_s=0.5, repeated=True)
    assert runs == [(3, 0.5), *[(0, 1), (3, 2)] * 3]


@pytest.mark.parametrize("gaps_s", [[3] * 12, [0.5] * 12, [6, 9, 20, 7, 7, 12], [8, 8]], ids=str)
def test_with_no_signal_a_drivers_further_presses_bring_nothing_back(gaps_s):
    presses = [step for gap_s in gaps_s for step in ((gap_s, HEADSET_OFF), PRESS)]
    story = ((10, ASLEEP), (20, HEADSET_OFF), PRESS, *presses, (200, HEADSET_OFF))
    assert timeline(*story)[-1] == (30, "no_signal", 0)


@pytest.mark.parametrize("cure", [(PARK,), ((10, ALERT),)])
def test_a_loop_brings_nothing_back_once_the_driver_has_parked_or_was_seen_awake(cure):
    loop = [step for _ in range(10) for step in (PRESS, (8, HEADSET_OFF))]
    changes = timeline((10, ASLEEP), PRESS, (1, ASLEEP), *cure, *loop)
    assert [t for t, _, level in changes if level == 3] == [6]


def test_skipping_calm_steps_changes_nothing():
    chance, settings = random.Random(0), PolicySettings()
    policy, unskipped, t, skipped = Policy(settings), Policy(settings), 0.0, 0
    edges = (Assessment(True, 40), Assessment(True, 39, distraction=50), Assessment(True, 35))
    for _ in range(1000):
        seen = chance.choice((ALERT,) * 6 + (ASLEEP, ABSORBED, LEARNING, HEADSET_OFF, *edges))
        if chance.random() < 0.3:
            policy.acknowledge()
            unskipped.acknowledge()
        for _ in range(chance.choice((1, 2, 8, 20, 70))):
            t, skipped = t + 0.5, skipped + policy._is_calm
            assert policy.step(t, seen) == unskipped._advance(t, seen, False)
    assert skipped > 1000


def resumed(level, cause=State.ASLEEP):
    policy = Policy(PolicySettings())
    policy.resume(Unanswered(Level(level), cause))
    return policy


@pytest.mark.parametrize("seen", [HEADSET_OFF, LEARNING, ALERT])
def test_a_resumed_alarm_sounds_whatever_is_seen(seen):
    policy = resumed(3)
    assert policy.unanswered == (3, "asleep")
    assert levels(policy, seen, 100) == [(3, 100)]
    policy.acknowledge()
    assert levels(policy, seen, 1, start_s=100) == [(0, 1)] and policy.unanswered is None


def test_a_resumed_warning_escalates_and_outlasts_detectors_that_start_low():
    assert levels(resumed(2), HEADSET_OFF, 7) == [(2, 6), (3, 1)]
    assert levels(resumed(2, State.DROWSY), ALERT, 19) == [(2, 17.5), (0, 1.5)]


def test_an_answer_lets_a_run_with_no_baseline_learn():
    policy = resumed(3)
    assert policy.step(0, LEARNING) == ("asleep", 3)
    policy.acknowledge()
    assert policy.step(0.5, LEARNING) == ("learning", 0)
