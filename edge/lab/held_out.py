"""How good a model is: a twin is fitted without part of the data, and scored on that part."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from edge.config import Config
from edge.detectors.base import WARNING_EVIDENCE
from edge.detectors.model_file import load_model, save_model, shipped_path
from edge.detectors.registry import detector_factories
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE, SLEEPY, Labels, Series, Span
from edge.lab.methods.statistics import MIN_UPDATES, rates
from edge.lab.methods.trainer import TrainingError
from edge.lab.training import Fitter, may_be_fitted_to, with_model
from edge.monitor.fusion import KIND as FUSION
from edge.monitor.fusion import Fusion
from edge.monitor.runner import DetectorRunner
from edge.service.wording import as_duration
from hal.stream import Doubles, Mask

_TARGETS = {"svd": ("distracted",), "sleep": ("asleep",), "ppca": (*SLEEPY, "eyes_closed")}
_TIME_SHARES = (1 / 3, 1 / 6)  # the smaller is tried if the rest is too little to fit
_GAP_S = 5.0  # of each class, used by neither side, since neighbouring windows overlap
_SHORT_S = 60.0  # of either class
_POOR = 0.7  # balanced accuracy


class Split(NamedTuple):
    """`scored` bears only the labels that `fitted` lacks."""

    words: str
    fitted: list[Labelled]
    scored: list[Labelled]
    caveat: str = ""


def held_out_verdict(
    name: str, recordings: Sequence[Labelled], config: Config, fitter: Fitter, as_shipped: bool
) -> str:
    """Some lines for the user. It never fails: the model itself is written already."""
    targets = _TARGETS.get(name, SLEEPY)
    usable = [r for r in recordings if r.labels.has(*AWAKE, *targets)]
    usable = [r for r in usable if not as_shipped or may_be_fitted_to(r)]
    for split in splits(usable, targets):
        with tempfile.TemporaryDirectory() as folder:
            try:
                twin = _fit(name, split.fitted, config, fitter, Path(folder), as_shipped)
            except TrainingError:
                continue
            scored = [_score(name, recording, twin, targets) for recording in split.scored]
        evidence, truth, seconds = (np.concatenate(part) for part in zip(*scored, strict=True))
        if min(truth.sum(), (~truth).sum()) >= MIN_UPDATES:
            if name == "sleep" and not as_shipped and _shipped_knows(split.scored):
                split = split._replace(caveat="Its start, the shipped model, has met this data.")
            return _in_words(name, split, evidence, truth, seconds)
    return (
        f"{name} could not be scored on held-out data: with a part held out, too little is left "
        "to fit or to score. Its quality is unknown, so add another recording before you trust it."
    )


def splits(recordings: Sequence[Labelled], targets: Sequence[str]) -> Iterator[Split]:
    """The hardest first: other people, other recordings, and then later time."""

    def has_both(part: Sequence[Labelled]) -> bool:
        return all(any(r.labels.has(*names) for r in part) for names in (AWAKE, targets))

    for unit, key in (("people", "person"), ("recordings", "fingerprint")):
        # Every third, counted from the last. Those with the rarer class are dealt out first.
        ordered = sorted(recordings, key=lambda r: r.labels.has(*targets))[::-1]
        groups = list(dict.fromkeys(getattr(recording, key) for recording in ordered))
        scored = [r for r in recordings if getattr(r, key) in groups[::3]]
        copies = {recording.fingerprint for recording in scored}
        fitted = [r for r in recordings if r.fingerprint not in copies]
        if has_both(fitted) and has_both(scored):
            is_named = all(recording.person.startswith("sub-") for recording in recordings)
            words = f"{len(groups[::3])} of {len(groups)} {unit if is_named else 'recordings'}"
            yield Split(words, fitted, scored)
            break
    for share in _TIME_SHARES:
        parts = [_cut(recording, targets, share) for recording in recordings]
        yield Split(
            f"the last {share:.0%} of each label's time",
            [early for early, _ in parts],
            [late for _, late in parts],
            "It is from the same sitting, so expect less on another day.",
        )


def _cut(recording: Labelled, targets: Sequence[str], share: float) -> tuple[Labelled, Labelled]:
    labels = recording.labels
    early = [span for span in labels.spans if span.label not in (*AWAKE, *targets)]
    late: list[Span] = []
    for names in (AWAKE, targets):
        spans = [span for span in labels.spans if span.label in names]
        left_s = (1 - share) * sum(span.end_s - span.start_s for span in spans)
        for span in spans:
            cut_s = span.start_s + left_s
            if left_s > _GAP_S:
                early.append(span._replace(end_s=min(span.end_s, cut_s - _GAP_S)))
            if cut_s < span.end_s:
                late.append(span._replace(start_s=max(span.start_s, cut_s)))
            left_s -= span.end_s - span.start_s
    held, lapses = Labels(tuple(sorted(late))), labels.lapses
    if lapses is not None:  # a reaction ends the span that it labels
        kept = ~held.during(lapses.times_s - 1e-3, *held.names)
        lapses = Series(lapses.times_s[kept], lapses.values[kept])
    rest = replace(labels, spans=tuple(sorted(early)), lapses=lapses)
    return replace(recording, labels=rest), replace(recording, labels=held)


def _fit(
    name: str,
    recordings: Sequence[Labelled],
    config: Config,
    fitter: Fitter,
    folder: Path,
    as_shipped: bool,
) -> Config:
    if as_shipped:
        return fitter.defaults([name], recordings, config, folder)
    save_model(fitter.own(name, recordings, config), folder / "twin.json")
    return with_model(config, name, folder / "twin.json")


def _score(
    name: str, recording: Labelled, config: Config, targets: Sequence[str]
) -> tuple[Doubles, Mask, Doubles]:
    """Causally, and blind to the labels. From its first value on, no value counts as 0."""
    running = config.detectors.model_copy(update={"off": ()})
    factories = detector_factories(recording.info, config.detectors if name == FUSION else running)
    if name == FUSION:  # the blend alone
        factories = {n: build for n, build in factories.items() if n not in config.fusion.alone}
    runner = DetectorRunner(factories if name == FUSION else {name: factories[name]}, replay=True)
    blend = config.fusion.model_copy(update={"alone": (), "offset": {}})
    fusion = Fusion(runner.detectors, blend) if name == FUSION else None
    rows: list[tuple[float, float, float]] = []
    for frame in recording.frames():
        runner.update(frame, has_signal=True)
        if fusion:
            evidence = fusion.combine(runner.readings)[0]
        else:
            evidence = reading.evidence if (reading := runner.readings.get(name)) else None
        if evidence is not None and evidence >= config.policy.nudge_at:
            runner.pause_learning()
        if rows or evidence is not None:
            rows.append((frame.t, evidence or 0.0, frame.grid.hop_s))
    times_s, values, seconds = np.array(rows).reshape(-1, 3).T
    truth = recording.labels.during(times_s, *targets)
    known = truth | recording.labels.during(times_s, *AWAKE)
    return values[known], truth[known], seconds[known]


def _shipped_knows(recordings: Sequence[Labelled]) -> bool:
    known = load_model(shipped_path("sleep"), "sleep").about.get("recordings", ())
    return any(recording.fingerprint in known for recording in recordings)


def _in_words(name: str, split: Split, evidence: Doubles, truth: Mask, seconds: Doubles) -> str:
    found = rates(truth, evidence >= WARNING_EVIDENCE)
    present = frozenset().union(*(recording.labels.names for recording in split.scored))
    target = " or ".join(label for label in _TARGETS.get(name, SLEEPY) if label in present)
    is_short = bool(min(seconds[truth].sum(), seconds[~truth].sum()) < _SHORT_S)
    lines = [
        f"{name}, on held-out data that it was not fitted to ({split.words}):",
        f"  balanced accuracy {found['balanced_accuracy']:.0%}, where chance is 50%; "
        f"AUC {roc_auc_score(truth, evidence):.2f}",
        f"  it notices {found['sensitivity']:.0%} of {as_duration(seconds[truth].sum())} {target}, "
        f"and mistakes {1 - found['specificity']:.0%} of {as_duration(seconds[~truth].sum())} "
        "awake for it",
        split.caveat,
        "So little time gives only a rough figure." * is_short,
        "That is poor. Do not rely on this model." * (found["balanced_accuracy"] < _POOR),
    ]
    return "\n".join(filter(None, lines))
