"""Streams EDF, EDF+ and BDF files, a few data records at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from hal.recordings.formats.edf_header import Header, parse_annotations, read_header, record_onset
from hal.recordings.formats.edf_records import Records, count_records, read_records
from hal.recordings.limits import MAX_ANNOTATIONS, check_duration, check_rate
from hal.recordings.recording import Event, Hints, Recording
from hal.recordings.signals import units
from hal.recordings.signals.amplitude import checked_scales
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.layout import Layout, choose_layout
from hal.recordings.signals.sensors import SensorPlayer, Sensors
from hal.stream import Block, Doubles

_SAMPLED = 4  # stretches of a file show its amplitude: electrodes settle at its start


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
        self.layout = _choose_layout(header, hints, self.notices)
        self.per_record = self._signals[self.layout.eeg[0]].samples
        self.rate_hz = hints.rate_hz or round(self.per_record / header.record_s, 6)
        check_rate(self.rate_hz)
        self.records = count_records(path, header, self._signals[self.layout.eeg[0]], self.notices)
        check_duration(self.records * self.per_record / self.rate_hz)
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
        check_duration(self.duration_s)

    def blocks(self) -> Iterator[Block]:
        end, player = 0, SensorPlayer(self.sensors, self.rate_hz)
        channels = len(self.layout.eeg)
        floor = np.array([[signal.digital[0]] for signal in self._rows[:channels]])
        # A range fitted to the data puts one sample of each channel on the floor, but not all
        # channels at once.
        floor_is_missing = channels > 1 or self._template.rails is not None
        for records in self._read_records():
            counts = np.stack([records.counts(signal) for signal in self._rows])
            positions = self._positions(records, end)
            end = int(positions[-1]) + 1
            yield from player.blocks(
                replace(self._template, counts=counts),
                positions,
                {index: self._physical(records, index) for index in self.sensors.columns},
                missing=(counts[:channels] == floor).all(axis=0) & floor_is_missing,
            )

    def _read_records(self, start: int = 0) -> Iterator[Records]:
        return read_records(
            self._path, self.header, self.records, self.per_record, self.rate_hz, start
        )

    def _physical(self, records: Records, index: int) -> Doubles:
        """A signal other than EEG. Motion at the digital minimum is missing."""
        signal = self._signals[index]
        counts = records.counts(signal)
        values = counts.astype(np.float64) * signal.gain + signal.offset
        if signal.digital[0] < 0 and index in (*self.layout.gyro, *self.layout.accel):
            values[counts == signal.digital[0]] = np.nan
        return values

    def _calibrate(self, records: Records, hints: Hints) -> Block:
        """A block with no samples, which holds the scales and rails of all."""
        rows, channels = self._rows, len(self.layout.eeg)
        opening = np.stack([records.counts(row) * row.gain for row in rows[:channels]])
        scales = units.eeg_scales(
            [row.unit for row in rows[:channels]], opening, hints, self.notices
        )
        spread = [
            np.stack([some.counts(row) * row.gain for row in rows[:channels]])
            for start in sorted({n * self.records // _SAMPLED for n in range(_SAMPLED)})
            for some in islice(self._read_records(start), 1)
        ]
        scales = checked_scales(scales, spread, self.rate_hz, hints, self.notices)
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
        starts = end + np.arange(records.count) * records.length
        if self._notes and not records.first:
            for row, notes in enumerate(records.raw(self._notes[0])):
                starts[row] = self._record_start(notes.tobytes(), end)
                end = int(starts[row]) + records.length
        positions: Positions = (starts[:, None] + np.arange(records.length)).reshape(-1)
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
        end, spans = 0, [self.header.bytes_of(signal) for signal in self._notes]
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
