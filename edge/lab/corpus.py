"""Finds the labelled recordings in files and folders, and whose they are."""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge.dsp.frame import Frame
from edge.dsp.frontend import FrontEnd
from edge.lab.labels import KNOWN, Labels, why_ignored
from hal.errors import RecordingError
from hal.recordings import Hints, Recording, open_recording
from hal.recordings.events import events_for
from hal.stream import StreamInfo
from hal.text import printable

_ANNOTATED = {".edf", ".bdf", ".xdf", ".set", ".vhdr", ".fif"}  # may hold their own labels
_COMPANIONS = {".json", ".md", ".toml", ".html", ".pdf", ".png", ".vmrk", ".eeg", ".fdt", ".mp4"}
_TABLE = re.compile(r"(.*)_events\.[tc]sv")
_SUFFIXES = re.compile(r"(\.[^.]*)??(\.gz|\.zip)?$")
_PERSON = re.compile(r"(?:^|[_/\s])sub-([a-z0-9]+)")


@dataclass(frozen=True)
class Labelled:
    """A recording and its labels. It holds no samples, so it is cheap to send to a worker."""

    path: Path
    set_name: str  # for grouping results only: nothing is decided by it
    person: str  # the same name in two sets may or may not be the same person
    info: StreamInfo
    labels: Labels
    hints: Hints
    fingerprint: str  # of the file's bytes: tells whether a model was fitted to it

    def open(self) -> Recording:
        return _open(self.path, self.hints)

    def frames(self) -> Iterator[Frame]:
        """The front end's frames, as the detectors get them."""
        front_end = FrontEnd(self.info)
        for block in self.open().blocks():
            yield from front_end.push(block)


def find_labelled(
    paths: Iterable[Path],
    hints: Hints | None = None,
    notify: Callable[[str], None] = lambda _: None,
) -> list[Labelled]:
    """Every labelled recording in or under the paths. `notify` is given each notice."""
    found: dict[Path, Labelled] = {}
    paths, ignored = list(paths), list[str]()
    for root in paths:
        root.stat()  # so that a missing path is reported as one
        if root.is_dir():
            recordings = _in_folder(root, hints or Hints(), notify, ignored)
        else:
            recordings = [_named_file(root, hints or Hints(), notify)]
        found |= {recording.path.resolve(): recording for recording in recordings}
    if not found:
        raise _no_labels(
            "; ".join([f"no labelled recording in {', '.join(map(str, paths))}", *ignored[:1]])
        )
    return list(found.values())


def count_people(recordings: Iterable[Labelled]) -> int:
    return len({(recording.set_name, recording.person) for recording in recordings})


def shared_channels(recordings: Sequence[Labelled]) -> tuple[str, ...]:
    return tuple(
        name
        for name in recordings[0].info.channels
        if all(name in recording.info.channels for recording in recordings)
    )


class _UnlabelledError(Exception):
    """A recording has no label that marks any time. Its text names those that it has."""


def _named_file(path: Path, hints: Hints, notify: Callable[[str], None]) -> Labelled:
    try:
        return _labelled(path, path.parent, hints, notify)
    except _UnlabelledError as error:
        raise _no_labels(
            f"{path} has no labels" + f" to use, but {error}" * bool(str(error))
        ) from None


def _in_folder(
    root: Path, hints: Hints, notify: Callable[[str], None], ignored: list[str]
) -> list[Labelled]:
    """`ignored` is told of the labels that were of no use."""
    files = [path for path in _files(root) if path.suffix.lower() not in _COMPANIONS]
    tables = {(path.parent, m[1]) for path in files if (m := _TABLE.fullmatch(path.name.lower()))}
    recordings, unlabelled = [], 0
    for path in files:
        if _TABLE.fullmatch(path.name.lower()) or _is_brainvision_data(path):
            continue
        stem = _SUFFIXES.sub("", path.name.lower(), count=1)
        stems = (stem, stem.removesuffix("_eeg"))
        has_table = any((path.parent, name) in tables for name in stems)
        recording = None
        if has_table or path.suffix.lower() in _ANNOTATED:
            try:
                recording = _labelled(path, root, hints, notify)
            except _UnlabelledError as error:
                ignored += [f"{path.name} has {error}"] if str(error) else []
                if has_table:
                    known = f"none of its labels is one of {', '.join(KNOWN)}"
                    notify(printable(f"left out: {path}: {known}; it has {str(error) or 'none'}"))
            except RecordingError as error:
                if has_table:
                    raise
                notify(f"left out: {error}")
        recordings += [recording] if recording else []
        unlabelled += recording is None and not has_table
    if unlabelled and recordings:
        notify(printable(f"{root}: {unlabelled} files with no labels are left out"))
    return recordings


def _files(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """In name order, through links too, with a guard against link loops."""
    above |= {folder.resolve()}
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in above:
            yield from _files(path, above)


def _is_brainvision_data(path: Path) -> bool:
    return path.suffix.lower() == ".dat" and path.with_suffix(".vhdr").is_file()


def _labelled(path: Path, root: Path, hints: Hints, notify: Callable[[str], None]) -> Labelled:
    recording = _open(path, hints)
    events = events_for(path, recording)
    labels, ignored = Labels.of(events), why_ignored(events)
    if not labels.spans:
        raise _UnlabelledError(ignored)
    if ignored:
        notify(printable(f"{path.name}: these are ignored: {ignored}. Known: {', '.join(KNOWN)}."))
    for notice in recording.notices:
        notify(printable(f"{path.name}: {notice}"))
    if labels.spans[0].start_s >= recording.duration_s:
        raise RecordingError(
            printable(
                f"{path}: its labels begin at {labels.spans[0].start_s:g} s, after its end at "
                f"{recording.duration_s:g} s. Give onsets in seconds from the first sample."
            )
        )
    with path.open("rb") as file:
        fingerprint = hashlib.file_digest(file, "sha256").hexdigest()[:12]
    set_name, person = _set_and_person(path, root)
    return Labelled(path, set_name, person, recording.info, labels, hints, fingerprint)


def _set_and_person(path: Path, root: Path) -> tuple[str, str]:
    """The set is the folder, less BIDS's `sub-` levels. With no `sub-`, a file is a person."""
    folders = [root.resolve().name, *path.relative_to(root).parts[:-1]]
    person = _PERSON.search(path.name.lower()) or _PERSON.search("/".join(folders).lower())
    depth = next((i for i, name in enumerate(folders) if name.lower().startswith("sub-")), None)
    set_name = "/".join(folders[1:depth]) or folders[0]
    return printable(set_name), f"sub-{person[1]}" if person else printable(path.stem)


def _open(path: Path, hints: Hints) -> Recording:
    return open_recording(
        path, rate_hz=hints.rate_hz, channels=hints.channels, unit=hints.unit, stream=hints.stream
    )


def _no_labels(fault: str) -> RecordingError:
    return RecordingError(
        f"{printable(fault)}. Beside each NAME.edf or NAME.csv, put a NAME_events.tsv with the "
        f"columns onset, duration and trial_type ({', '.join(KNOWN)}); see docs/training.md."
    )
