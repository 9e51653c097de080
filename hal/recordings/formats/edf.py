"""Streams EDF, EDF+ and BDF files, a few data records at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings.formats.edf_header import (
    Header,
    Signal,
    parse_annotations,
    read_header,
    record_onset,
)
from hal.recordings.limits import BLOCK_S, MAX_ANNOTATIONS, check_duration, check_rate
from hal.recordings.recording import Event, Hints, Recording
from hal.recordings.signals import units
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.layout import Layout, choose_layout
from hal.recordings.signals.sensors import SensorPlayer, Sensors, Values
from hal.stream import Block

Records = NDArray[np.uint8]  # (records, bytes of one)


def open_edf(path: Path, hints: Hints) -> Recording:
    reader = _Reader(path, hints)
    return Recording(
        format=reader.header.format,
        info=reader.layout.stream_info(reader.rate_hz, has_motion=reader.sensors.has_motion),
        stored_rate_hz=reader.rate_hz,
        samples=reader.records * reader.per_record,
        duration_s=reader.duration_s,
        read=reader.blocks,
        notices=reader.notices,
        annotations=reader.annotations,
    )


class _Reader:
    def __init__(self, path: Path, hints: Hints) -> None:
        self.notices: list[str] = []
        self._path = path
        with path.open("rb") as file:
            self.header = header = read_header(file)
        self._signals = header.signals
        self._notes = [signal for signal in header.signals if signal.is_annotations]
        self.records = _count_records(header, path.stat().st_size, self.notices)
        self.layout = _choose_layout(header, hints, self.notices)
        self.per_record = self._signals[self.layout.eeg[0]].samples
        self.rate_hz = hints.rate_hz or round(self.per_record / header.record_s, 6)
        check_rate(self.rate_hz)
        self._rows = [self._signals[index] for index in self.layout.rows]
        opening = next(self._read_records())
        self._template = self._calibrate(opening, hints)
        self.sensors = Sensors(
            _labels(header),
            [signal.unit for signal in self._signals],
            self.layout,
            partial(self._physical, opening),
            self.notices,
        )
        self.annotations: list[Event] = []
        self._origin_s = 0.0
        self.duration_s = self._scan_annotations() / self.rate_hz

    def blocks(self) -> Iterator[Block]:
        end, player = 0, SensorPlayer(self.sensors, self.rate_hz)
        channels = len(self.layout.eeg)
        floor = np.array([[signal.digital[0]] for signal in self._rows[:channels]])
        # A range fitted to the data puts one sample of each channel on the floor, but not all
        # channels at once.
        floor_is_missing = channels > 1 or self._template.rails is not None
        for records in self._read_records():
            counts = np.stack([self._counts(records, signal) for signal in self._rows])
            positions = self._positions(records, end)
            end = int(positions[-1]) + 1
            yield from player.blocks(
                replace(self._template, counts=counts),
                positions,
                {index: self._physical(records, index) for index in self.sensors.columns},
                missing=(counts[:channels] == floor).all(axis=0) & floor_is_missing,
            )

    def _read_records(self) -> Iterator[Records]:
        size = self.header.record_bytes
        at_once = max(1, int(BLOCK_S * min(self.rate_hz, 1000) / self.per_record))
        with self._path.open("rb") as file:
            file.seek(self.header.size)
            for done in range(0, self.records, at_once):
                raw = file.read(size * min(at_once, self.records - done))
                if len(raw) < size:
                    return
                yield np.frombuffer(raw, np.uint8, len(raw) // size * size).reshape(-1, size)

    def _bytes_of(self, signal: Signal) -> slice:
        width = self.header.sample_bytes
        return slice(signal.first * width, (signal.first + signal.samples) * width)

    def _counts(self, records: Records, signal: Signal) -> NDArray[np.int32]:
        """One count an EEG sample: a signal of another rate is held."""
        raw = np.ascontiguousarray(records[:, self._bytes_of(signal)]).reshape(-1)
        if self.header.sample_bytes == 2:
            counts = raw.view("<i2").astype(np.int32)
        else:
            padded = np.zeros((len(raw) // 3, 4), np.uint8)
            padded[:, 1:] = raw.reshape(-1, 3)
            counts = padded.view("<i4")[:, 0] >> 8
        if signal.samples == self.per_record:
            return counts
        return counts[np.arange(len(records) * self.per_record) * signal.samples // self.per_record]

    def _physical(self, records: Records, index: int) -> Values:
        """A signal other than EEG. Motion at the digital minimum is missing."""
        signal = self._signals[index]
        counts = self._counts(records, signal)
        values = counts.astype(np.float64) * signal.gain + signal.offset
        if signal.digital[0] < 0 and index in (*self.layout.gyro, *self.layout.accel):
            values[counts == signal.digital[0]] = np.nan
        return values

    def _calibrate(self, records: Records, hints: Hints) -> Block:
        """A block with no samples, which holds the scales and rails of all."""
        rows, channels = self._rows, len(self.layout.eeg)
        opening = np.stack([self._counts(records, row) * row.gain for row in rows[:channels]])
        scales = units.eeg_scales(
            [row.unit for row in rows[:channels]], opening, hints, self.notices
        )
        scales += [units.microvolts_per(row.unit) or scales[0] for row in rows[channels:]]
        to_uv = np.array(scales)[:, None]
        limits = [row.digital if row.has_converter_range else (-np.inf, np.inf) for row in rows]
        rails = np.sort(np.array(limits, np.float32))
        return Block(
            start=0,
            counts=np.zeros((len(rows), 0), np.int32),
            scale_uv=(to_uv * [[row.gain] for row in rows]).astype(np.float32),
            offset_uv=(to_uv * [[row.offset] for row in rows]).astype(np.float32),
            rails=(rails[:, :1], rails[:, 1:]) if np.isfinite(rails).any() else None,
        )

    def _positions(self, records: Records, end: int) -> Positions:
        starts = end + np.arange(len(records)) * self.per_record
        if self._notes:
            for row, notes in enumerate(records[:, self._bytes_of(self._notes[0])]):
                starts[row] = self._record_start(notes.tobytes(), end)
                end = int(starts[row]) + self.per_record
        positions: Positions = (starts[:, None] + np.arange(self.per_record)).reshape(-1)
        return positions

    def _record_start(self, notes: bytes, end: int) -> int:
        """Where a record starts in the stream, given where the one before it ended."""
        onset_s = record_onset(notes) if self.header.format.endswith("+D") else None
        if onset_s is None:
            return end
        check_duration(abs(onset_s - self._origin_s))
        start = round((onset_s - self._origin_s) / self.header.record_s * self.per_record)
        return start if start > end + 1 else end  # onsets are rounded: one sample is no gap

    def _scan_annotations(self) -> int:
        """Collects the annotations, and returns the length of the stream in samples."""
        if not self._notes:
            return self.records * self.per_record
        end, spans = 0, [self._bytes_of(signal) for signal in self._notes]
        header_size, record_bytes = self.header.size, self.header.record_bytes
        with self._path.open("rb", buffering=0) as file:
            for record in range(self.records):
                at = header_size + record * record_bytes
                parts = []
                for span in spans:
                    file.seek(at + span.start)
                    parts.append(file.read(span.stop - span.start))
                notes = b"\0".join(parts)
                if record == 0:
                    self._origin_s = record_onset(notes) or 0.0
                end = self._record_start(notes, end) + self.per_record
                room = MAX_ANNOTATIONS - len(self.annotations)
                self.annotations += islice(parse_annotations(notes, self._origin_s), room)
        return end


def _count_records(header: Header, file_bytes: int, notices: list[str]) -> int:
    stored, spare_bytes = divmod(file_bytes - header.size, header.record_bytes)
    if stored < 1:
        raise RecordingError("it holds a header but no samples. Copy or record it again.")
    if stored < header.records or (spare_bytes and stored > header.records):
        notices.append(
            f"The file is cut short: it plays up to the cut, at {stored * header.record_s:g} s."
        )
    # A recorder that lost power leaves a count that is behind the data.
    return stored


def _labels(header: Header) -> list[str]:
    return ["" if s.is_annotations or not s.samples else s.label for s in header.signals]


def _choose_layout(header: Header, hints: Hints, notices: list[str]) -> Layout:
    signals = header.signals
    layout = choose_layout(_labels(header), hints, notices)
    counts = Counter(signals[index].samples for index in layout.eeg)
    usual = max(counts, key=lambda samples: (counts[samples], samples))
    kept = {
        p: n for p, n in zip(layout.eeg, layout.names, strict=True) if signals[p].samples == usual
    }
    if len(kept) < len(layout.eeg):
        others = ", ".join(name for name in layout.names if name not in kept.values())
        notices.append(f"Left out, since their rate is not that of the other channels: {others}.")
    return replace(layout, eeg=tuple(kept), names=tuple(kept.values()))
