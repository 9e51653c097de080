"""The distraction figures that `wakeline evaluate` cannot give: fewer sites, and calibration.

    python -m tests.methods.distraction_figures DATA [workload|awake|calibration|nback ...]

Only the `svd` detector and the policy run, which is all that `distraction` depends on while no
drowsiness pauses the baselines.
"""

import sys
import tempfile
from collections import Counter
from copy import copy
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from sklearn.metrics import roc_auc_score

from edge.config import Config
from edge.detectors.model_file import save_model
from edge.detectors.svd.detector import Svd, SvdSettings
from edge.detectors.svd.driver_calibration import DistractionCalibration
from edge.dsp.frontend import FrontEnd
from edge.lab.corpus import find_labelled
from edge.lab.methods.svd.training import TRAINER
from edge.monitor.episodes import episode_starts
from edge.monitor.policy import Assessment, Policy
from edge.monitor.runner import RELEARN_AFTER_S, HeldReading
from hal.recordings import open_recording
from hal.status import Level, State
from hal.stream import Block, StreamInfo

FOLDS = 6
SITES = {
    "cap": None,
    "EPOC": ("F7", "F3", "T7", "P7", "O1", "O2", "P8", "T8", "F4", "F8"),  # the ten that a cap has
    "Cyton": ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"),
    "Muse": ("T7", "Fp1", "Fp2", "T8"),  # the nearest
}
AWAKE = ("awake-epoc", "awake-muse", "awake-memory", "awake-screen", "awake-games")


@lru_cache(1)
def light_frames(path):
    """What the spectral shape reads of each frame, kept so that the front end runs once."""
    recording = open_recording(path)
    kept = ("t", "count", "grid", "power", "clean", "clean_count", "intact_count")
    front_end = FrontEnd(recording.info)
    return [
        SimpleNamespace(**{name: copy(getattr(f, name)) for name in kept})
        for block in recording.blocks()
        for f in front_end.push(block)
    ]


def stream_of(recording, channels):
    if "Fp1" not in recording.info.channels:  # the SVM does not run
        return recording.info, light_frames(recording.path)
    if channels is None:
        return recording.info, recording.frames()
    rows = [recording.info.channels.index(name) for name in channels]
    microvolts = np.hstack([block.microvolts() for block in recording.open().blocks()])[rows]
    info = StreamInfo(recording.info.rate_hz, channels)
    return info, FrontEnd(info).push(Block(0, microvolts))


def play(recording, channels=None, snapshot=None, **settings):
    """Arrays of time, distraction and level."""
    info, frames = stream_of(recording, channels)
    detector, held = Svd(info, SvdSettings(**settings)), HeldReading()
    if snapshot:
        detector.restore(snapshot, same_trip=False)
    policy, learn_from_s, rows = Policy(Config().policy, unattended=True), 0, []
    for frame in frames:
        reading = held.update(detector, frame, frame.t >= learn_from_s)
        acting = reading.evidence if reading and not detector.advisory else None
        state, level = policy.step(frame.t, Assessment(True, 0.0, distraction=acting))
        if state is State.DISTRACTED:
            learn_from_s = frame.t + RELEARN_AFTER_S
        rows.append((frame.t, reading.evidence if reading else np.nan, level))
    return np.array(rows).T


def hits(recording, t, values, from_s):
    """Sensitivity, specificity and AUC. Null counts as wrong in the first two."""
    labels = recording.labels
    task = values[(t >= from_s) & labels.during(t, "distracted", after_s=10)]
    rest = values[(t >= from_s) & labels.during(t, "resting")]
    known = [part[np.isfinite(part)] for part in (rest, task)]
    auc = np.nan
    if all(map(len, known)):
        auc = roc_auc_score(np.repeat([0, 1], list(map(len, known))), np.concatenate(known))
    return np.mean(task >= 50), np.mean(rest < 50) if len(rest) else np.nan, auc


def calibrate(recording, period_of, channels=None):
    """`period_of` gives a time's class: True, False, or None for neither."""
    info, frames = stream_of(recording, channels)
    calibration = DistractionCalibration(info)
    for frame in frames:
        if (distracted := period_of(frame.t)) is not None:
            calibration.add(frame, distracted)
    return calibration.result()


def two_minutes(first_s):
    return lambda t: t > first_s + 60 if 2 < abs(t - first_s - 60) <= 60 else None


def workload(data):
    people, recipe, found = find_labelled([data / "workload"]), TRAINER.default, {}
    parts = [(one, recipe.extract(one, Config(), one.info.channels)) for one in people]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "svd.json")
        for fold in range(FOLDS):
            others = [part for index, part in enumerate(parts) if index % FOLDS != fold]
            save_model(recipe.fit(others, Config()), path)
            for person in people[fold::FOLDS]:
                for name, sites in SITES.items():
                    t, values, _ = play(person, sites, model=path)
                    found.setdefault(name, []).append(hits(person, t, values, 90)[:2])
    for name, rates in found.items():
        error = np.std(np.mean(rates, axis=1), ddof=1) / np.sqrt(len(rates))
        print(f"{name}: {np.mean(rates):.1%} ± {error:.1%}", np.mean(rates, axis=0).round(3))


def awake(data):
    for name in AWAKE:
        values, warnings, verdicts = [], 0, Counter()
        for recording in find_labelled([data / name]):
            t, distraction, _ = play(recording)
            values += distraction[t >= 120].tolist()
            verdicts[calibrate(recording, two_minutes(50)).verdict] += 1
            level = play(recording, raises_level=True)[2]
            warnings += episode_starts(t[(t >= 120) & (level >= Level.WARNING)]).sum()
        known = np.array(values)[np.isfinite(values)]
        print(
            f"{name}: a value {len(known) / len(values):.1%} of the time,",
            f"{np.mean(known < 50):.1%} of them under 50;",
            f"with raises_level, {warnings} warnings in {len(values) / 7200:.2f} h;",
            f"calibrations with no change of task: {verdicts}",
        )


def calibration(data):
    people = find_labelled([data / "workload"])
    for name, sites in SITES.items():
        print(name, Counter(calibrate(one, two_minutes(120), sites).verdict for one in people))
    print("no change of task:", Counter(calibrate(one, two_minutes(50)).verdict for one in people))


def nback(data):
    """Calibrates on the first minute of rest and the first two blocks; scores the other time."""
    for recording in find_labelled([data / "nback-epoc", data / "nback-muse"]):
        t, untrained, _ = play(recording)
        rest, task = (recording.labels.during(t, name) for name in ("resting", "distracted"))
        rest &= np.cumsum(rest) <= 120
        task &= np.cumsum(task) <= 160
        periods = dict.fromkeys(t[rest], False) | dict.fromkeys(t[task], True)
        result = calibrate(recording, periods.get)
        _, values, level = play(recording, snapshot=result.into_snapshot())
        left = ~(rest | task)
        print(recording.set_name, recording.person, result.verdict, result.accuracy)
        print("  untrained: ", np.round(hits(recording, t[left], untrained[left], 120), 2))
        print("  calibrated:", np.round(hits(recording, t[left], values[left], 120), 2))
        print("  warnings:", episode_starts(t[level >= Level.WARNING]).sum())


if __name__ == "__main__":
    for part in sys.argv[2:] or ("workload", "awake", "calibration", "nback"):
        globals()[part](Path(sys.argv[1]))
