"""The promises of docs/cabin.md, held over seeded random drives. `make promises` runs 10,000."""

import logging
import math
import os
import random
from collections import Counter, defaultdict

import pytest

from edge.cabin import patterns
from hal.faults import Fault, FaultKind
from hal.status import Level, State
from tests.service.simulation import TICK_S, World

SEQUENCES = int(os.environ.get("WAKELINE_SEQUENCES", 200))
REGRESSIONS = (1532, 6296, 8384)  # in each, one cause of "cannot warn" follows another
STEPS = 12
WAITS_S = (0.5, 0.5, 1, 2, 2, 4, 7, 7, 12) * 3 + (45,)
# Each step sets one thing in the world, or does one. What is listed twice is twice as likely.
CHOICES = {
    "driver": ("asleep", "asleep", "asleep", "alert", "drowsy", "distracted"),
    "headset": ("on", "on", "off", "hung"),
    "detector": ("works", "works", "works", "raises", "silent", "hangs"),
    "kmh": (50, 50, 0, 0, None),
    "loop_every_s": (None, None, None, 0.5, 2, 3, 5.5, 8),
    "dead": (set(), set(), {"sound"}, {"light"}, {"serial"}),
    "gyroscope_fails": (False, False, True),
    "ending": ("kill", "kill", "error", "stop"),
    "presses": (1, 1, 1, 12),
    "holds_s": (1, 4, 4, 30),
    "new_driver_every_s": (None, 0.5, 8, 3600, 3600),
}
KINDS = (*CHOICES, "driver", "driver", "headset", "presses", "ending")
ALARM_TONES = {patterns._warning_tone(Level.ALARM, cause) for cause in patterns._NOTES_BY_CAUSE}


class Drive:
    """One sequence. It knows only what it did to the world, and what the outputs show."""

    def __init__(self, world, seed, seen):
        self.world, self.chance, self.seen = world, random.Random(seed), seen
        self.story, self.presses, self.next_step_at = [f"seed {seed}"], 0, 0.0
        self.holds_s, self.relearnt_at, self.was_off = 0, 0.0, True
        self.is_able = self.chance.random() > 0.05
        self.since, self.last = {}, defaultdict(lambda: -math.inf)
        self.has_looped = False
        self.owes_alarm, self.answer_due_at, self.burst = False, None, 0
        world.reset(world.able_config if self.is_able else world.unable_config, self.tick)
        world.driver = self.chance.choice(CHOICES["driver"])
        self.steps, self.is_over = self.random_steps(), False

    def random_steps(self):
        for _ in range(STEPS - 1):
            kind = self.chance.choice(KINDS)
            yield kind, self.chance.choice(CHOICES[kind]), self.chance.choice(WAITS_S)

    def run(self):
        world = self.world
        while not self.is_over:
            world.run()
            if "serial" not in world.dead and world.line_at == world.now:
                says_off = world.line[8] == "0"
                self.check("only a requested stop says off", not says_off or self.is_stopped)
            if "light" not in world.dead and world.ending != "kill":
                is_dark = world.colour == patterns.DARK
                self.check("a lamp goes dark at a requested stop", is_dark == self.is_stopped)
            self.owes_alarm &= not self.is_stopped
            self.seen["restarts in an alarm"] += self.owes_alarm
            self.since, self.answer_due_at, self.burst, self.was_off = {}, None, 0, True
            world.detector = "works" if world.detector == "hangs" else world.detector
            world.now += 1

    @property
    def is_stopped(self):
        return self.world.ending == "stop"

    def tick(self):
        world = self.world
        self.judge()
        if world.now >= self.next_step_at:
            step = next(self.steps, None)
            kind, value, wait_s = step or ("ending", "kill", 0)
            setattr(self if kind in ("presses", "holds_s") else world, kind, value)
            self.story.append(f"{kind} = {value} for {wait_s} s")
            self.next_step_at, self.is_over = world.now + wait_s, step is None
        if self.presses and world.ending is None:
            self.press()
        if self.holds_s and world.ending is None:
            world.held_until, self.holds_s = world.now + TICK_S + self.holds_s, 0
            self.last["input"] = world.now + TICK_S

    def press(self):
        world = self.world
        self.burst = self.burst + 1 if self.ago("press") < 5 else 1
        self.presses, self.last["press"], self.last["input"] = self.presses - 1, *[world.now] * 2
        world.press()
        # A stalled loop cannot weigh a long burst, so the cabin leaves that to the restart.
        if world.cue.light.level >= Level.WARNING and self.burst <= 20:
            self.answer_due_at = self.answer_due_at or world.now + 3

    def check(self, promise, is_kept):
        self.seen[promise] += 1
        world = self.world
        assert is_kept, "\n".join([f"broken: {promise}", *self.story, str(world.line)])

    def ago(self, what):
        return self.world.now - self.last[what]

    def lasted(self, what, holds):
        """For how long it has held without a break, or -1."""
        if not holds:
            self.since.pop(what, None)
            return -1
        return self.world.now - self.since.setdefault(what, self.world.now)

    def judge(self):
        world = self.world
        level = world.cue.light.level
        line = world.line if world.line_at == world.now and "serial" not in world.dead else None
        self.has_looped |= world.new_driver_every_s in (0.5, 8)
        if world.loop_every_s or world.lines:
            self.last["input"] = self.last["loop"] = world.now
        if world.is_stalled and self.ago("input") <= 3:  # it is answered when the loop goes on
            self.last["input"] = world.now
        if level >= Level.WARNING and world.cue.tones[0].name != "distracted":
            self.last["fatigue warning"] = world.now
        if level is Level.ALARM:
            if self.ago("alarm") > TICK_S:
                self.last["alarm began"] = world.now
            self.last["alarm"] = world.now
        if world.line_at == world.now:
            self.check("only a requested stop says off", world.line[8] == "1")
        self.judge_the_alarm(level, line)
        self.judge_the_warnings(level)
        self.judge_the_looks(level, line)
        self.judge_the_new_driver(level)

    def judge_the_new_driver(self, level):
        world = self.world
        if any(tone.words for tone in world.cue.tones):
            self.check("nothing is said in a warning", level < Level.WARNING)
        state = world.cue.status and world.cue.status.state
        if world.relearnt_at != self.relearnt_at:
            is_alert = self.ago("fatigue") >= 10 and self.ago("warning") >= 10
            self.check("a new driver is learnt only when alert", is_alert)
            self.check("a new driver counts once for each time off", self.was_off)
            self.relearnt_at, self.was_off = world.relearnt_at, False
        self.was_off |= self.lasted("no signal", state is State.NO_SIGNAL) >= 6
        if state in (State.DROWSY, State.ASLEEP):
            self.last["fatigue"] = world.now
        if level >= Level.WARNING:
            self.last["warning"] = world.now

    def judge_the_alarm(self, level, line):
        world = self.world
        self.owes_alarm &= self.ago("input") > 3
        if self.owes_alarm:
            is_on = level is Level.ALARM and world.cue.tones[0] in ALARM_TONES
            self.check("only the driver ends an alarm", is_on)
            if "serial" not in world.dead:
                self.check("the vehicle hears of the alarm", line and line[4] == "3")
        self.owes_alarm = level is Level.ALARM and self.ago("input") > 3
        if self.answer_due_at and (level < Level.WARNING or world.now >= self.answer_due_at):
            has_changed_cause = self.ago("distraction warning") <= 3
            was_stalled = self.ago("stall") <= 3
            self.check("a press works", level < Level.WARNING or has_changed_cause or was_stalled)
            self.answer_due_at = None
        if level is Level.WARNING and world.cue.tones[0].name == "distracted":
            self.last["distraction warning"] = world.now
        stalled_s = self.lasted("stall", world.is_stalled)
        if stalled_s >= 0:
            self.last["stall"] = world.now
            self.check("a stall starves the watchdog", world.now - world.fed_at > stalled_s)
        if stalled_s >= 3 and self.ago("press") == TICK_S and self.burst <= 20:
            self.check("a press works in a stall", level < Level.WARNING)

    def judge_the_warnings(self, level):
        world = self.world
        is_watched = self.is_able and world.headset == "on" and world.kmh != 0
        is_watched &= world.sleep_read_at >= world.now - TICK_S and not world.is_stalled
        asleep_s = self.lasted("asleep", is_watched and world.driver == "asleep")
        if asleep_s >= 10:
            self.check("a sleeper is never left in quiet", self.ago("fatigue warning") <= 6)
        if asleep_s >= 44:
            self.check("a sleeper gets the alarm", self.ago("alarm") <= 44)
        if self.lasted("drowsy", is_watched and world.driver == "drowsy") >= 4:
            self.check("only its own answer snoozes fatigue", self.ago("fatigue warning") <= 26)
        off_s = self.lasted("off", world.headset != "on" and not world.is_stalled)
        if off_s >= 6 and 1 <= self.ago("press") <= off_s - 4 and self.burst <= 20:
            # A looping input brings back an alarm, since it may have been the one that ended it.
            is_recalled = level is Level.ALARM and self.ago("loop") <= self.ago("alarm began") + 1
            self.check("an answer with the headset off leaves no nudge", not level or is_recalled)

    def judge_the_looks(self, level, line):
        world = self.world
        is_blind = world.headset != "on" or world.sleep_read_at < world.now - TICK_S
        is_unable = is_blind or not self.is_able or "sound" in world.dead
        if self.lasted("unable", is_unable) >= 10:
            colours = {step.colour for step in world.cue.light.steps}
            is_told = patterns.VIOLET in colours and patterns.FAINT_GREEN not in colours
            self.check("the light looks well only if it could warn", is_told)
            self.check("the vehicle is told that it could not", not line or line[10] == "1")
            report = world.daemon._status_server.answer()
            is_told = report["state"] == "no_signal" or {"warning", "alarm"} & set(report["faults"])
            self.check("the status tells that it could not", is_told)
        has_fault = world.gyroscope_fails or world.has_raised
        if self.lasted("fault", has_fault and not world.is_stalled) >= 3 and line:
            self.check("every fault reaches the fault bits", int(line[12], 16) & 0x80)
        is_well = not (is_unable or has_fault or world.dead or world.loop_every_s)
        is_well &= world.driver == "alert" and level is Level.NONE and self.ago("press") > 5
        is_well &= not (world.held_until or self.has_looped)
        if self.lasted("well", is_well) >= 40:
            self.check("it looks well when it is", world.colour == patterns.FAINT_GREEN)
        lost_s = self.lasted("lost", world.headset != "on" and not world.is_stalled)
        is_reminded = patterns.SIGNAL_LOST in world.cue.tones
        parked_s = self.lasted("parked", world.kmh == 0)
        if self.lasted("moving", bool(world.kmh)) >= 2 and lost_s >= 10:
            self.check("driving unmonitored brings the tone", is_reminded)
        if parked_s >= 12 and lost_s >= 10:
            self.check("a parked driver is not reminded", not is_reminded)


def test_a_headset_that_stays_hung_starves_the_watchdog(monkeypatch, tmp_path):
    world = World(monkeypatch, tmp_path)
    world.reset(world.able_config, on_tick=lambda: None)
    hang = Fault("headset", FaultKind.HUNG, "it hangs.")
    monkeypatch.setattr("tests.service.simulation._Headset.faults", [hang])
    world.headset, began = "hung", world.now
    world.run()
    assert (world.ending, round(world.now - began)) == ("kill", 40)
    assert world.summary == "not monitoring"


@pytest.mark.parametrize(
    "steps",
    [
        [("detector", "hangs", 2), ("headset", "hung", 7), ("detector", "raises", 8)],
        [("detector", "hangs", 7.5), ("headset", "hung", 1), ("detector", "works", 9)],
        [("dead", {"sound"}, 7), ("detector", "silent", 2.5), ("dead", set(), 8)],
    ],
)
@pytest.mark.parametrize("driver", ["alert", "asleep"])
def test_it_does_not_look_well_between_one_cause_and_the_next(monkeypatch, tmp_path, steps, driver):
    seen = Counter()
    drive = Drive(World(monkeypatch, tmp_path), 0, seen)
    mended = [("headset", "on", 0.5), ("detector", "works", 90)] * (driver == "alert")
    drive.steps = iter([("driver", driver, 12), *steps, *mended])
    drive.run()
    assert seen["the status tells that it could not"] > 10
    assert bool(seen["it looks well when it is"]) == bool(mended)


@pytest.mark.parametrize("every_s", [2, 5.5, 8])
def test_a_looping_input_ends_no_alarm_for_good_with_the_headset_off(
    monkeypatch, tmp_path, every_s
):
    drive = Drive(World(monkeypatch, tmp_path), 0, Counter())
    steps = [("driver", "asleep", 12), ("headset", "off", 5), ("loop_every_s", every_s, 90)]
    drive.steps = iter(steps)
    drive.run()
    assert drive.ago("alarm") <= every_s + 1


def test_the_service_keeps_its_promises(monkeypatch, tmp_path):
    world, seen, broken = World(monkeypatch, tmp_path), Counter(), []
    logging.disable()
    try:
        for seed in sorted({*range(SEQUENCES), *REGRESSIONS}):
            if seed % 1000 == 999:
                print(f"sequence {seed + 1}", flush=True)
            try:
                Drive(world, seed, seen).run()
            except AssertionError as story:
                broken.append(seed)
                print(story, flush=True)
            for script in world.scripts.values():
                script.built.clear()
    finally:
        logging.disable(logging.NOTSET)
    print(*(f"{count:>9}  {promise}" for promise, count in seen.most_common()), sep="\n")
    assert not broken
    assert len(seen) == 22 and min(seen.values()) > 0, "a promise was never put to the test"


def test_a_cabin_with_only_a_light_says_that_no_alarm_can_sound(monkeypatch, tmp_path, caplog):
    world, colours, reports = World(monkeypatch, tmp_path), set(), []

    def watch():
        colours.update(step.colour for step in world.cue.light.steps if len(reports) > 10)
        reports.append(world.daemon._status_server.answer())
        world.ending = "stop" if len(reports) == 30 else None

    world.reset(world.able_config.model_copy(update={"sound": None, "serial": None}), watch)
    world.run()
    assert colours == {patterns.FAINT_GREEN, patterns.VIOLET}
    assert all("Add [sound]" in report["faults"]["alarm"] for report in reports)
    assert world.summary == "monitoring; the alarm cannot sound"
    assert caplog.text.count("alarm: nothing can sound an alarm") == 1
