"""The streams of an XDF file, and which of them is the EEG."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from hal.errors import RecordingError
from hal.recordings.formats.xdf_chunks import (
    Stream,
    Tag,
    parse_header,
    parse_markers,
    parse_numbers,
    read_chunks,
)
from hal.recordings.formats.xdf_clock import ClockOffsets, Synchroniser
from hal.recordings.limits import MAX_SIGNALS, MAX_VALUE
from hal.recordings.signals.amplitude import amplitudes
from hal.recordings.signals.columns import Batch, rebatch
from hal.recordings.signals.layout import site_name
from hal.recordings.signals.units import microvolts_per
from hal.recordings.timing.estimate import CRYSTAL_ERROR, measure
from hal.recordings.unpack import CutShortError
from hal.stream import MIN_RATE_HZ, Doubles

_CLOCK_OFFSET = struct.Struct("<dd")
_OPENING_SAMPLES = 2048
_SCALP_UV = (1.5, 300.0)  # RMS
_OTHER_KIND = re.compile(
    r"\bACC|GYR|MOTION|IMU|MOCAP|PPG|OPTIC|NIRS|E[CKMO]G|EDA|GSR|RESP|AUDIO|VIDEO|GAZE|EYE|MARK"
    r"|EVENT|TRIG|BATT|QUALITY|IMPED|TEMP|BAND|POWER|FFT"
)


class XdfFile:
    """Its streams' headers and clock offsets. Samples are read as they are asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.streams: list[Stream] = []
        self.cut_short = False
        measured = defaultdict[int, list[tuple[float, float]]](list)
        try:
            for tag, stream_id, content in read_chunks(path, (Tag.STREAM_HEADER, Tag.CLOCK_OFFSET)):
                if tag == Tag.STREAM_HEADER and len(self.streams) < MAX_SIGNALS:
                    self.streams.append(parse_header(stream_id, content))
                elif tag == Tag.CLOCK_OFFSET and len(content) == _CLOCK_OFFSET.size:
                    measured[stream_id].append(_CLOCK_OFFSET.unpack(content))
        except CutShortError:
            self.cut_short = True
        self._offsets = {stream.id: ClockOffsets(measured[stream.id]) for stream in self.streams}

    def numbers(self, stream: Stream) -> Iterator[tuple[Doubles, Doubles]]:
        """Timestamps and values. A timestamp that is left out is one period after the last."""
        last_s, period_s = np.nan, 1 / stream.rate_hz if stream.rate_hz else 0.0
        clock = Synchroniser(self._offsets[stream.id])
        with suppress(CutShortError):
            for _, _, content in read_chunks(self._path, [Tag.SAMPLES], stream.id):
                for given, values in parse_numbers(stream, content):
                    stamps = np.concatenate([[last_s], given])
                    index = np.arange(len(stamps))
                    known = np.maximum.accumulate(np.where(np.abs(stamps) < MAX_VALUE, index, 0))
                    stamps = (stamps[known] + (index - known) * period_s)[1:]
                    last_s = stamps[-1]
                    yield clock.apply(stamps), values

    def markers(self, eeg: Stream) -> Iterator[tuple[float, str]]:
        for stream in self.streams:
            is_marked = "marker" in stream.type.lower() or not stream.is_numeric
            if stream is not eeg and stream.labels and not stream.rate_hz and is_marked:
                clock = Synchroniser(self._offsets[stream.id])
                with suppress(CutShortError):
                    for _, _, content in read_chunks(self._path, [Tag.SAMPLES], stream.id):
                        for stamp, text in parse_markers(stream, content):
                            yield float(clock.apply(np.array([stamp]))[0]), text


def says_eeg(stream: Stream) -> bool:
    """Whether its header calls it EEG or names an electrode."""
    called = re.search(r"E[EX]G", f"{stream.type} {stream.name}".upper())
    is_other = _OTHER_KIND.search(stream.type.upper())
    return bool(called and not is_other) or any(map(site_name, stream.labels))


def choose_eeg(file: XdfFile, wanted: str | int | None, notices: list[str]) -> Stream:
    if wanted is None:
        streams = [s for s in file.streams if says_eeg(s) or not _OTHER_KIND.search(s.type.upper())]
    elif not (streams := _named(file.streams, str(wanted).strip().casefold())):
        raise RecordingError(
            f"it has no stream {wanted!r}. Give --stream the number or the name of one of these: "
            f"{_listed(file.streams)}."
        )
    ranks = {stream: rank for stream in streams if (rank := _rank(file, stream))}
    if not ranks and wanted is not None:
        raise RecordingError(
            f"its stream {wanted!r} holds no samples that are numbers. Give --stream another of "
            f"these: {_listed(file.streams)}."
        )
    if not ranks:
        raise RecordingError(
            f"it has no EEG stream with samples; its streams are: {_listed(file.streams)}. "
            "Tick the headset's EEG stream in the recorder, or pick one with --stream."
        )
    best = max(ranks, key=ranks.__getitem__)
    rivals = [s for s in ranks if s is not best and (says_eeg(s) or not says_eeg(best))]
    if rivals:
        notices.append(
            f"Several streams may be EEG; {_listed([best])} is played. To play another, give "
            f"--stream its number: {_listed(rivals)}."
        )
    return best


def _named(streams: Sequence[Stream], wanted: str) -> list[Stream]:
    for field in ("id", "name", "type"):
        if found := [s for s in streams if str(getattr(s, field)).strip().casefold() == wanted]:
            return found
    return []


def _rank(file: XdfFile, stream: Stream) -> tuple[float, ...]:
    """Higher for a stream that is more like EEG, and empty for one with no samples."""
    chunks = file.numbers(stream) if stream.is_numeric and stream.labels else ()
    opening = next(rebatch((Batch(v, t) for t, v in chunks), _OPENING_SAMPLES), None)
    if opening is None or opening.times is None:
        return ()
    measured = measure(opening.times, unit_s=1.0)
    rate_hz = measured.rate_hz if measured else stream.rate_hz
    if measured and measured.nearest([stream.rate_hz or 1.0]):
        rate_hz = stream.rate_hz
    is_fast = rate_hz >= MIN_RATE_HZ * (1 - CRYSTAL_ERROR)
    scale = microvolts_per(stream.units[0]) or 1.0
    sizes = amplitudes([opening.values], rate_hz if is_fast else MIN_RATE_HZ) * scale
    low, high = _SCALP_UV
    is_sized = [(low < sizes * unit) & (sizes * unit < high) for unit in (1.0, 1e6)]
    has_size = bool(len(sizes) and max(np.mean(sized) for sized in is_sized) >= 0.4)
    has_names = any(map(site_name, stream.labels))
    is_other = bool(_OTHER_KIND.search(f"{stream.type} {' '.join(stream.labels[:1])}".upper()))
    likeness = 2 * has_names + has_size + _is_smooth(opening.values) - 3 * is_other
    likeness -= not has_names and len(stream.labels) in (3, 6, 9)  # the axes of motion sensors
    is_typed = stream.type.upper() == "EEG"
    return is_fast, bool(len(sizes)), likeness + 2 * says_eeg(stream), is_typed, rate_hz


def _is_smooth(values: Doubles) -> bool:
    """EEG has more power at low frequencies than a sensor's white noise, whose steps are √2."""
    values = values[np.isfinite(values).all(axis=1)]
    if values.shape[1] < 3 or not len(values):
        return False
    return bool(np.mean(np.diff(values).std(axis=1) < 1.2 * values.std(axis=1)) >= 0.4)


def _listed(streams: Sequence[Stream]) -> str:
    described = (
        f"{s.id} {s.name[:40]!r} ({s.type[:20] or 'no type'}, {len(s.labels)} channels)"
        for s in streams[:12]
    )
    return "; ".join(described) or "none"
