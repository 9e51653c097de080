"""A recording's labels: a BIDS-style events table beside it, or its own annotations."""

import csv
from pathlib import Path

from hal.recordings.recording import Event, Recording
from hal.text import decode_text

__all__ = ["Event", "events_for", "read_events"]


def events_for(path: Path, recording: Recording) -> list[Event]:
    table = path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv")
    return read_events(table) if table.is_file() else list(recording.annotations)


def read_events(path: Path) -> list[Event]:
    rows = csv.DictReader(decode_text(path.read_bytes()).splitlines(), delimiter="\t")
    return [Event(float(r["onset"]), float(r["duration"]), r["trial_type"]) for r in rows]
