"""wakeline info: what a recording holds, as the monitor will read it."""

import json
from collections import Counter
from pathlib import Path

import click

from edge.cli.recording_options import Hints, open_file, recording_options
from edge.service.wording import as_duration
from hal.recordings import Recording
from hal.recordings.events import events_for

_MOST_LABELS = 8  # more would not fit a line or two


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@recording_options
def command(file: Path, as_json: bool, hints: Hints) -> None:
    """Describe a recording: its format, rate, channels, length and labels."""
    recording = open_file(file, hints)
    labels = Counter(event.label for event in events_for(file, recording))
    if as_json:
        click.echo(json.dumps(_as_json(recording, labels)))
        return
    for name, value in _as_rows(recording, labels).items():
        click.echo(f"{name:<9}{value}")


def _as_json(recording: Recording, labels: Counter[str]) -> dict[str, object]:
    return {
        "format": recording.format,
        "rate_hz": recording.stored_rate_hz,
        "channels": recording.info.channels,
        "eog_channels": recording.info.eog_channels,
        "samples": recording.samples,
        "duration_s": round(recording.duration_s, 3),
        "has_motion": recording.info.has_motion,
        "labels": labels,
        "notices": recording.notices,
    }


def _as_rows(recording: Recording, labels: Counter[str]) -> dict[str, str]:
    info = recording.info
    length = f"{as_duration(round(recording.duration_s))}, {recording.samples} samples"
    gaps_s = recording.duration_s - recording.samples / recording.stored_rate_hz
    shown = [f"{label!r} ×{count}" for label, count in labels.most_common(_MOST_LABELS)]
    if len(labels) > _MOST_LABELS:
        shown.append(f"and {len(labels) - _MOST_LABELS} more")
    return {
        "Format": recording.format,
        "Rate": f"{recording.stored_rate_hz:g} Hz",
        "Length": length + (f", {gaps_s:.1f} s of gaps" if gaps_s >= 0.05 else ""),
        "EEG": f"{len(info.channels)}: {', '.join(info.channels)}",
        "EOG": ", ".join(info.eog_channels) or "none",
        "Motion": "gyroscope" if info.has_motion else "no gyroscope",
        "Labels": ", ".join(shown) or "none",
    }
