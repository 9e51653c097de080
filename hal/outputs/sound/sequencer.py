"""Decides which tone sounds when, for a speaker and a buzzer alike."""

import math
from collections import deque

from hal.outputs.base import Cue, Note, Tone

RAMP_S = 6.0  # from a tone's first gain to its last


class Sequencer:
    """Schedules the cue's tones: their order, pauses and volume ramp. Times are in seconds."""

    def __init__(self) -> None:
        self._wanted_since: dict[Tone, float] = {}
        self._began_at: dict[Tone, float] = {}
        self._due_at: dict[Tone, float] = {}

    def want(self, tones: tuple[Tone, ...], now: float) -> None:
        for tone in tones:
            if tone not in self._wanted_since:
                began_at = self._began_at.get(tone)
                self._due_at[tone] = now if began_at is None else began_at + tone.rearm_s
        self._wanted_since = {tone: self._wanted_since.get(tone, now) for tone in tones}

    def begin(self, now: float) -> tuple[Tone, float] | None:
        """The tone to play now, if one is due, and its gain. Call `ended` when it is over."""
        for tone, since in self._wanted_since.items():
            if now >= self._due_at[tone]:
                self._began_at[tone], self._due_at[tone] = now, math.inf
                ramp = min((now - since) / RAMP_S, 1.0)
                return tone, tone.first_gain + ramp * (tone.last_gain - tone.first_gain)
        return None

    def ended(self, tone: Tone, now: float) -> None:
        self._due_at[tone] = now + tone.pause_s

    def postpone(self, tone: Tone, now: float) -> None:
        """It was cut off, and starts over after the tones that come before it."""
        self._due_at[tone] = now

    def next_due_at(self) -> float:
        return min((self._due_at[tone] for tone in self._wanted_since), default=math.inf)


class Beeper:
    """The tones as a pitch in time, for a buzzer."""

    def __init__(self) -> None:
        self._sequencer = Sequencer()
        self._tone: Tone | None = None
        self._notes: deque[Note] = deque()
        self._note_ends_at = 0.0

    def pitch(self, cue: Cue, now: float, *, muted: bool) -> tuple[int, float]:
        """The pitch in Hz, 0 for silence, and the seconds for which it holds."""
        tones = () if muted else cue.tones
        self._sequencer.want(tones, now)
        if self._tone not in tones:
            self._tone = None
        if self._tone and now >= self._note_ends_at:
            self._next_note(self._tone, now)
        if self._tone is None and (begun := self._sequencer.begin(now)):
            self._tone = begun[0]
            self._notes = deque(self._tone.notes)
            self._note_ends_at = now + self._notes[0].seconds
        if self._tone is None:
            return 0, self._sequencer.next_due_at() - now
        return self._notes[0].hz, self._note_ends_at - now

    def _next_note(self, tone: Tone, now: float) -> None:
        self._notes.popleft()
        if self._notes:
            self._note_ends_at = now + self._notes[0].seconds
        else:
            self._sequencer.ended(tone, now)
            self._tone = None
