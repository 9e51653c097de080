"""Measures the monitor under changed conditions: which recordings get which edit."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from edge.config import Config
from edge.lab.corpus import Labelled
from edge.lab.evaluation import edits
from edge.lab.evaluation.awake import Tally, counted_from_s, pool_awake, stays_awake, tally
from edge.lab.evaluation.folds import LeftOut
from edge.lab.evaluation.measures import Run
from edge.lab.evaluation.onsets import Onsets, find_onsets, pool_onsets
from edge.lab.labels import AWAKE, Labels, Span
from edge.lab.trace import FUSION, trace_source
from edge.lab.workers import Workers
from hal.errors import RecordingError
from hal.recordings import Recording

GAINS = (0.25, 2.0)
GAIN_SITES = ("Fp1", "TP9")
MIN_WAKING_S = 30.0  # of a sleeper, to take a level from
_WEARER = f"labelled alert for the first {edits.CHANGE_S:g} s and never sleepy"
CONDITIONS = {  # and what each needs
    "gain": "a recording labelled asleep",
    "headband-sleep": f"a recording {_WEARER}, and one with waking time and then sleep",
    "sway": f"a recording {_WEARER}, or one labelled asleep",
    "wheel-hop": f"a recording {_WEARER}, or one labelled asleep",
    "handover": f"recordings of two people in one set, each {_WEARER}",
}
HANDED_OVER, ALONE, SETTLING = "handed over", "second wearer alone", "just after the handover"

_Found = dict[str, Tally | Onsets]  # by variant


@dataclass(frozen=True)
class _Trial:
    recording: Labelled  # whose result it is
    play: Callable[[Labelled, Config], _Found] | None  # None: no partner is left out of the fit


def under_conditions(
    names: Collection[str], recordings: Sequence[Labelled], left_out: LeftOut, workers: Workers
) -> dict[str, Any]:
    results = {}
    for name in (name for name in CONDITIONS if name in names):
        trials = list(_trials(name, recordings, left_out))
        playable = [trial for trial in trials if trial.play]
        tasks = [(t.play, t.recording, left_out.config(t.recording)) for t in playable]
        variants: dict[str, list[tuple[Labelled, Tally | Onsets]]] = {}
        for trial, found in zip(playable, workers.map(name, _play, tasks), strict=True):
            for variant, result in found.items():
                variants.setdefault(variant, []).append((trial.recording, result))
        pooled = {variant: _pooled(members) for variant, members in variants.items()}
        results[name] = {
            "simulated": True,
            "unpaired": len(trials) - len(playable),
            "variants": pooled,
        } | ({"ratio": _handover_ratios(pooled)} if name == "handover" and pooled else {})
    return results


def _trials(name: str, recordings: Sequence[Labelled], left_out: LeftOut) -> Iterator[_Trial]:
    wearers = [recording for recording in recordings if _is_wearer(recording.labels)]
    sleepers = [recording for recording in recordings if recording.labels.has("asleep")]
    if name == "gain":
        yield from (_Trial(sleeper, _gain) for sleeper in sleepers)
    elif name == "headband-sleep":
        yield from _sleep_trials(wearers, sleepers, left_out)
    elif name == "handover":
        yield from _handover_trials(wearers, left_out)
    else:
        edit = edits.with_sway if name == "sway" else edits.with_wheel_hop
        yield from (_Trial(r, partial(_ride, name, edit)) for r in wearers + sleepers)


def _is_wearer(labels: Labels) -> bool:
    alert = labels.stretches("alert")
    return stays_awake(labels) and any(start < 10 and end >= edits.CHANGE_S for start, end in alert)


def _sleep_trials(
    wearers: Sequence[Labelled], sleepers: Sequence[Labelled], left_out: LeftOut
) -> Iterator[_Trial]:
    """Each wearer gets one sleeper from each set of them, and the sleepers take turns."""
    uses: Counter[str] = Counter()
    for set_name, wearer in product(dict.fromkeys(s.set_name for s in sleepers), wearers):
        suitable = [s for s in sleepers if s.set_name == set_name and _sleep_of(s, wearer)]
        if suitable:
            sleeper = _partner(wearer, suitable, left_out, uses)
            yield _Trial(wearer, partial(_headband_sleep, sleeper) if sleeper else None)


def _handover_trials(wearers: Sequence[Labelled], left_out: LeftOut) -> Iterator[_Trial]:
    uses: Counter[str] = Counter()
    for second in wearers:
        alike = [w for w in wearers if (w.set_name, w.info) == (second.set_name, second.info)]
        if others := [wearer for wearer in alike if wearer.person != second.person]:
            first = _partner(second, others, left_out, uses)
            yield _Trial(second, partial(_handover, first) if first else None)


def _partner(
    recording: Labelled, candidates: Sequence[Labelled], left_out: LeftOut, uses: Counter[str]
) -> Labelled | None:
    """The least used of those whom the recording's models were not fitted to."""
    allowed = [other for other in candidates if left_out.also_leaves_out(recording, other)]
    partner = min(allowed, key=lambda other: uses[other.fingerprint], default=None)
    if partner:
        uses[partner.fingerprint] += 1
    return partner


def _sleep_of(sleeper: Labelled, wearer: Labelled) -> tuple[tuple[float, float], float] | None:
    """A waking stretch, and the start of a sleep that is long enough for the wearer's channels."""
    needed_s = edits.sleep_needed_s(wearer.info.rows)
    waking = [s for s in sleeper.labels.stretches(*AWAKE) if s[1] - s[0] >= MIN_WAKING_S]
    sleep = [s for s in sleeper.labels.stretches("asleep") if s[1] - s[0] >= needed_s]
    return (waking[0], sleep[0][0]) if waking and sleep else None


def _play(
    play: Callable[[Labelled, Config], _Found], recording: Labelled, config: Config
) -> _Found:
    try:
        return play(recording, config)
    except RecordingError as error:
        raise RecordingError(f"{recording.path.name}: {error}") from None


def _run(source: Recording, labels: Labels, config: Config) -> Run:
    traced = trace_source(source, config, detectors=False)
    return Run(traced.times_s, traced.hop_s, labels, traced.tracks[FUSION])


def _gain(recording: Labelled, config: Config) -> _Found:
    found: _Found = {}
    for gain, site in product(GAINS, GAIN_SITES if len(recording.info.channels) == 1 else [None]):
        run = _run(edits.with_gain(recording.open(), gain, site), recording.labels, config)
        found[f"times {gain:g}" + (f" as {site}" if site else "")] = find_onsets(run)
    return found


def _ride(
    name: str, edit: Callable[[Recording, int], Recording], recording: Labelled, config: Config
) -> _Found:
    run = _run(edit(recording.open(), int(recording.fingerprint, 16)), recording.labels, config)
    return {name: tally(run, edits.CHANGE_S) if stays_awake(run.labels) else find_onsets(run)}


def _headband_sleep(sleeper: Labelled, wearer: Labelled, config: Config) -> _Found:
    stretches = _sleep_of(sleeper, wearer)
    assert stretches is not None
    try:
        source = edits.with_sleep(wearer.open(), sleeper.open(), *stretches)
    except RecordingError as error:
        raise RecordingError(f"with {sleeper.path.name}: {error}") from None
    labels = Labels((Span(edits.CHANGE_S, source.duration_s, "asleep"),))
    return {f"sleepers of {sleeper.set_name}": find_onsets(_run(source, labels, config))}


def _handover(first: Labelled, second: Labelled, config: Config) -> _Found:
    alone = _run(second.open(), second.labels, config)
    after = _run(edits.handed_over(first.open(), second.open()), second.labels, config)
    # On the second wearer's clock, both runs have the same labels and the same stretch.
    after = after._replace(times_s=after.times_s - edits.CHANGE_S - edits.HANDOVER_GAP_S)
    start_s = counted_from_s(alone)
    return {
        HANDED_OVER: tally(after, start_s),
        ALONE: tally(alone, start_s),
        SETTLING: tally(after, 0.0, start_s),
    }


def _pooled(members: Sequence[tuple[Labelled, Tally | Onsets]]) -> dict[str, Any]:
    sets: dict[str, list[tuple[Labelled, Onsets]]] = {}
    for recording, found in members:
        if not isinstance(found, Tally):
            sets.setdefault(recording.set_name, []).append((recording, found))
    return {
        "awake": pool_awake([(r, found) for r, found in members if isinstance(found, Tally)]),
        "onsets": {name: pool_onsets(found) for name, found in sets.items()},
    }


def _handover_ratios(variants: dict[str, Any]) -> dict[str, float | None]:
    """By headset. None where the second wearers alone had no false warning."""
    after, alone = variants[HANDED_OVER]["awake"], variants[ALONE]["awake"]
    return {
        headset: after[headset]["false_warnings"] / count if count else None
        for headset, count in ((name, found["false_warnings"]) for name, found in alone.items())
    }
