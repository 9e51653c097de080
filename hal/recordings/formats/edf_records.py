"""The data records of an EDF or BDF file: how many there are, and their counts."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings.formats.edf_header import Header, Signal, record_onset
from hal.recordings.limits import BLOCK_S

_MOST_BYTES = 1 << 24  # of several records at once
_LONGEST_PIECE = 1 << 14  # samples; a longer record is played in pieces
_UNLIKE = 8.0  # steps this many times larger or smaller are not of the same signal


@dataclass(frozen=True)
class Records:
    """Some whole records, or a piece of one."""

    header: Header
    content: NDArray[np.uint8]  # (records, bytes of one)
    per_record: int  # EEG samples
    first: int  # the piece's, in each record
    length: int

    @property
    def count(self) -> int:
        return len(self.content)

    def raw(self, signal: Signal) -> NDArray[np.uint8]:
        return self.content[:, self.header.bytes_of(signal)]

    def counts(self, signal: Signal) -> NDArray[np.int32]:
        """One count an EEG sample: a signal of another rate is held."""
        cells = self.raw(signal).reshape(self.count, signal.samples, -1)
        if signal.samples == self.per_record:
            cells = cells[:, self.first : self.first + self.length]
        else:
            wanted = np.arange(self.first, self.first + self.length)
            cells = cells[:, wanted * signal.samples // self.per_record]
        flat = np.ascontiguousarray(cells).reshape(-1, self.header.sample_bytes)
        if self.header.sample_bytes == 2:
            return flat.view("<i2")[:, 0].astype(np.int32)
        padded = np.zeros((len(flat), 4), np.uint8)
        padded[:, 1:] = flat
        return padded.view("<i4")[:, 0] >> 8


def read_records(
    path: Path, header: Header, count: int, per_record: int, rate_hz: float, start: int = 0
) -> Iterator[Records]:
    size = header.record_bytes
    at_once = max(1, min(int(BLOCK_S * min(rate_hz, 1000) / per_record), _MOST_BYTES // size))
    with path.open("rb") as file:
        file.seek(header.size + start * size)
        for done in range(start, count, at_once):
            raw = file.read(size * min(at_once, count - done))
            if len(raw) < size:
                return
            content = np.frombuffer(raw, np.uint8, len(raw) // size * size).reshape(-1, size)
            for first in range(0, per_record, _LONGEST_PIECE):
                length = min(_LONGEST_PIECE, per_record - first)
                yield Records(header, content, per_record, first, length)


def count_records(path: Path, header: Header, eeg: Signal, notices: list[str]) -> int:
    """The records to play, where the file's size and its header disagree too."""
    stored, spare_bytes = divmod(path.stat().st_size - header.size, header.record_bytes)
    stated = header.records
    if stored < 1:
        raise RecordingError("it holds a header but no samples. Copy or record it again.")
    if stored < stated or (spare_bytes and stated < 1):
        notices.append(
            f"The file is cut short: it plays up to the cut, at {stored * header.record_s:g} s."
        )
    if stated < 1 or stored < stated or (stored == stated and not spare_bytes):
        return stored
    longer = f"The file is longer than the {stated * header.record_s:g} s that its header says"
    # A recorder that lost power leaves a count that is behind the data.
    if stored > stated and _goes_on(path, header, eeg, stored):
        notices.append(f"{longer}. The signal goes on, so all {stored * header.record_s:g} s play.")
        return stored
    extra_bytes = (stored - stated) * header.record_bytes + spare_bytes
    notices.append(f"{longer}. The {extra_bytes} bytes after that are no signal, and are left out.")
    return stated


def _goes_on(path: Path, header: Header, eeg: Signal, stored: int) -> bool:
    """Whether the first and the last of the records past the stated ones are like those before."""
    before, *after = (
        next(read_records(path, header, record + 1, eeg.samples, 1.0, record))
        for record in (header.records - 1, header.records, stored - 1)
    )
    if notes := next((signal for signal in header.signals if signal.is_annotations), None):
        start_s, *onsets_s = (record_onset(r.raw(notes).tobytes()) for r in (before, *after))
        return all(onset_s is not None and onset_s > (start_s or 0.0) for onset_s in onsets_s)
    usual, *steps = (
        float(np.abs(np.diff(r.counts(eeg), prepend=r.counts(eeg)[0])).mean())
        for r in (before, *after)
    )
    return all(usual / _UNLIKE < step < usual * _UNLIKE for step in steps)
