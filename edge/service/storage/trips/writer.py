"""Writes one trip. Its files only ever grow, so a power cut takes nothing but their ends."""

import json
import os
import shutil
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path
from typing import BinaryIO

from edge.service.storage import clock
from edge.service.storage.durable import (
    Document,
    make_private_folder,
    private_opener,
    sync_folder,
    try_lock,
)
from edge.service.storage.trips import layout
from edge.service.storage.trips.summary import TripSummary
from hal.recordings.recorder import Recorder
from hal.stream import Block, StreamInfo

_TOTALS_EVERY_S = 60.0


class TripWriter:
    """`origin` is the index of the stream's sample at which this trip begins."""

    def __init__(self, data: Path, info: StreamInfo, about: Document, origin: int = 0) -> None:
        self._info, self._origin = info, origin
        self._files: list[BinaryIO] = []
        self._recorder: Recorder | None = None
        self._held = ExitStack()
        self._t = self._totalled_t = 0.0
        self._summary = TripSummary()
        self._synchronised = clock.is_synchronised()
        self._started = clock.wall_time()
        self.number, self._folder = _claim_folder(data)
        try:
            self._begin(about)
        except OSError:
            self.abandon()
            shutil.rmtree(self._folder, ignore_errors=True)  # or a full disk fills with stubs
            raise

    @property
    def size_bytes(self) -> int:
        return sum(file.tell() for file in self._files)

    def log(self, stream_t: float, kind: str, fields: Document) -> None:
        self._t = round(max(stream_t - self._origin / self._info.rate_hz, 0.0), 3)
        self._write_line({"type": kind, **fields, "t": self._t})
        if self._t - self._totalled_t >= _TOTALS_EVERY_S:
            self._totalled_t = self._t
            self._write_line({"type": "totals", "t": self._t, **self._summary.as_json()})

    def record(self, block: Block) -> None:
        if self._recorder is None:
            if not block.length:
                return
            started = self._started if self._synchronised else None
            file = self._create(layout.RAW_NAME)
            self._recorder = Recorder(file, self._info, origin=self._origin, started=started)
        self._recorder.write(block)

    def sync(self) -> None:
        if not self._synchronised and clock.is_synchronised():
            self._synchronised, self._started = True, clock.wall_time(seconds_ago=self._t)
            self._write_line({"type": "clock", "t": self._t, **self._clock_fields()})
        for file in self._files:
            file.flush()
            os.fsync(file.fileno())

    def finish(self, reason: str) -> None:
        if self._recorder is not None:
            self._recorder.finish()
        self._write_line({"type": "end", "t": self._t, "message": reason})
        self.sync()
        self.abandon()

    def abandon(self) -> None:
        with suppress(OSError):  # closing flushes, which fails again on a full disk
            self._held.close()

    def _begin(self, about: Document) -> None:
        log = self._create(layout.LOG_NAME)
        # The lock keeps other runs, and `wakeline trips delete`, off a trip in progress.
        if (lock := try_lock(self._folder)) is not None:
            self._held.callback(os.close, lock)
        self._write_line(
            {
                "format": layout.FORMAT,
                "version": layout.VERSION,
                "number": self.number,
                "wakeline": _program_version(),
                "boot_id": clock.boot_id(),
                **self._clock_fields(),
                "device": self._info.device,
                "rate_hz": self._info.rate_hz,
                "channels": self._info.channels,
                **about,
            }
        )
        log.flush()
        os.fsync(log.fileno())
        sync_folder(self._folder.parent)

    def _create(self, name: str) -> BinaryIO:
        file = open(self._folder / name, "xb", opener=private_opener)  # noqa: SIM115
        self._files.append(self._held.enter_context(file))
        sync_folder(self._folder)
        return file

    def _clock_fields(self) -> Document:
        return {"started": self._started.isoformat(), "clock_synchronised": self._synchronised}

    def _write_line(self, record: Document) -> None:
        self._summary.add(record)
        self._files[0].write(json.dumps(record, separators=(",", ":")).encode() + b"\n")


def _program_version() -> str | None:
    try:
        return metadata.version("wakeline")
    except metadata.PackageNotFoundError:  # run from a checkout that was never installed
        return None


def _claim_folder(data: Path) -> tuple[int, Path]:
    make_private_folder(layout.trips_folder(data))
    number = max(layout.trip_numbers(data), default=0)
    while True:
        number += 1
        folder = layout.trip_folder(data, number)
        with suppress(FileExistsError):  # another run took this number
            folder.mkdir(mode=0o700)
            return number, folder
