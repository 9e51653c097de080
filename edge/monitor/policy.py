"""When to warn: a step function that is given its time."""

from typing import NamedTuple

from edge.monitor.settings import PolicySettings
from hal.status import Level, State

UNATTENDED_ACKNOWLEDGE_S = 10.0  # a replay has nobody to press the button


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
        self._last_asleep_at = float("-inf")
        self._level = Level.NONE
        self._warning_since: float | None = None
        self._asleep_since: float | None = None
        self._alarm_since: float | None = None
        self._acknowledged_at = float("-inf")
        self._acknowledging = False

    def acknowledge(self) -> None:
        """The driver pressed the button. With no warning to answer, it does nothing."""
        self._acknowledging = self._level >= Level.WARNING

    def forget_driver(self) -> None:
        """Drop the evidence of the last wearer. An alarm stays, since only the button ends one."""
        for debounce in (self._nudge, self._warn, self._distracted, self._distracted_warn):
            debounce.reset()

    def step(self, t: float, assessment: Assessment, parked: bool = False) -> tuple[State, Level]:
        self._follow(t, assessment)
        unanswered_s = t - self._alarm_since if self._alarm_since is not None else 0.0
        if self._acknowledging or (self._unattended and unanswered_s >= UNATTENDED_ACKNOWLEDGE_S):
            self._acknowledged_at, self._acknowledging = t, False
            self._reset_escalation()
        if parked:
            self._reset_escalation()
        self._level = Level.NONE if parked else self._next_level(t)
        return self._state(assessment), self._level

    def _follow(self, t: float, assessment: Assessment) -> None:
        fatigue = assessment.fatigue if assessment.has_signal else None
        self._nudge.step(t, fatigue, assessment.doubtful)
        self._warn.step(t, fatigue, assessment.doubtful)
        if self._warn.reached:
            if assessment.asleep:
                self._cause, self._last_asleep_at = State.ASLEEP, t
            elif t - self._last_asleep_at >= self._settings.hold_s:
                self._cause = State.DROWSY
        # Distraction can be unknown for good while fatigue is known; it must not stay on then.
        distraction = None if fatigue is None else assessment.distraction or 0.0
        self._distracted.step(t, distraction)
        self._distracted_warn.step(t, distraction)

    def _reset_escalation(self) -> None:
        self._warning_since = self._asleep_since = self._alarm_since = None

    def _next_level(self, t: float) -> Level:
        if self._alarm_since is not None:
            return Level.ALARM
        settings = self._settings
        asleep = self._warn.on and self._cause is State.ASLEEP
        snooze_s = settings.asleep_snooze_s if asleep else settings.drowsy_snooze_s
        # A sounding warning lasts through hysteresis and lost signal. An acknowledged one returns
        # only when the snooze is over and the value is at the threshold again.
        sounding = self._level >= Level.WARNING and self._acknowledged_at < t
        snooze_over = t - self._acknowledged_at >= snooze_s
        if self._warn.on and (sounding or (snooze_over and self._warn.reached)):
            return self._escalate(t, asleep)
        self._reset_escalation()
        if self._distracted_warn.on and (
            sounding or (snooze_over and self._distracted_warn.reached)
        ):
            return Level.WARNING
        return Level.NUDGE if self._nudge.on or self._distracted.on else Level.NONE

    def _escalate(self, t: float, asleep: bool) -> Level:
        if self._warning_since is None:
            self._warning_since = t
        if not asleep:
            self._asleep_since = None
        elif self._asleep_since is None:
            self._asleep_since = t
        ignored = t - self._warning_since >= self._settings.drowsy_alarm_s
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
