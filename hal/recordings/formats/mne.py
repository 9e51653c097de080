"""EEGLAB, BrainVision and FIF, through MNE, which the `formats` extra installs."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hal.errors import RecordingError
from hal.recordings.assembly import assemble
from hal.recordings.foreign import MATLAB
from hal.recordings.limits import MAX_ANNOTATIONS, check_duration
from hal.recordings.recording import CUT_SHORT, Event, Hints, Recording
from hal.recordings.signals.columns import Batch, Dialect, Selection

_BATCH_SAMPLES = 4096
_FIF_MARK = bytes.fromhex("000000640000001f")  # the tag and type of the file's id
_READERS = {
    "EEGLAB": "read_raw_eeglab",
    "BrainVision": "read_raw_brainvision",
    "FIF": "read_raw_fif",
}
_CURES = {
    "EEGLAB": "It must hold continuous data, with its .fdt file beside it.",
    "BrainVision": "It must be named .vhdr, with its data and marker files beside it.",
    "FIF": "It must hold a raw recording, not epochs.",
}
_HEADER_SUFFIXES = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def header_beside(path: Path) -> Path:
    """For one of a recording's several files, the one to open; any other path as it is."""
    header = path.with_suffix(_HEADER_SUFFIXES.get(path.suffix.lower(), path.suffix))
    return header if header.is_file() else path


def mne_format(path: Path, head: bytes) -> str | None:
    if head.startswith(b"MATLAB "):
        return "EEGLAB"
    if b"BrainVision" in head[:40].replace(b" ", b"") and b"Header File" in head[:80]:
        return "BrainVision"
    return "FIF" if head.startswith(_FIF_MARK) or path.name.lower().endswith(".fif.gz") else None


def open_with_mne(path: Path, name: str, hints: Hints) -> Recording:
    if name == "EEGLAB" and path.suffix.lower() != ".set" and not _holds_eeglab(path):
        raise RecordingError(MATLAB)
    import mne

    try:
        raw = getattr(mne.io, _READERS[name])(path, verbose="error")
    except Exception as error:  # MNE raises whatever its parsers meet
        if name == "EEGLAB" and path.suffix.lower() != ".set" and not isinstance(error, OSError):
            raise RecordingError(MATLAB) from None
        raise RecordingError(f"MNE cannot read it as {name} ({error}). {_CURES[name]}") from None
    recording = recording_of_raw(raw, name, hints)
    if name == "BrainVision" and recording.samples < _stated_samples(path):
        return replace(recording, notices=[*recording.notices, CUT_SHORT])
    return recording


def recording_of_raw(raw: Any, name: str, hints: Hints, bads: Collection[str] = ()) -> Recording:
    """An MNE Raw, whose EEG is in volts. A channel in `bads` is used only if the hints name it."""
    check_duration(raw.n_times / (hints.rate_hz or raw.info["sfreq"]))
    kinds = raw.get_channel_types()
    left_out = [label for label in raw.ch_names if label in bads]
    dialect = Dialect(
        format=name,
        labels=[
            f"EOG {label}" if kind == "eog" and "EOG" not in label.upper() else label
            for label, kind in zip(raw.ch_names, kinds, strict=True)
        ],
        units=["V" if kind in ("eeg", "eog") else "" for kind in kinds],
        rate_hz=float(raw.info["sfreq"]),
        not_eeg=[n for n, kind in enumerate(kinds) if kind != "eeg"],
        bad=[raw.ch_names.index(label) for label in left_out],
    )
    recording = assemble(dialect, partial(_read_batches, raw), hints)
    stretch = raw.info["sfreq"] / recording.stored_rate_hz  # --rate moves the annotations too
    annotations = [
        Event(
            float((note["onset"] - raw.first_time) * stretch),
            float(note["duration"] * stretch),
            str(note["description"]),
        )
        for note in raw.annotations[:MAX_ANNOTATIONS]
    ]
    notices = list(recording.notices)
    if left_out and not hints.channels:
        notices.append(f"The channels that are marked bad are left out: {', '.join(left_out)}.")
    return replace(recording, annotations=annotations, notices=notices)


def _holds_eeglab(path: Path) -> bool:
    """By the names of its variables. SciPy comes with MNE, without which no dataset opens."""
    try:
        from scipy.io import whosmat

        kinds = {name: kind for name, _, kind in whosmat(path)}
    except Exception:  # SciPy is missing, or raises whatever its parser meets
        return False
    return "struct" in (kinds.get("EEG"), kinds.get("ALLEEG")) or {"nbchan", "srate"} <= set(kinds)


def _stated_samples(header: Path) -> int:
    """MNE goes by the size of a BrainVision data file, and does not say if it falls short."""
    stated = re.search(rb"^DataPoints=(\d{1,18})", header.read_bytes(), re.MULTILINE)
    return int(stated[1]) if stated else 0


def _read_batches(raw: Any, selection: Selection, notices: list[str]) -> Iterator[Batch]:
    picks = [*selection.eeg, *selection.others]
    start, size = 0, _BATCH_SAMPLES
    while start < raw.n_times and size:
        try:
            values = raw.get_data(picks, start, min(start + size, raw.n_times), verbose="error")
        except (RuntimeError, ValueError, OSError, AssertionError):
            size //= 2  # the data file is shorter than its header says: find its end
            continue
        start += values.shape[1]
        yield Batch(values)
    if start < raw.n_times:
        notices.append(CUT_SHORT)
