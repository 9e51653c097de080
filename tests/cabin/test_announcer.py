from itertools import pairwise

import pytest

from edge.cabin.announcer import Announcer, Situation
from hal.faults import Fault, FaultKind
from hal.outputs.phrases import Phrases
from hal.outputs.settings import SpeechSettings
from tests.cabin.rigs import status

SAYS = Phrases()


class Drive:
    def __init__(self, **settings):
        self.announcer, self.t = Announcer(SpeechSettings(**settings)), 0.0
        self.playing, self.began_at = None, []

    def go(self, seconds, state="alert", level=0, faults=(), poor=(), kind="failed", **more):
        """The words of each message that begins."""
        faults = {part: Fault(part, FaultKind(kind), "gone.") for part in faults}
        contact = {name: name not in poor for name in ("TP9", "AF7", "AF8", "TP10")}
        situation, said = Situation(status(state, level), faults, contact, **more), []
        for _ in range(round(2 * seconds)):
            self.t += 0.5
            before, self.playing = self.playing, self.announcer.step(self.t, situation)
            if self.playing and self.playing != before:
                said.append(self.playing.words)
                self.began_at.append(self.t)
        return said


@pytest.fixture
def drive():
    drive = Drive()
    assert drive.go(60, "learning") == [] and drive.go(60) == [SAYS.begun]
    return drive


def test_monitoring_is_back_only_after_a_real_loss_and_only_while_it_is(drive):
    assert drive.go(2, "no_signal") + drive.go(60) == []
    assert drive.go(8, "no_signal") + drive.go(3) == [SAYS.back]
    drive.go(0.5, "no_signal")
    assert drive.playing is None


def test_a_stall_or_a_mute_cabin_that_is_over_is_not_announced_as_a_fault(drive):
    assert drive.go(7, faults=["alarm"]) + drive.go(60) == []
    assert drive.go(7, faults=["warning"], kind="degraded") + drive.go(60) == [SAYS.back]


def test_monitoring_is_not_announced_while_it_cannot_warn():
    assert Drive().go(600, faults=["light", "warning"]) == [SAYS.cannot_warn, SAYS.light_failed]


def test_an_electrode_is_named_once_and_the_next_only_after_a_pause(drive):
    assert drive.go(8, poor=["TP9"]) + drive.go(5) == []
    first, second = drive.go(3600, poor=["TP9", "AF8"])
    assert "behind your left ear" in first and "right of your forehead" in second
    assert drive.began_at[-1] - drive.began_at[-2] > 30


def test_a_headset_that_is_off_or_gone_is_one_message(drive):
    everything = ("TP9", "AF7", "AF8", "TP10")
    assert drive.go(900, "no_signal", poor=everything) == [SAYS.no_contact]
    assert drive.go(900, "no_signal", faults=["headset"], poor=everything) == [SAYS.headset_failed]


def test_a_wandering_battery_reading_is_said_once_for_each_step(drive):
    def said(*readings):
        return [words for percent in readings for words in drive.go(400, battery_percent=percent)]

    assert said(21, 20, 22, 19, None, 25, 18) == [SAYS.battery_low]
    assert said(5, 7, 4) == [SAYS.battery_empty]
    assert said(90, 20) == [SAYS.battery_low]


def test_a_break_is_advised_after_the_third_warning_and_then_seldom(drive):
    def warned(times, state="drowsy", apart_s=120):
        return [w for _ in range(times) for w in drive.go(5, state, 2) + drive.go(apart_s)]

    assert warned(4, "distracted") + warned(4, apart_s=1300) + warned(2) == []
    assert warned(1) == [SAYS.take_a_break]
    assert warned(6) == [] and warned(2) == [SAYS.take_a_break]


def test_a_warning_cuts_a_message_off_and_it_is_said_afterwards(drive):
    assert drive.go(6, faults=["can"]) == [SAYS.vehicle_failed]
    assert drive.go(0.5, "asleep", 3, ["can"]) == [] and drive.playing is None
    assert drive.go(60, "asleep", 3, ["can"]) + drive.go(2.5, faults=["can"]) == []
    assert drive.go(600, faults=["can"]) == [SAYS.vehicle_failed]


def test_what_keeps_returning_is_said_ever_more_seldom(drive):
    said = [w for _ in range(240) for w in drive.go(15, poor=["TP9"]) + drive.go(15)]
    gaps_s = [later - earlier for earlier, later in pairwise(drive.began_at[1:])]
    assert len(said) == 5 and gaps_s == [300, 600, 1200, 2400]


def test_a_cabin_full_of_faults_gets_six_messages_in_five_minutes():
    parts = ("light", "sound", "can", "node", "storage", "gyroscope", "detectors.eyes", "lsl")
    drive = Drive()
    assert len(drive.go(290, "learning", faults=parts)) == 6
    assert drive.go(3600, "learning", faults=parts)[-1] == "The lsl output has failed."


def test_switched_off_it_only_answers_and_with_a_tone():
    drive = Drive(enabled=False)
    assert drive.go(600, faults=["light"], poor=["TP9"], battery_percent=3) == []
    drive.announcer.answer(drive.t, "new_driver")
    assert drive.go(60) == [""]


def test_a_phrase_is_replaced_or_left_out():
    drive = Drive(phrases={"begun": "", "back": "Wieder da."})
    assert drive.go(60) + drive.go(9, "no_signal") + drive.go(60) == ["Wieder da."]
