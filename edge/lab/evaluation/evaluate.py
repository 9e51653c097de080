"""From labelled recordings to one JSON-ready result."""

import tempfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge.config import Config
from edge.lab.corpus import Labelled
from edge.lab.evaluation.awake import Tally, counted_from_s, pool_awake, stays_awake, tally
from edge.lab.evaluation.conditions import under_conditions
from edge.lab.evaluation.folds import LeftOut, fitted_to, left_out_configs
from edge.lab.evaluation.intervals import summarise
from edge.lab.evaluation.measures import MEASURES, Run, Sample, measure
from edge.lab.evaluation.onsets import Onsets, find_onsets, pool_onsets
from edge.lab.methods.registry import Findings, Studies, pool_findings
from edge.lab.trace import FUSION, trace_source
from edge.lab.training import Fitter, configured_path
from edge.lab.workers import Workers
from hal.errors import RecordingError

FORMAT = "wakeline-evaluation"
VERSION = 1


@dataclass(frozen=True)
class _Outcome:
    samples: dict[str, dict[str, Sample]]  # by track, then by measure
    off: dict[str, str]
    hours: float
    findings: Findings | None
    onsets: Onsets
    awake: Tally | None


def evaluate(
    recordings: Sequence[Labelled],
    config: Config,
    workers: Workers,
    *,
    folds: int | None = None,
    pool: Sequence[Labelled] | None = None,
    papers: bool = True,
    detectors: bool = True,
    plain: bool = True,
    conditions: Collection[str] = (),
    keep_models: Path | None = None,
) -> dict[str, Any]:
    """With `folds`, shipped models that saw these recordings are fitted again to `pool`.

    With no pool, a model is fitted again only if all its training data is among the recordings.
    `detectors` scores each one alone too, and `plain` scores the recordings as they are.
    """
    data, scored = fitted_to(config), {recording.fingerprint for recording in recordings}
    seen = {name: len(scored & files) for name, files in data.items() if scored & files}
    shipped = [name for name in seen if not configured_path(config, name)]
    refit = [name for name in shipped if folds and (pool or data[name] <= scored)]
    with tempfile.TemporaryDirectory() as folder:
        configs = {}
        if folds and refit:
            configs = left_out_configs(
                recordings, pool or recordings, refit, config,
                folds=folds, fitter=Fitter(workers), folder=keep_models or Path(folder),
            )  # fmt: skip
        left_out = LeftOut(config, configs, refit, [*recordings, *(pool or ())])
        played = recordings if plain else []
        tasks = [(r, left_out.config(r), papers, detectors) for r in played]
        outcomes = workers.map("replaying", _outcome, tasks) if tasks else []
        changed = under_conditions(conditions, recordings, left_out, workers)
    results = list(zip(played, outcomes, strict=True))
    sets: dict[str, list[tuple[Labelled, _Outcome]]] = {}
    for recording, outcome in results:
        sets.setdefault(recording.set_name, []).append((recording, outcome))
    in_sample = {name: count for name, count in seen.items() if name not in refit}
    return {
        "format": FORMAT,
        "version": VERSION,
        "figures": "in_sample" if in_sample else "left_out",
        "folds": folds if refit else None,
        "refitted": refit,
        "in_sample": in_sample,
        "sets": {name: _of_set(members, config) for name, members in sets.items()},
        "awake": pool_awake([(r, outcome.awake) for r, outcome in results if outcome.awake]),
        "conditions": changed,
    }


def _outcome(recording: Labelled, config: Config, papers: bool, detectors: bool) -> _Outcome:
    studies = Studies(recording, config) if papers else None
    observers = studies.observers if studies else ()
    try:
        run = trace_source(recording.open(), config, observers, detectors=detectors)
    except RecordingError as error:
        raise RecordingError(f"{recording.path.name}: {error}") from None
    samples = {
        name: measure(Run(run.times_s, run.hop_s, recording.labels, track))
        for name, track in run.tracks.items()
    }
    hours = len(run.times_s) * run.hop_s / 3600
    fusion = Run(run.times_s, run.hop_s, recording.labels, run.tracks[FUSION])
    awake = tally(fusion, counted_from_s(fusion)) if stays_awake(recording.labels) else None
    findings = studies.findings(run) if studies else None
    return _Outcome(samples, run.off, hours, findings, find_onsets(fusion), awake)


def _of_set(members: Sequence[tuple[Labelled, _Outcome]], config: Config) -> dict[str, Any]:
    gathered: dict[str, dict[str, dict[str, list[Sample]]]] = {name: {} for name in MEASURES}
    for recording, outcome in members:
        for track, samples in outcome.samples.items():
            for name, sample in samples.items():
                gathered[name].setdefault(track, {}).setdefault(recording.person, []).append(sample)
    findings = [(r.person, outcome.findings) for r, outcome in members if outcome.findings]
    return {
        "recordings": len(members),
        "people": len({recording.person for recording, _ in members}),
        "hours": sum(outcome.hours for _, outcome in members),
        "off": {name: why for _, outcome in members for name, why in outcome.off.items()},
        "measures": {
            name: {track: summarise(MEASURES[name], people) for track, people in tracks.items()}
            for name, tracks in gathered.items()
            if tracks
        },
        "onsets": pool_onsets([(r, outcome.onsets) for r, outcome in members]),
        "papers": pool_findings(findings, config),
    }
