"""What the driver is told in words, and when: a step function that is given its time."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from edge.cabin.messages import ADVICE, BAD_NEWS, GOOD_NEWS, length_s, message, place_of
from hal.faults import CANNOT_SOUND, CANNOT_WARN, Fault, FaultKind
from hal.outputs.base import Note, Tone
from hal.outputs.settings import SpeechSettings
from hal.status import Level, State, Status

AFTER_WARNING_S = 3.0  # of quiet, before anything is said
GAP_S = 1.0  # between two messages
FIRST_BACKOFF_S = 300.0  # before the same thing is said again; it doubles each time
BACK_BACKOFF_S = 60.0  # the same for "monitoring is back", which ends a worry
FORGET_AFTER_S = 7200.0  # a back-off starts over after this long without its message
MOST_MESSAGES, MOST_WITHIN_S = 6, 300.0  # of all that the driver did not ask for
FAULT_S = 5.0  # a fault that mends itself sooner is not worth a word
CONTACT_S = 10.0  # a headset that is being put on takes about this long
NEXT_ELECTRODE_S = 30.0  # seating one often seats its neighbours
LOST_S = 4.0  # without monitoring, before its return is news
STEADY_S = 2.0  # of monitoring, before that is said
NEWS_S = 30.0  # an answer, or "monitoring is back", is dropped if it cannot be said this soon
LOW_BATTERY, EMPTY_BATTERY = 20.0, 5.0  # percent
CHARGED_BY = 15.0  # percent above those, before they are said again: the reading wanders
BREAK_WARNINGS, BREAK_WITHIN_S = 3, 1200.0  # of fatigue
NEXT_BREAK_S = 900.0

_PHRASE_BY_PART = {
    CANNOT_WARN: "cannot_warn", "headset": "headset_failed", "light": "light_failed",
    "sound": "sound_failed", "buzzer": "sound_failed",
    "button": "button_failed", "acknowledge": "button_failed", "node": "node_failed",
    "can": "vehicle_failed", "serial": "vehicle_failed", "speed": "vehicle_failed",
    "storage": "storage_failed", "profile": "storage_failed",
    "gyroscope": "gyroscope_failed", "detectors": "detector_failed",
}  # fmt: skip


class Situation(NamedTuple):
    """What the announcer is told at each update."""

    status: Status
    faults: Mapping[str, Fault]  # by part
    contact: Mapping[str, bool]  # whether it is good, by electrode
    battery_percent: float | None = None
    parked: bool = False


class _Topic(NamedTuple):
    """Something that is so now. It is said once, when it has lasted `after_s`."""

    kind: str
    words: str
    notes: tuple[Note, ...]
    after_s: float = 0.0
    backoff_s: float = FIRST_BACKOFF_S


class Announcer:
    """Says each thing once, ever more seldom if it keeps returning, and never in a warning."""

    def __init__(self, settings: SpeechSettings) -> None:
        self._enabled, self._phrases = settings.enabled, settings.phrases
        self._since: dict[_Topic, float] = {}  # of what is so now; inf once it has been said
        self._said: dict[_Topic, tuple[float, int]] = {}  # when last, and how often
        self._recent: deque[float] = deque([-math.inf] * MOST_MESSAGES, MOST_MESSAGES)
        self._answer: tuple[_Topic, float] | None = None  # and when it lapses
        self._saying: _Topic | None = None
        self._ends_at = self._warned_at = self._electrode_at = self._break_at = -math.inf
        self._monitored_at = self._back_at = -math.inf
        self._has_begun = self._is_fatigue_warning = False
        self._warnings: deque[float] = deque(maxlen=BREAK_WARNINGS)
        self._battery = math.inf  # the lowest reading since it was charged

    def answer(self, now: float, key: str, *, is_yes: bool = True) -> None:
        """To a request. With speech switched off it is a tone. Only a refusal backs off."""
        notes, backoff_s = (GOOD_NEWS, 0.0) if is_yes else (BAD_NEWS, BACK_BACKOFF_S)
        topic = _Topic("answer", self._phrases.fill(key), notes, 0.0, backoff_s)
        self._answer = (topic, now + NEWS_S)
        self._since.pop(topic, None)

    def forget_warnings(self) -> None:
        """They were the last driver's."""
        self._warnings.clear()

    def step(self, now: float, situation: Situation, *, may_speak: bool = True) -> Tone | None:
        """The message that should be playing now."""
        self._follow(now, situation)
        topics = (topic for topic in self._topics(now, situation) if topic.words)
        self._since = {topic: self._since.get(topic, now) for topic in topics}
        if self._saying and now >= self._ends_at:
            self._finish(self._saying, now)
        is_outdated = self._saying and self._saying.kind in ("begun", "back")
        is_outdated = is_outdated and not _is_monitoring(situation)
        if is_outdated or not may_speak or now - self._warned_at < AFTER_WARNING_S:
            if self._saying:  # it is cut off, and may be said again
                self._said.pop(self._saying, None)
                self._since.pop(self._saying, None)
            self._saying = None
        elif now >= self._ends_at + GAP_S:
            self._saying = next((topic for topic in self._since if self._is_due(topic, now)), None)
            if self._saying:
                self._begin(self._saying, now)
        if self._saying is None:
            return None
        return message(self._saying.words if self._enabled else "", self._saying.notes)

    def _follow(self, now: float, situation: Situation) -> None:
        status = situation.status
        if status.level >= Level.WARNING:
            self._warned_at = now
        was_warning = self._is_fatigue_warning
        is_fatigue = was_warning or status.state in (State.DROWSY, State.ASLEEP)
        self._is_fatigue_warning = is_fatigue and status.level >= Level.WARNING
        if self._is_fatigue_warning and not was_warning:
            self._warnings.append(now)
        if _is_monitoring(situation):
            if self._has_begun and now - self._monitored_at > LOST_S:
                self._back_at = now
            self._monitored_at = now
        percent = situation.battery_percent
        if percent is not None and not self._battery <= percent < self._battery + CHARGED_BY:
            self._battery = percent

    def _topics(self, now: float, situation: Situation) -> Iterator[_Topic]:
        """The most urgent first."""
        phrases = self._phrases
        if self._answer and now < self._answer[1]:
            yield self._answer[0]
        if not self._enabled:
            return
        is_repeated = len(self._warnings) == BREAK_WARNINGS
        is_repeated = is_repeated and now - self._warnings[0] <= BREAK_WITHIN_S
        if is_repeated and not situation.parked and now - self._warned_at < NEWS_S:
            yield _Topic("break", phrases.take_a_break, ADVICE, backoff_s=0.0)
        for part, fault in sorted(situation.faults.items(), key=lambda f: f[0] != CANNOT_WARN):
            if _is_worth_saying(fault):
                key = _PHRASE_BY_PART.get(part.partition(".")[0], "other_failed")
                yield _Topic("fault", phrases.fill(key, name=part), BAD_NEWS, FAULT_S)
        if _is_monitoring(situation) and not self._has_begun:
            yield _Topic("begun", phrases.begun, GOOD_NEWS, STEADY_S)
            self._has_begun = not phrases.begun
        elif _is_monitoring(situation) and now - self._back_at < NEWS_S:
            yield _Topic("back", phrases.back, GOOD_NEWS, STEADY_S, BACK_BACKOFF_S)
        if "headset" not in situation.faults:
            yield from self._contact_topics(situation.contact)
        if self._battery <= LOW_BATTERY:
            words = phrases.battery_empty if self._battery <= EMPTY_BATTERY else phrases.battery_low
            yield _Topic("battery", words, BAD_NEWS, FAULT_S)

    def _contact_topics(self, contact: Mapping[str, bool]) -> Iterator[_Topic]:
        poor = [name for name, is_good in contact.items() if not is_good]
        if len(poor) == len(contact) > 1:
            yield _Topic("electrode", self._phrases.no_contact, BAD_NEWS, CONTACT_S)
            return
        for name in poor:
            words = self._phrases.fill("adjust", place=place_of(name, self._phrases))
            yield _Topic("electrode", words, BAD_NEWS, CONTACT_S)

    def _is_due(self, topic: _Topic, now: float) -> bool:
        said_at, count = self._said.get(topic, (-math.inf, 1))
        backoff_s = min(topic.backoff_s * 2 ** min(count - 1, 10), FORGET_AFTER_S)
        if now - self._since[topic] < topic.after_s or now - said_at < backoff_s:
            return False
        if topic.kind == "break":
            return now - self._break_at >= NEXT_BREAK_S
        if topic.kind == "electrode" and now - self._electrode_at < NEXT_ELECTRODE_S:
            return False
        return topic.kind in ("answer", "begun") or now - self._recent[0] >= MOST_WITHIN_S

    def _begin(self, topic: _Topic, now: float) -> None:
        said_at, count = self._said.get(topic, (-math.inf, 0))
        self._said[topic] = (now, count + 1 if now - said_at < 2 * FORGET_AFTER_S else 1)
        self._since[topic], self._ends_at = math.inf, now + length_s(topic.words)
        if topic.kind != "answer":
            self._recent.append(now)

    def _finish(self, topic: _Topic, now: float) -> None:
        self._saying = None
        self._has_begun |= topic.kind == "begun"
        if topic.kind == "electrode":
            self._electrode_at = now
        elif topic.kind == "break":
            self._break_at = now


def _is_worth_saying(fault: Fault) -> bool:
    """Poor electrodes have their own words. A mute cabin or a stall is over when it can be said."""
    if fault.part == CANNOT_WARN:
        return fault.kind is not FaultKind.DEGRADED
    return fault.part not in ("electrodes", CANNOT_SOUND) and fault.kind is not FaultKind.CONNECTING


def _is_monitoring(situation: Situation) -> bool:
    return situation.status.state.is_monitoring and CANNOT_WARN not in situation.faults
