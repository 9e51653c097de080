"""When to warn: a step function that is given its time."""

import math
from typing import NamedTuple

from edge.monitor.settings import PolicySettings
from hal.status import Level, State

UNATTENDED_ACKNOWLEDGE_S = 10.0  # a replay has nobody to press the button
RESUME_DOUBT_S = 15.0  # after a crash, the detectors' moving averages take this long to fill

# Every press ends what is sounding. These keep a looping input from holding a sleeper's alarm off.
IDLE_PRESSES = 3  # that rouse nobody; from then on the warning returns as the alarm
STARTLE_S = 5.0  # further presses this soon after an answer are part of it
SHORTEST_ALARM_S = 2.0  # for an alarm that such presses have brought back
REPEATED_SNOOZE_S = 1.0  # all the quiet that a press earns if its input keeps repeating
# With no signal, the EEG cannot bring back an alarm that a looping input has ended.
RECALL_S = 120.0  # so that input's further presses do, for this long: enough to wake anyone
BEAT_JITTER_S = 1.0  # a press is seen up to an update late
LOOP_BEATS = 3  # equal gaps in a row between presses; no driver keeps so slow a beat

_ALERT = (State.ALERT, Level.NONE)


class Unanswered(NamedTuple):
    """A fatigue warning or alarm that is sounding. It has to outlive a crash."""

    level: Level
    cause: State


class Assessment(NamedTuple):
    """What the policy is told of the driver at one update. Numbers run from 0 to 100."""

    has_signal: bool
    fatigue: float | None = None  # None with a signal: the baseline is still being learnt
    asleep: bool = False  # the fatigue is that of sleep or shut eyes
    distraction: float | None = None
    doubtful: bool = False  # the signal may be noise: it can raise a level, but not lower one

    def after_learning(self) -> "Assessment":
        """Once no baseline is being waited for, samples that give no fatigue are no signal."""
        return self._replace(has_signal=False) if self.fatigue is None else self


class _Debounce:
    """A threshold with hysteresis: on after `delay_s` at it, off after `hold_s` well below it."""

    def __init__(self, threshold: float, settings: PolicySettings, delay_s: float = 0.0) -> None:
        self._on_at, self._off_below = threshold, threshold - settings.hysteresis
        self._delay_s, self._hold_s = delay_s, settings.hold_s
        self._t = 0.0
        self._changing_s: float | None = None
        self.on = False
        self.reached = False  # the latest value is at the threshold

    def reset(self) -> None:
        self.on, self._changing_s = False, None

    def step(self, t: float, value: float | None, doubtful: bool = False) -> None:
        """An unknown value changes nothing, and doubtful time does not count towards the end."""
        step_s, self._t = t - self._t, t
        self.reached = value is not None and value >= self._on_at
        if value is None or not (value < self._off_below if self.on else self.reached):
            self._changing_s = None
            return
        if self._changing_s is None:
            self._changing_s = 0.0
        elif not (self.on and doubtful):
            self._changing_s += step_s
        if self._changing_s >= (self._hold_s if self.on else self._delay_s):
            self.on, self._changing_s = not self.on, None


class _LoopFinder:
    """Tells the presses of a looping input from a driver's."""

    def __init__(self) -> None:
        self._pressed_at, self._gap_s, self._beats = -math.inf, math.inf, 0

    def is_looping(self, t: float, is_deliberate: bool) -> bool:
        """Call it at each press. The input finds a fast loop itself, and this finds a slow one."""
        gap_s = t - self._pressed_at
        self._beats = self._beats + 1 if abs(gap_s - self._gap_s) <= BEAT_JITTER_S else 1
        self._pressed_at, self._gap_s = t, gap_s
        is_slow = gap_s > STARTLE_S - BEAT_JITTER_S
        return not is_deliberate or (is_slow and self._beats >= LOOP_BEATS)


class Policy:
    """Turns assessments into a state and a level. `unattended` answers an alarm after 10 s."""

    def __init__(self, settings: PolicySettings, unattended: bool = False) -> None:
        self._settings, self._unattended = settings, unattended
        self._nudge = _Debounce(settings.nudge_at, settings)
        self._warn = _Debounce(settings.warn_at, settings)
        self._distracted = _Debounce(settings.distracted_at, settings, settings.distracted_nudge_s)
        self._distracted_warn = _Debounce(
            settings.distracted_warn_at, settings, settings.distracted_warn_s
        )
        self._cause = State.DROWSY  # of the latest fatigue warning
        self._last_asleep_at = -math.inf
        self._level = Level.NONE
        self._warning_since: float | None = None  # None unless fatigue is sounding
        self._asleep_since: float | None = None
        self._alarm_since: float | None = None
        self._distraction_sounds = False
        self._fatigue_answered_at = self._answered_at = self._pressed_at = -math.inf
        self._recalled_at = -math.inf
        self._is_pressed = self._is_deliberate = False  # of the press that waits for a step
        self._was_deliberate = True  # of the last answer
        self._is_new_press = False  # no step has seen it yet
        self._loop_finder = _LoopFinder()
        self._recall_until: float | None = None  # from an answer, until the EEG has judged it
        self._is_calm = False  # nothing is on, and nothing is about to be
        self._idle_presses = 0
        self._is_nudge_answered = False
        self._is_inherited = False  # the warning is from before a crash, and no value has come yet
        self._doubtful_until = -math.inf

    @property
    def unanswered(self) -> Unanswered | None:
        return None if self._warning_since is None else Unanswered(self._level, self._cause)

    @property
    def is_at_warning(self) -> bool:
        """Whether fatigue would start a warning now, on the road and with no snooze."""
        return self._warn.reached

    def resume(self, unanswered: Unanswered) -> None:
        """Before the first step: go on with what was sounding when the last run crashed."""
        self._level, self._cause = unanswered
        self._nudge.on = self._warn.on = self._is_inherited = True
        self._warning_since, self._doubtful_until = 0.0, RESUME_DOUBT_S
        if unanswered.level is Level.ALARM:
            self._alarm_since = 0.0

    def acknowledge(self, repeated: bool = False) -> None:
        """The driver pressed the button. `repeated` says that this input keeps on pressing."""
        self._is_pressed = self._is_new_press = True
        self._is_deliberate |= not repeated

    def _forget_driver(self) -> None:
        """Drop the evidence of the last wearer. An alarm stays, since only the button ends one."""
        for debounce in (self._nudge, self._warn, self._distracted, self._distracted_warn):
            debounce.reset()

    def step(self, t: float, assessment: Assessment, parked: bool = False) -> tuple[State, Level]:
        is_low = self._is_low(assessment)
        if is_low and self._is_calm and not self._is_pressed:  # nearly every step of a drive
            return _ALERT
        outcome = self._advance(t, assessment, parked)
        self._is_calm = is_low and outcome == _ALERT
        return outcome

    def _is_low(self, assessment: Assessment) -> bool:
        """Whether the driver is known to be below every threshold."""
        has_signal, fatigue, _, distraction, _ = assessment
        if not has_signal or fatigue is None or fatigue >= self._settings.nudge_at:
            return False
        return distraction is None or distraction < self._settings.distracted_at

    def _advance(self, t: float, assessment: Assessment, parked: bool) -> tuple[State, Level]:
        self._follow(t, assessment)
        is_unknown = not assessment.has_signal or assessment.fatigue is None
        if self._is_new_press:
            self._is_new_press = False
            is_looping = self._loop_finder.is_looping(t, self._is_deliberate)
            if is_looping and is_unknown and not parked:
                self._recall_alarm(t)
        if self._is_pressed and not self._must_sound_on(t, is_unknown):
            self._take_press(t, self._is_deliberate)
            self._is_pressed = self._is_deliberate = False
        unanswered_s = t - self._alarm_since if self._alarm_since is not None else 0.0
        if self._unattended and unanswered_s >= UNATTENDED_ACKNOWLEDGE_S:
            self._take_press(t, is_deliberate=True)
        # With no signal nothing else could end a nudge, so there a recent press does.
        is_recent = t - self._pressed_at <= self._settings.drowsy_snooze_s
        self._is_nudge_answered = is_unknown and (self._is_nudge_answered or is_recent)
        self._level = self._next_level(t, parked)
        return self._state(assessment), self._level

    def _follow(self, t: float, assessment: Assessment) -> None:
        fatigue = assessment.fatigue if assessment.has_signal else None
        doubtful = assessment.doubtful or t < self._doubtful_until
        self._nudge.step(t, fatigue, doubtful)
        self._warn.step(t, fatigue, doubtful)
        self._is_inherited &= fatigue is None
        if not self._warn.on:
            self._idle_presses = 0
        if fatigue is not None and (not self._warn.on or self._warning_since is not None):
            self._recall_until = None
        if self._warn.reached:
            if assessment.asleep:
                self._cause, self._last_asleep_at = State.ASLEEP, t
            elif t - self._last_asleep_at >= self._settings.hold_s:
                self._cause = State.DROWSY
        # Distraction can be unknown for good while fatigue is known; it must not stay on then.
        distraction = None if fatigue is None else assessment.distraction or 0.0
        self._distracted.step(t, distraction)
        self._distracted_warn.step(t, distraction)

    def _recall_alarm(self, t: float) -> None:
        """A looping input pressed in the quiet, so the last answer may not have been a driver's."""
        if self._recall_until is None or t > self._recall_until or self._warning_since is not None:
            return
        if t - self._fatigue_answered_at >= REPEATED_SNOOZE_S:
            self._warning_since = self._alarm_since = self._recalled_at = t
            self._is_pressed = self._is_deliberate = False

    def _must_sound_on(self, t: float, is_unknown: bool) -> bool:
        """Whether a press has to wait, until the alarm has had time to wake a sleeper."""
        if self._alarm_since is None or t - self._alarm_since >= SHORTEST_ALARM_S:
            return False
        if is_unknown:
            return self._alarm_since == self._recalled_at
        return self._warn.reached and self._idle_presses >= IDLE_PRESSES

    def _take_press(self, t: float, is_deliberate: bool) -> None:
        """It answers what is sounding. An answer to distraction does not snooze fatigue."""
        if self._nudge.on or self._distracted.on:
            self._pressed_at = t
        if self._level >= Level.WARNING:
            self._answered_at, self._distraction_sounds = t, False
        if self._warning_since is None:
            self._idle_presses += self._warn.reached and t - self._answered_at > STARTLE_S
            return
        if not is_deliberate:
            self._idle_presses = IDLE_PRESSES
        elif self._level is Level.WARNING and self._cause is State.ASLEEP:
            self._idle_presses += 1
        if self._recall_until is None:
            self._recall_until = t + RECALL_S
        self._fatigue_answered_at, self._was_deliberate = t, is_deliberate
        self._reset_escalation()
        if self._is_inherited:  # or it would keep a run that has no baseline from learning one
            self._forget_driver()

    def _reset_escalation(self) -> None:
        self._warning_since = self._asleep_since = self._alarm_since = None

    def _next_level(self, t: float, parked: bool) -> Level:
        if self._alarm_since is not None:
            return Level.ALARM
        settings = self._settings
        asleep = self._warn.on and self._cause is State.ASLEEP
        snooze_s = settings.asleep_snooze_s if asleep else settings.drowsy_snooze_s
        if not self._was_deliberate:
            snooze_s = min(snooze_s, REPEATED_SNOOZE_S)
        # A sounding warning lasts through hysteresis, lost signal and parking. An acknowledged one
        # returns only when the snooze is over and the value is at the threshold again.
        begins = self._warn.reached and not parked and t - self._fatigue_answered_at >= snooze_s
        if self._warn.on and (begins or self._warning_since is not None):
            self._distraction_sounds = False
            return self._escalate(t, asleep)
        self._reset_escalation()
        begins = self._distracted_warn.reached and t - self._answered_at >= settings.drowsy_snooze_s
        self._distraction_sounds |= begins
        self._distraction_sounds &= self._distracted_warn.on and not parked
        if self._distraction_sounds:
            return Level.WARNING
        if parked or self._is_nudge_answered:
            return Level.NONE
        return Level.NUDGE if self._nudge.on or self._distracted.on else Level.NONE

    def _escalate(self, t: float, asleep: bool) -> Level:
        ignored = self._warning_since is None and self._idle_presses >= IDLE_PRESSES
        if self._warning_since is None:
            self._warning_since = t
        if not asleep:
            self._asleep_since = None
        elif self._asleep_since is None:
            self._asleep_since = t
        ignored |= t - self._warning_since >= self._settings.drowsy_alarm_s
        if self._asleep_since is not None:
            ignored |= t - self._asleep_since >= self._settings.asleep_alarm_s
        if ignored:
            self._alarm_since = t
        return Level.ALARM if ignored else Level.WARNING

    def _state(self, assessment: Assessment) -> State:
        """The state ignores the level, so that the button changes no state and no baseline."""
        if not assessment.has_signal:
            return State.NO_SIGNAL
        if self._warn.on:
            return self._cause
        if assessment.fatigue is None:
            return State.LEARNING
        if self._distracted_warn.on:
            return State.DISTRACTED
        if self._nudge.on:
            return State.DROWSY
        return State.DISTRACTED if self._distracted.on else State.ALERT
