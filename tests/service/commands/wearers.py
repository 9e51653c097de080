"""Real recordings, spliced so that the wearer seems to follow a calibration's steps."""

import csv

import numpy as np

from edge.service.interaction.calibration import SIGNAL_S
from edge.service.interaction.routine import Task, steps_of
from hal.outputs.phrases import Phrases
from hal.recordings import open_recording
from tests.headsets.rig import ArraySource

_VERDICT_S = 140


def labelled(path):
    """The stream's info, and its samples by label."""
    source = open_recording(path)
    samples = np.hstack([block.microvolts() for block in source.blocks()])
    source.close()
    parts, rate_hz = {}, source.info.rate_hz
    with path.with_name(path.name.replace("eeg.edf", "events.tsv")).open() as table:
        for row in csv.DictReader(table, delimiter="\t"):
            start, length = (round(float(row[key]) * rate_hz) for key in ("onset", "duration"))
            parts.setdefault(row["trial_type"], []).append(samples[:, start : start + length])
    return source.info, {label: np.hstack(each) for label, each in parts.items()}


def following(info, otherwise, **by_task):
    """Each kind of EEG plays on from where it stopped, and starts over at its end."""
    steps = [(Task.LISTEN, SIGNAL_S), *(step[:2] for step in steps_of(Phrases()))]
    pieces, played = [], {}
    for task, seconds in (*steps, (Task.LISTEN, _VERDICT_S)):
        samples, length = by_task.get(task, otherwise), round(seconds * info.rate_hz)
        start = played.get(id(samples), 0)
        piece = samples.take(range(start, start + length), axis=1, mode="wrap")
        pieces.append(piece - piece.mean(axis=1, keepdims=True))  # a splice must make no step
        played[id(samples)] = start + length
    return ArraySource(np.hstack(pieces), info.rate_hz, info.channels)
