"""Scripted frames and detectors, so that the safety path is tested with no EEG and no method."""

import json
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import patch

from edge.detectors import registry
from edge.detectors.base import Detector, Reading
from edge.dsp.frame import Artifact, Frame
from edge.monitor.monitor import Monitor
from edge.monitor.settings import MonitorSections
from hal.stream import StreamInfo

INFO = StreamInfo(128.0, ("C3", "C4"))
EEG_DB, HISS_DB = (10, 5, 5, 0, -5), (0, 0, 0, 0, 0)
# Each channel's artifact flags and band levels
EEG = ((0, EEG_DB),) * 2
HISS = ((0, HISS_DB),) * 2  # not yet recognised as noise
SHAKEN = ((Artifact.SHOCK, EEG_DB),) * 2
ABSENT = ((Artifact.MISSING, HISS_DB),) * 2
ALERT, TIRING, DROWSY = Reading(1, 10), Reading(2, 45), Reading(3, 70)
ASLEEP = Reading(4, 95, asleep=True)


def frames(frame, seconds, channels=EEG):
    """Moves the frame on, half a second at a time."""
    frame.artifacts[:] = [flags for flags, _ in channels]
    frame.levels_db[:] = [levels for _, levels in channels]
    frame.good[:] = frame.intact[:] = frame.artifacts == 0
    frame.recount()
    frame.samples()[:] = channels != ABSENT
    frame.quality = float(frame.intact.mean())
    for _ in range(round(2 * seconds)):
        frame.count += 1
        yield frame


class Script:
    """What a detector says, and what it was told. It outlives the detector's restarts."""

    def __init__(self, says=ALERT, **attributes):
        self.says = says  # a reading, None, or an exception to raise
        self.on_build = lambda: None
        self.built = []
        self.learnt_at = []
        self.kind = type("Scripted", (_Scripted,), {"script": self, **attributes})


class _Scripted(Detector):
    def __init__(self, info=None, settings=None):
        self.script.on_build()
        self.settings, self.learnt, self.restored, self.first_t = settings, 0, [], None
        self.info = info
        self.script.built.append(self)

    def update(self, frame, learn):
        self.first_t = self.first_t or frame.t
        if isinstance(self.script.says, Exception):
            raise self.script.says
        if learn:
            self.learnt += 1
            self.script.learnt_at.append(frame.t)
        return self.script.says

    def snapshot(self):
        return {"learnt": self.learnt} if self.learnt else None

    def restore(self, snapshot, same_trip):
        learnt = int(snapshot["learnt"])
        self.restored.append((learnt, same_trip))
        self.learnt = learnt * same_trip


def write_blend(path, bias=-3.0, **terms):
    """A fusion model. Each term is a detector's weight and its usual log odds."""
    weights, usual = zip(*terms.values(), strict=True)
    values = {"detectors": list(terms), "bias": bias}
    model = {"format": "wakeline-model", "version": 1, "kind": "fusion", "channels": []}
    arrays = {"weights": weights, "usual": usual}
    path.write_text(json.dumps(model | {"about": {}, "values": values, "arrays": arrays}))
    return path


class Trip:
    """A monitor on scripted frames. `fast` warns alone, `slow` is blended, `idle` cannot warn."""

    def __init__(self, folder, scripts=None, **options):
        self.scripts = defaultdict(Script, scripts or {"fast": Script()})
        kinds = {name: self.scripts[name].kind for name in {"fast", *self.scripts}}
        registry.DETECTORS.clear()  # the `trip` fixture puts them back
        registry.DETECTORS.update(sorted(kinds.items()))
        blend = write_blend(folder / "blend.json", slow=(1.0, -3.0), idle=(0.0, -3.0))
        config = MonitorSections.model_validate({"fusion": {"alone": ["fast"], "model": blend}})
        with patch("edge.monitor.monitor.FrontEnd", _front_end):
            self.monitor = Monitor(INFO, config, **options)

    def drive(self, seconds, channels=EEG, **says):
        """Each change of (second, state, level) in this stretch. `last` is its last update."""
        for name, said in says.items():
            self.scripts[name].says = said
        changes = []
        for update in self.monitor.push((seconds, channels)):
            self.last = update
            now = (self.last.status.state, self.last.status.level)
            if not changes or changes[-1][1:] != now:
                changes.append((self.last.t, *now))
        return changes


def _front_end(info):
    frame = Frame(info)
    return SimpleNamespace(frame=frame, push=lambda stretch: frames(frame, *stretch))
