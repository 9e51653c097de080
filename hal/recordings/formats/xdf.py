"""Plays the EEG stream of an XDF file, with its motion and marker streams."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings.assembly import assemble
from hal.recordings.formats.xdf_chunks import (
    Stream,
    Tag,
    parse_header,
    parse_markers,
    parse_numbers,
    read_chunks,
)
from hal.recordings.limits import MAX_ANNOTATIONS, MAX_SIGNALS
from hal.recordings.recording import CUT_SHORT, Event, Hints, Recording
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.columns import Batch, Dialect, Selection
from hal.recordings.signals.layout import find_accel, find_gyro, site_name
from hal.recordings.unpack import CutShortError

Values = NDArray[np.float64]

_CLOCK_OFFSET = struct.Struct("<8xd")
_STALE_S = 1.0  # an older motion reading is unknown


def open_xdf(path: Path, hints: Hints) -> Recording:
    file = _File(path)
    notices: list[str] = []
    eeg = _choose_eeg(file, notices)
    motion = [s for s in file.streams if s is not eeg and s.is_numeric and _is_motion(s)]
    dialect = Dialect(
        format="XDF",
        labels=[*eeg.labels, *(label for stream in motion for label in _motion_labels(stream))],
        units=[unit for stream in (eeg, *motion) for unit in stream.units],
        rate_hz=eeg.rate_hz or None,
        time_unit_s=1.0,
        not_eeg=range(len(eeg.labels), sum(len(stream.labels) for stream in (eeg, *motion))),
    )
    markers = _Markers(file)
    recording = assemble(dialect, partial(_read_batches, file, eeg, motion), hints, markers.locate)
    if file.cut_short:
        notices.append(CUT_SHORT)
    return replace(
        recording,
        notices=[*recording.notices, *notices],
        annotations=markers.events(recording.stored_rate_hz),
    )


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.streams: list[Stream] = []
        self.cut_short = False
        # To the recorder's clock. Its drift, some ms an hour, is too small to follow.
        self._offsets_s: dict[int, float] = {}
        try:
            for tag, stream_id, content in read_chunks(path, (Tag.STREAM_HEADER, Tag.CLOCK_OFFSET)):
                if tag == Tag.STREAM_HEADER and len(self.streams) < MAX_SIGNALS:
                    self.streams.append(parse_header(stream_id, content))
                elif tag == Tag.CLOCK_OFFSET and len(content) == _CLOCK_OFFSET.size:
                    self._offsets_s.setdefault(stream_id, _CLOCK_OFFSET.unpack(content)[0])
        except CutShortError:
            self.cut_short = True

    def numbers(self, stream: Stream) -> Iterator[tuple[Values, Values]]:
        """Timestamps and values. A timestamp that is left out is one period after the last."""
        last_s, period_s = np.nan, 1 / stream.rate_hz if stream.rate_hz else 0.0
        with suppress(CutShortError):
            for _, _, content in read_chunks(self._path, [Tag.SAMPLES], stream.id):
                stamps, values = parse_numbers(stream, content)
                if len(stamps):
                    stamps = np.concatenate([[last_s], stamps])
                    index = np.arange(len(stamps))
                    known = np.maximum.accumulate(np.where(np.isfinite(stamps), index, 0))
                    stamps = (stamps[known] + (index - known) * period_s)[1:]
                    last_s = stamps[-1]
                    yield stamps + self._offsets_s.get(stream.id, 0.0), values

    def markers(self) -> Iterator[tuple[float, str]]:
        for stream in self.streams:
            if stream.labels and not stream.rate_hz and "marker" in stream.type.lower():
                with suppress(CutShortError):
                    for _, _, content in read_chunks(self._path, [Tag.SAMPLES], stream.id):
                        for stamp, text in parse_markers(stream, content):
                            yield stamp + self._offsets_s.get(stream.id, 0.0), text


def _choose_eeg(file: _File, notices: list[str]) -> Stream:
    candidates = [
        stream
        for stream in file.streams
        if stream.is_numeric
        and (stream.type.upper() in ("EEG", "EXG") or any(map(site_name, stream.labels)))
        and next(file.numbers(stream), None) is not None
    ]
    if not candidates:
        listed = ", ".join(f"{stream.name!r} ({stream.type!r})" for stream in file.streams[:12])
        raise RecordingError(
            f"it has no EEG stream with samples; its streams are: {listed or 'none'}. "
            "Tick the headset's EEG stream in the recorder."
        )
    best = max(candidates, key=lambda stream: (stream.type.upper() == "EEG", stream.rate_hz))
    if sum(stream.type.upper() == "EEG" for stream in candidates) > 1:
        notices.append(f"It has several EEG streams; {best.name!r} is played.")
    return best


def _motion_labels(stream: Stream) -> list[str]:
    """muselsl calls the axes X, Y and Z, in streams of the types ACC and GYRO."""
    return [f"{stream.type} {label}" if len(label) == 1 else label for label in stream.labels]


def _is_motion(stream: Stream) -> bool:
    labels = _motion_labels(stream)
    return bool(find_gyro(labels) or find_accel(labels) or "Q3" in labels)


def _read_batches(
    file: _File, eeg: Stream, motion: Sequence[Stream], selection: Selection, _: list[str]
) -> Iterator[Batch]:
    indices = [*selection.eeg, *selection.others]
    wanted = motion if max(indices) >= len(eeg.labels) else ()
    followers = [_Follower(file.numbers(stream), len(stream.labels)) for stream in wanted]
    for stamps, values in file.numbers(eeg):
        columns = np.concatenate([values, *(follower.at(stamps) for follower in followers)])
        yield Batch(columns[indices], stamps)


class _Follower:
    """Gives another stream's newest reading at each of the EEG's timestamps."""

    def __init__(self, chunks: Iterator[tuple[Values, Values]], channels: int) -> None:
        self._chunks = chunks
        self._stamps: Values = np.array([-np.inf])
        self._values: Values = np.full((channels, 1), np.nan)

    def at(self, stamps: Values) -> Values:
        while self._stamps[-1] < stamps[-1] and (chunk := next(self._chunks, None)):
            self._drop_before(stamps[0])
            self._stamps = np.fmax.accumulate(np.concatenate([self._stamps, chunk[0]]))
            self._values = np.concatenate([self._values, chunk[1]], axis=1)
        newest = (np.searchsorted(self._stamps, stamps, "right") - 1).clip(0)
        is_fresh = np.abs(stamps - self._stamps[newest]) < _STALE_S
        return np.where(is_fresh, self._values[:, newest], np.nan)

    def _drop_before(self, stamp: float) -> None:
        keep = max(0, int(np.searchsorted(self._stamps, stamp, "right")) - 1)
        self._stamps, self._values = self._stamps[keep:], self._values[:, keep:]


class _Markers:
    """Puts each marker at the EEG sample stamped next after it, whatever the true rate was."""

    def __init__(self, file: _File) -> None:
        stamped = (marker for marker in file.markers() if np.isfinite(marker[0]))
        self._markers = sorted(islice(stamped, MAX_ANNOTATIONS))
        self._stamps = np.array([stamp for stamp, _ in self._markers])
        self._positions: list[int] = []

    def locate(self, batch: Batch, positions: Positions) -> None:
        assert batch.times is not None
        times = np.fmax.accumulate(np.nan_to_num(batch.times, nan=-np.inf))
        due = self._stamps[len(self._positions) : np.searchsorted(self._stamps, times[-1], "right")]
        self._positions += positions[np.searchsorted(times, due)].tolist()

    def events(self, rate_hz: float) -> list[Event]:
        placed = zip(self._positions, self._markers, strict=False)
        return [Event(position / rate_hz, 0.0, text) for position, (_, text) in placed]
