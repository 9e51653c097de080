"""Reads a trip, however a power cut or a bad card has left it."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from edge.monitor.update import Update
from edge.service.storage import paths
from edge.service.storage.durable import Document, try_lock
from edge.service.storage.trips import layout
from edge.service.storage.trips.summary import TripSummary
from hal.errors import RecordingError
from hal.recordings.recorder import whole_records
from hal.status import Level, State, Status

_NUMBER_OR_LAST = re.compile(r"last|(trip-)?\d+", re.IGNORECASE)
_MAX_LINE_BYTES = 1 << 20  # far above any record; a damaged file may have no line ends
_TAIL_BYTES = 50_000  # over a minute of the log, so it holds the last totals


@dataclass(frozen=True)
class TripEvent:
    """A line of the trip log that is no update."""

    t: float
    kind: str  # acknowledged, fault, recovered, parked, moving or end
    part: str = ""  # of a fault and its recovery: headset, storage, or an output's name
    message: str = ""


@dataclass(frozen=True)
class Trip:
    """Times are seconds since the trip began, which is also the start of its raw recording."""

    folder: Path

    @property
    def number(self) -> int | None:
        number = layout.trip_number(self.folder) or self.header.get("number")
        return number if isinstance(number, int) else None

    @cached_property
    def header(self) -> Document:
        """device, rate_hz, channels, driver, and more; empty where the first line is damaged."""
        first = next(self._lines(), {})
        return first if first.get("format") == layout.FORMAT else {}

    @property
    def raw(self) -> Path | None:
        """The recording of EEG and motion, if one was kept."""
        path = self.folder / layout.RAW_NAME
        return path if whole_records(path) else None

    def updates(self) -> Iterator[Update]:
        for record in self._records():
            if update := _as_update(record):
                yield update

    def evidence(self) -> Iterator[tuple[float, dict[str, float]]]:
        """Each detector's evidence, at the times for which the log has it."""
        for record in self._records():
            if isinstance(given := record.get("evidence"), dict):
                yield record["t"], {name: x for name, x in given.items() if _is_number(x)}

    def events(self) -> Iterator[TripEvent]:
        for record in self._records():
            if record["type"] not in ("update", "clock", "totals"):
                part, message = str(record.get("part", "")), str(record.get("message", ""))
                yield TripEvent(record["t"], record["type"], part, message)

    def summary(self) -> TripSummary:
        summary = TripSummary()
        records: Iterable[Document] = list(self._records(tail_bytes=_TAIL_BYTES))
        # Totals with no `cannot_warn_s` count too much as monitored. `add` skips them.
        if not any(each["type"] == "totals" and "cannot_warn_s" in each for each in records):
            records = self._records()
        for record in chain([self.header], records):
            summary.add(record)
        summary.ending = summary.ending or ("running" if self._is_being_written() else "killed")
        return summary

    def _is_being_written(self) -> bool:
        """The writer locks the folder before it writes the header, so this never takes its turn."""
        with suppress(OSError, ImportError):  # Windows has no such locks, and no service
            if self.header:
                if (lock := try_lock(self.folder)) is None:
                    return True
                os.close(lock)
        return False

    def _records(self, tail_bytes: int | None = None) -> Iterator[Document]:
        version = self.header.get("version", layout.VERSION)
        if version != layout.VERSION:
            raise RecordingError(
                f"{self.folder} is a trip of version {version}, and this Wakeline reads version "
                f"{layout.VERSION}. Upgrade Wakeline to read it."
            )
        for record in self._lines(tail_bytes):
            if isinstance(record.get("type"), str) and _is_number(record.get("t")):
                yield record

    def _lines(self, tail_bytes: int | None = None) -> Iterator[Document]:
        try:
            with (self.folder / layout.LOG_NAME).open("rb") as file:
                if tail_bytes is not None:
                    file.seek(max(0, os.fstat(file.fileno()).st_size - tail_bytes))
                while line := file.readline(_MAX_LINE_BYTES):
                    if record := _parse(line):
                        yield record
        except PermissionError:
            raise
        except OSError:  # missing, or a bad sector: what came before it has been given
            return


def is_trip(path: Path) -> bool:
    """Whether the path is a trip's folder, stored or exported, or the log in one."""
    return (path.name == layout.LOG_NAME and path.is_file()) or (path / layout.LOG_NAME).is_file()


def names_a_trip(name: str) -> bool:
    """Whether a user means a trip by it, and not a recording."""
    path = Path(name)
    return is_trip(path) or (bool(_NUMBER_OR_LAST.fullmatch(name)) and not path.is_file())


def list_trips(data: Path | None = None) -> list[Trip]:
    """Oldest first."""
    data = data or paths.browsed_data_folder()
    return [Trip(layout.trip_folder(data, number)) for number in layout.trip_numbers(data)]


def find_trip(name: str, data: Path | None = None) -> Trip:
    """The trip that a user means by a number, by `last`, or by a path."""
    path = Path(name)
    if is_trip(path):
        return Trip(path if path.is_dir() else path.parent)
    data = data or paths.browsed_data_folder()
    trips = list_trips(data)
    if trips and name.lower() == "last":
        return trips[-1]
    for trip in trips:
        if name.lower().removeprefix("trip-").lstrip("0") == str(trip.number):
            return trip
    raise RecordingError(f"there is no trip {name} in {data}. `wakeline trips` lists them.")


def _parse(line: bytes) -> Document | None:
    try:
        # A power cut can leave a run of zeros where a block was never written.
        record = json.loads(line.rpartition(b"\0")[2].decode())
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _as_update(record: Document) -> Update | None:
    if record["type"] != "update":
        return None
    try:
        fatigue, distraction = (
            None if record[key] is None else float(record[key])
            for key in ("fatigue", "distraction")
        )
        state, level = State(record["state"]), Level(record["level"])
        status = Status(state, level, fatigue, distraction, float(record["quality"]))
        scores = {name: float(score) for name, score in record["scores"].items()}
    except (KeyError, ValueError, TypeError, AttributeError):
        return None
    rate, length = (
        float(record[key]) if _is_number(record.get(key)) else None
        for key in ("blinks_per_min", "blink_s")
    )
    return Update(record["t"], status, scores, record.get("started_drowsy") is True, rate, length)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
