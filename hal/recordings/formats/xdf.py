"""Plays the EEG stream of an XDF file, with its motion and marker streams."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from hal.recordings.assembly import assemble
from hal.recordings.formats.xdf_chunks import Stream
from hal.recordings.formats.xdf_streams import XdfFile, choose_eeg, says_eeg
from hal.recordings.limits import MAX_ANNOTATIONS
from hal.recordings.recording import CUT_SHORT, Event, Hints, Recording
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.columns import Batch, Dialect, Selection
from hal.recordings.signals.layout import find_accel, find_gyro, label_key
from hal.stream import Doubles

_STALE_S = 1.0  # an older motion reading is unknown
_EARLY_S = 1.0  # a recorder opens its streams within this, so such a marker is at the start
_COUNTERS = ("COUNTER", "CNT", "SAMPLECOUNTER", "SAMPLEINDEX", "PACKETCOUNTER")


def open_xdf(path: Path, hints: Hints) -> Recording:
    file = XdfFile(path)
    notices: list[str] = []
    eeg = choose_eeg(file, hints.stream, notices)
    motion = [s for s in file.streams if s is not eeg and s.is_numeric and _is_motion(s)]
    counters = (n for n, label in enumerate(eeg.labels) if label_key(label) in _COUNTERS)
    dialect = Dialect(
        format="XDF",
        labels=[*eeg.labels, *(label for stream in motion for label in _motion_labels(stream))],
        units=[unit for stream in (eeg, *motion) for unit in stream.units],
        rate_hz=eeg.rate_hz or None,
        time_unit_s=1.0,
        counter_column=next(counters, None),
        not_eeg=range(len(eeg.labels), sum(len(stream.labels) for stream in (eeg, *motion))),
        needs_names=hints.stream is None and not says_eeg(eeg),
    )
    markers = _Markers(file.markers(eeg))
    recording = assemble(dialect, partial(_read_batches, file, eeg, motion), hints, markers.locate)
    events = markers.events(recording.stored_rate_hz, notices)
    if file.cut_short:
        notices.append(CUT_SHORT)
    return replace(recording, notices=[*recording.notices, *notices], annotations=events)


def _motion_labels(stream: Stream) -> list[str]:
    """muselsl calls the axes X, Y and Z, in streams of the types ACC and GYRO."""
    return [f"{stream.type} {label}" if len(label) == 1 else label for label in stream.labels]


def _is_motion(stream: Stream) -> bool:
    labels = _motion_labels(stream)
    return bool(find_gyro(labels) or find_accel(labels) or "Q3" in labels)


def _read_batches(
    file: XdfFile, eeg: Stream, motion: Sequence[Stream], selection: Selection, _: list[str]
) -> Iterator[Batch]:
    indices = [*selection.eeg, *selection.others]
    wanted = motion if max(indices) >= len(eeg.labels) else ()
    followers = [_Follower(file.numbers(stream), len(stream.labels)) for stream in wanted]
    for stamps, values in file.numbers(eeg):
        columns = np.concatenate([values, *(follower.at(stamps) for follower in followers)])
        yield Batch(columns[indices], stamps)


class _Follower:
    """Gives another stream's newest reading at each of the EEG's timestamps."""

    def __init__(self, chunks: Iterator[tuple[Doubles, Doubles]], channels: int) -> None:
        self._chunks = chunks
        self._stamps: Doubles = np.array([-np.inf])
        self._values: Doubles = np.full((channels, 1), np.nan)

    def at(self, stamps: Doubles) -> Doubles:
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
    """Places each marker by the EEG sample stamped next after it, whatever the true rate was."""

    def __init__(self, markers: Iterator[tuple[float, str]]) -> None:
        stamped = (marker for marker in markers if np.isfinite(marker[0]))
        self._markers = sorted(islice(stamped, MAX_ANNOTATIONS))
        self._stamps = np.array([stamp for stamp, _ in self._markers])
        # For each marker: that sample's position, how much later it is, and the samples lost there.
        self._places: list[tuple[int, float, int]] = []
        self._end = 0

    def locate(self, batch: Batch, positions: Positions) -> None:
        assert batch.times is not None
        if positions[0] == 0:
            self._places, self._end = [], 0
        times = np.fmax.accumulate(np.nan_to_num(batch.times, nan=-np.inf))
        due = self._stamps[len(self._places) : np.searchsorted(self._stamps, times[-1], "right")]
        rows = np.searchsorted(times, due)
        lost = np.diff(positions, prepend=self._end - 1) - 1
        found = (positions[rows], times[rows] - due, lost[rows])
        self._places += zip(*(column.tolist() for column in found), strict=True)
        self._end = int(positions[-1]) + 1

    def events(self, rate_hz: float, notices: list[str]) -> list[Event]:
        events = [
            Event((position - min(int(lead_s * rate_hz), lost)) / rate_hz, 0.0, text)
            for (position, lead_s, lost), (_, text) in zip(
                self._places, self._markers, strict=False
            )
            if position or lead_s <= _EARLY_S
        ]
        if outside := len(self._markers) - len(events):
            notices.append(
                f"{outside} of its {len(self._markers)} markers are stamped outside the EEG's "
                "time, and are left out." + " They may be on another clock." * (not events)
            )
        return events
