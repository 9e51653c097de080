"""Drivers' stories. A timeline is each change of (second, state, level)."""

from edge.monitor.policy import Assessment, Policy
from edge.monitor.settings import PolicySettings

LEARNING = Assessment(True)
ALERT = Assessment(True, 10, distraction=10)
TIRING = Assessment(True, 45)
DROWSY = Assessment(True, 70)
ASLEEP = Assessment(True, 95, asleep=True)
PONDERING = Assessment(True, 10, distraction=60)
ABSORBED = Assessment(True, 10, distraction=95)
HEADSET_OFF = Assessment(False)
PRESS, PARK, DRIVE_OFF = "press", "park", "drive off"


def timeline(*story, unattended=False):
    policy, t, parked, changes = Policy(PolicySettings(), unattended), 0.0, False, []
    for step in story:
        if step == PRESS:
            policy.acknowledge()
        elif step in (PARK, DRIVE_OFF):
            parked = step == PARK
        else:
            seconds, seen = step
            for _ in range(int(2 * seconds)):
                now = policy.step(t, seen, parked)
                if not changes or changes[-1][1:] != now:
                    changes.append((t, *now))
                t += 0.5
    return changes


def test_alert_for_an_hour():
    assert timeline((60, LEARNING), (3600, ALERT)) == [(0, "learning", 0), (60, "alert", 0)]


def test_tires_is_warned_and_recovers():
    assert timeline((10, ALERT), (10, TIRING), (10, DROWSY), (10, ALERT)) == [
        (0, "alert", 0),
        (10, "drowsy", 1),
        (20, "drowsy", 2),
        (33, "alert", 0),
    ]


def test_hovering_at_the_threshold_does_not_flicker():
    hovering = [(1, Assessment(True, 51)), (1, Assessment(True, 44))] * 8
    assert timeline(*hovering) == [(0, "drowsy", 2)]


def test_nods_off_and_wakes_at_the_warning():
    assert timeline((10, ALERT), (2, ASLEEP), (10, ALERT)) == [
        (0, "alert", 0),
        (10, "asleep", 2),
        (15, "alert", 0),
    ]


def test_sleeps_on_and_the_alarm_lasts_until_the_button():
    assert timeline((10, ASLEEP), (600, ALERT), PRESS, (5, ALERT)) == [
        (0, "asleep", 2),
        (6, "asleep", 3),
        (13, "alert", 3),
        (610, "alert", 0),
    ]


def test_ignores_the_warning_then_answers_but_stays_drowsy():
    assert timeline((30, DROWSY), PRESS, (30, DROWSY)) == [
        (0, "drowsy", 2),
        (20, "drowsy", 3),
        (30, "drowsy", 1),
        (55, "drowsy", 2),
    ]


def test_falls_asleep_just_after_answering():
    assert timeline((5, DROWSY), PRESS, (8, DROWSY), (2, ASLEEP))[-1] == (13, "asleep", 2)


def test_loses_the_headset_during_an_alarm():
    assert timeline((10, ASLEEP), (300, HEADSET_OFF), PRESS, (60, HEADSET_OFF), (9, ALERT)) == [
        (0, "asleep", 2),
        (6, "asleep", 3),
        (10, "no_signal", 3),
        (310, "no_signal", 1),
        (370, "asleep", 1),
        (373, "alert", 0),
    ]


def test_loses_the_headset_during_a_warning():
    assert timeline((5, DROWSY), (60, HEADSET_OFF)) == [
        (0, "drowsy", 2),
        (5, "no_signal", 2),
        (20, "no_signal", 3),
    ]


def test_loses_the_headset_while_alert():
    assert timeline((5, ALERT), (600, HEADSET_OFF)) == [(0, "alert", 0), (5, "no_signal", 0)]


def test_noise_that_is_not_yet_recognised_ends_no_warning():
    noise = Assessment(True, 5, doubtful=True)
    assert timeline((2, DROWSY), (8, noise), (5, HEADSET_OFF)) == [
        (0, "drowsy", 2),
        (10, "no_signal", 2),
    ]


def test_pressing_in_advance_silences_nothing():
    assert timeline((5, ALERT), PRESS, (2, ASLEEP)) == [(0, "alert", 0), (5, "asleep", 2)]


def test_a_replay_answers_an_alarm_after_ten_seconds_and_it_returns():
    assert timeline((30, ASLEEP), unattended=True) == [
        (0, "asleep", 2),
        (6, "asleep", 3),
        (16, "asleep", 1),
        (21, "asleep", 2),
        (27, "asleep", 3),
    ]


def test_naps_while_parked_and_drives_off_drowsy():
    assert timeline(PARK, (600, ASLEEP), DRIVE_OFF, (5, DROWSY)) == [
        (0, "asleep", 0),
        (600, "asleep", 2),
        (602.5, "drowsy", 2),
    ]


def test_a_passing_thought_is_let_be_and_a_lasting_one_is_not():
    assert timeline((3, ABSORBED), (7, ALERT), (60, PONDERING), (90, ABSORBED), (9, ALERT)) == [
        (0, "alert", 0),
        (15, "distracted", 1),
        (100, "distracted", 2),
        (163, "alert", 0),
    ]
