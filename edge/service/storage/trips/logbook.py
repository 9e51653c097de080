"""Rotates a run's log into trips, on a disk that may be full, read-only or failing."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from edge.config import StorageSettings
from edge.service.storage.durable import Document, make_private_folder
from edge.service.storage.trips import retention
from edge.service.storage.trips.writer import TripWriter
from hal.faults import Fault, FaultKind
from hal.stream import Block, StreamInfo

RETRY_S = 10.0  # after a disk error
LONGEST_GAP_S = 600.0  # a raw recording ends here, and the next samples begin a new trip
_TRIP_SHARE = 1 / 4  # of the allowance: an endless trip is split, so that its oldest part can go
_HEADROOM_SHARE = 1 / 16  # of the allowance: cleared ahead, so that the disk is seldom scanned


class Entry(NamedTuple):
    """One line of the trip log."""

    t: float  # seconds since the stream's first sample
    kind: str
    fields: Document


class Logbook:
    """Its calls wait for the disk, but never raise for it: `fault` says what is wrong."""

    def __init__(
        self,
        data: Path,
        settings: StorageSettings,
        info: StreamInfo,
        about: Document,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self._data, self._info, self._about, self._monotonic = data, info, about, monotonic
        self._cap_bytes = self._allowance_bytes = int(settings.max_mb * 1e6)
        self._trip: TripWriter | None = None
        self._is_first = True
        self._prune_at_bytes = 0
        self._retry_at_s = 0.0
        self._last_sample = 0
        self._active_faults: dict[str, Entry] = {}  # faults that a new trip must start with
        self.number: int | None = None
        self.fault: Fault | None = None

    def write(self, items: list[Entry | Block]) -> None:
        """Everything given is on the disk when this returns, or is lost to a fault."""
        try:
            if self._trip is not None or self._monotonic() >= self._retry_at_s:
                for item in items:
                    self._store(item)
                if self._trip is not None:
                    self._trip.sync()
                    self.fault = None
        except OSError as error:
            self._give_up(error)
        finally:
            self._is_first = self._is_first and not items
            for item in items:
                self._track_faults(item)

    def close(self, reason: str) -> None:
        try:
            self._finish(reason)
        except OSError as error:
            self._give_up(error)

    def _store(self, item: Entry | Block) -> None:
        if isinstance(item, Entry):
            trip = self._trip_at(round(item.t * self._info.rate_hz))
            trip.log(*item)
            self._track_faults(item)
            return
        if item.start - self._last_sample > LONGEST_GAP_S * self._info.rate_hz:
            if not item.length:
                return
            self._finish("continued")
        if item.length:
            self._last_sample = item.end
        self._trip_at(item.start).record(item)

    def _trip_at(self, sample: int) -> TripWriter:
        if self._trip and self._trip.size_bytes >= self._allowance_bytes * _TRIP_SHARE:
            self._finish("continued")
        if self._trip is None:
            self._trip = self._begin(0 if self._is_first else sample)
        elif self._trip.size_bytes >= self._prune_at_bytes:
            self._make_room(self._trip.size_bytes)
        return self._trip

    def _begin(self, origin: int) -> TripWriter:
        make_private_folder(self._data)
        self._make_room(0)
        about = self._about if self._is_first else {**self._about, "baseline": "continued"}
        trip = TripWriter(self._data, self._info, {**about, "continues": self.number}, origin)
        self.number, self._is_first = trip.number, False
        self._last_sample = max(self._last_sample, origin)
        for entry in self._active_faults.values():
            trip.log(*entry)
        return trip

    def _make_room(self, written_bytes: int) -> None:
        self._allowance_bytes = retention.allowance_bytes(self._data, self._cap_bytes)
        headroom = int(self._allowance_bytes * _HEADROOM_SHARE)
        if self._trip is not None:
            self._trip.sync()  # so that the scan sees its true size
        retention.prune(self._data, self._allowance_bytes - 2 * headroom)
        self._prune_at_bytes = written_bytes + headroom

    def _finish(self, reason: str) -> None:
        if self._trip is not None:
            self._trip.finish(reason)
            self._trip = None

    def _give_up(self, error: OSError) -> None:
        if self._trip is not None:
            self._trip.abandon()
            self._trip = None
        self._retry_at_s = self._monotonic() + RETRY_S
        self.fault = storage_fault(self._data, error)

    def _track_faults(self, item: Entry | Block) -> None:
        if isinstance(item, Entry) and item.kind == "fault":
            self._active_faults[item.fields["part"]] = item
        elif isinstance(item, Entry) and item.kind == "recovered":
            self._active_faults.pop(item.fields["part"], None)


def storage_fault(data: Path, error: OSError, kind: FaultKind = FaultKind.FAILED) -> Fault:
    return Fault(
        "storage",
        kind,
        f"cannot write to {data} ({error.strerror or error}), so nothing is stored; warnings "
        "still work.",
        "Free some space, check the card and the folder's owner, or set storage.folder to "
        "another place.",
    )
