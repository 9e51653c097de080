"""A trip's totals. The log repeats them every minute, so that a listing reads only its end."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from edge.service.storage.durable import Document
from hal.faults import CANNOT_WARN
from hal.status import Level, State

_COUNTS = ("warnings", "alarms", "acknowledgements", "faults", "last_level")
_TIMES = ("duration_s", "monitored_s", "learning_s", "cannot_warn_s")


@dataclass
class TripSummary:
    """The totals of one trip, built up from the lines of its log."""

    duration_s: float = 0.0
    monitored_s: float = 0.0  # in which the driver was judged, and a sleeper would be warned
    learning_s: float = 0.0
    cannot_warn_s: float = 0.0  # in which the driver was judged, but the fault `warning` was on
    warnings: int = 0  # rises to level 2 or above
    alarms: int = 0  # rises to level 3
    acknowledgements: int = 0
    faults: int = 0
    last_level: int = 0
    cannot_warn: bool = False  # at the last line
    started: datetime | None = None
    clock_synchronised: bool = False  # if not, `started` may be wrong by any amount
    ended_cleanly: bool = False  # False after a power cut or a crash, and while the trip runs
    ending: str | None = None  # the last line's word; the reader adds `running` and `killed`

    def add(self, record: Document) -> None:
        """Takes in the next line of the log. A damaged one changes nothing."""
        with suppress(KeyError, TypeError, ValueError):
            match record.get("type", "header"):
                case "update":
                    self._add_update(float(record["t"]), record["state"], Level(record["level"]))
                case "acknowledged":
                    self.acknowledgements += 1
                case "fault":
                    self.faults += 1
                    self.cannot_warn |= record.get("part") == CANNOT_WARN
                case "recovered":
                    self.cannot_warn &= record.get("part") != CANNOT_WARN
                case "end":
                    self.ending = str(record["message"])
                    self.ended_cleanly = self.ending != "crashed"
                case "header" | "clock":
                    self._set_clock(record)
                case "totals":
                    vars(self).update(
                        {name: int(record[name]) for name in _COUNTS}
                        | {name: float(record[name]) for name in _TIMES}
                        | {"cannot_warn": record["cannot_warn"] is True}
                    )
                    self._set_clock(record)

    def as_json(self) -> Document:
        return {**vars(self), "started": self.started and self.started.isoformat()}

    def _add_update(self, t: float, state: str, level: Level) -> None:
        if state == State.LEARNING:
            self.learning_s = round(self.learning_s + t - self.duration_s, 3)
        elif state != State.NO_SIGNAL and self.cannot_warn:
            self.cannot_warn_s = round(self.cannot_warn_s + t - self.duration_s, 3)
        elif state != State.NO_SIGNAL:
            self.monitored_s = round(self.monitored_s + t - self.duration_s, 3)
        self.warnings += self.last_level < Level.WARNING <= level
        self.alarms += self.last_level < Level.ALARM <= level
        self.duration_s, self.last_level = t, int(level)

    def _set_clock(self, record: Document) -> None:
        self.started = datetime.fromisoformat(record["started"])
        self.clock_synchronised = record["clock_synchronised"] is True
