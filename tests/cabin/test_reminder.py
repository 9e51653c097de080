from edge.cabin.patterns import SIGNAL_LOST, SIGNAL_LOST_ONCE
from edge.cabin.reminder import QUIET_S, Reminder


def heard(reminder, now, vehicle="unknown", is_unmonitored=True):
    is_parked, is_moving = vehicle == "parked", vehicle == "moving"
    return reminder.tones(
        now, is_unmonitored=is_unmonitored, is_parked=is_parked, is_moving=is_moving
    )


def test_a_loss_while_parked_is_told_once_and_afresh_on_driving_off():
    reminder = Reminder()
    assert heard(reminder, 0, "parked", is_unmonitored=False) == ()
    assert heard(reminder, 1, "parked") == heard(reminder, 99, "parked") == (SIGNAL_LOST_ONCE,)
    assert heard(reminder, 100, "moving") == (SIGNAL_LOST,)
    assert heard(reminder, 200, "parked") == ()


def test_with_no_speed_a_press_quiets_it_and_no_run_of_presses_does_for_good():
    reminder = Reminder()
    reminder.press(0)
    assert heard(reminder, 1) == (SIGNAL_LOST,)
    sounding = [now for now in range(2, 700) if reminder.press(now) or heard(reminder, now)]
    assert sounding == list(range(2 + int(QUIET_S), 11 + int(QUIET_S)))


def test_moving_or_a_new_loss_ends_the_quiet():
    for between in ({"vehicle": "moving"}, {"is_unmonitored": False}):
        reminder = Reminder()
        heard(reminder, 0)
        reminder.press(1)
        assert heard(reminder, 2) == ()
        heard(reminder, 3, **between)
        assert heard(reminder, 4) == (SIGNAL_LOST,)
