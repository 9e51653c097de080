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
        (310, "no_signal", 0),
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


def test_thresholds_count_from_their_exact_values():
    story = [(5, Assessment(True, fatigue)) for fatigue in (39.9, 40, 50, 40, 39.9, 30, 29.9)]
    assert timeline(*story) == [
        (0, "alert", 0),
        (5, "drowsy", 1),
        (10, "drowsy", 2),
        (23, "drowsy", 1),
        (33, "alert", 0),
    ]


def test_a_red_light_ends_no_alarm_and_the_button_still_does():
    story = (10, ASLEEP), PARK, (60, ASLEEP), (10, ALERT), PRESS, (5, ALERT)
    assert timeline(*story)[1:] == [(6, "asleep", 3), (73, "alert", 3), (80, "alert", 0)]


def test_a_warning_that_sounds_on_stopping_goes_on_and_an_answered_one_is_held_back():
    assert timeline((2, ASLEEP), PARK, (8, ASLEEP), PRESS, (60, ASLEEP)) == [
        (0, "asleep", 2),
        (6, "asleep", 3),
        (10, "asleep", 0),
    ]


def test_a_second_warning_starts_its_own_count_to_the_alarm():
    assert timeline((15, DROWSY), (15, ALERT), (21, DROWSY))[-2:] == [
        (30, "drowsy", 2),
        (50, "drowsy", 3),
    ]


def test_sleep_that_turns_to_drowsiness_and_back_counts_afresh():
    assert timeline((2, ASLEEP), (8, DROWSY), (7, ASLEEP)) == [
        (0, "asleep", 2),
        (4.5, "drowsy", 2),
        (10, "asleep", 2),
        (16, "asleep", 3),
    ]


def test_brief_sleep_does_not_put_off_the_alarm_for_drowsiness():
    assert timeline((18, DROWSY), (3, ASLEEP))[-1] == (20, "asleep", 3)


def test_an_answered_warning_returns_only_on_fresh_evidence():
    assert timeline((5, DROWSY), PRESS, (60, TIRING), (1, DROWSY))[1:] == [
        (5, "drowsy", 1),
        (65, "drowsy", 2),
    ]


def test_a_distraction_warning_is_snoozed_and_outlasts_hysteresis_and_lost_signal():
    easing = Assessment(True, 10, distraction=75)
    story = (
        (35, ABSORBED),
        PRESS,
        (30, ABSORBED),
        (9, easing),
        (9, HEADSET_OFF),
        PRESS,
        (60, easing),
    )
    assert timeline(*story)[2:] == [
        (30, "distracted", 2),
        (35, "distracted", 1),
        (60, "distracted", 2),
        (74, "no_signal", 2),
        (83, "distracted", 1),
    ]


def test_a_sleeper_who_woke_gets_the_longer_snooze_for_distraction():
    story = (1, ASLEEP), (35, ABSORBED), PRESS, (30, ABSORBED)
    assert timeline(*story)[-1] == (61, "distracted", 2)


def test_noise_ends_no_nudge_and_does_not_delay_a_warning():
    noise = Assessment(True, 5, doubtful=True)
    assert timeline((2, TIRING), (30, noise)) == [(0, "drowsy", 1)]
    assert timeline((1, DROWSY._replace(doubtful=True))) == [(0, "drowsy", 2)]


def test_a_value_with_no_signal_is_not_believed():
    assert timeline((5, DROWSY), (9, Assessment(False, 0)))[-1] == (5, "no_signal", 2)


def test_drowsiness_outranks_mild_distraction_and_not_strong():
    assert timeline((40, Assessment(True, 45, distraction=60))) == [(0, "drowsy", 1)]
    assert timeline((40, Assessment(True, 45, distraction=95)))[-1] == (30, "distracted", 2)


def test_by_default_the_vehicle_moves_and_nobody_answers_for_the_driver():
    policy = Policy(PolicySettings())
    assert [policy.step(t, ASLEEP)[1] for t in range(30)] == [2] * 6 + [3] * 24
