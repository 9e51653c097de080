"""An evaluation as plain text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from edge.lab.evaluation.awake import SHORT_S, SHORT_START_S
from edge.lab.evaluation.conditions import CONDITIONS
from edge.lab.evaluation.measures import MEASURES, START_S
from edge.lab.methods.rpca.study import PARTS
from edge.lab.trace import FUSION

_Json = Mapping[str, Any]
_RATES = ("accuracy", "sensitivity", "specificity", "balanced_accuracy")
_RATE_TITLES = ("accuracy", "sensitivity", "specificity", "balanced")
_PAPER_SITES = ("Fz", "Cz", "Pz", "Oz")


def as_text(result: _Json, by_person: bool = False) -> str:
    lines = [_kind_of_figures(result), "Brackets hold 95% intervals over people."]
    for name, found in result["sets"].items():
        size = f"people {found['people']}, recordings {found['recordings']}"
        lines += ["", f"== {name}: {size}, {found['hours']:.1f} h", *_measures(found, by_person)]
        lines += _onsets(found.get("onsets", {}), by_person)
        lines += [f"{detector} is off: {why}" for detector, why in found["off"].items()]
        for study, describe in _STUDIES.items():
            if study in found["papers"]:
                lines += ["", *describe(found["papers"][study])]
    if result.get("awake"):
        start = f"{SHORT_START_S:g} s, or {START_S:g} s if longer than {SHORT_S / 60:g} min"
        lines += ["", f"== awake recordings by headset, from {start}"]
        lines += _awake(result["awake"], by_person)
    for name, found in result.get("conditions", {}).items():
        lines += _condition(name, found, by_person)
    return "\n".join(lines)


def _kind_of_figures(result: _Json) -> str:
    names = ", ".join(result["refitted"])
    refitted = f"Fitted again in {result['folds']} folds by person, and so left out: {names}."
    if not result["in_sample"]:
        return "Left-out figures. " + (refitted if names else "No model was fitted to these files.")
    seen = ", ".join(f"{name} ({count})" for name, count in result["in_sample"].items())
    return (
        f"IN-SAMPLE figures for these models, which were fitted to some of the files: {seen}.\n"
        "For left-out ones, score other recordings, or for shipped models add --folds 5 and "
        "--fit-on with all their data." + (f"\n{refitted}" if names else "")
    )


def _measures(found: _Json, by_person: bool) -> Iterator[str]:
    measures = found["measures"]
    if not measures:
        yield f"No measure applies: they begin {START_S:g} s into a recording."
        return
    tracks = list(dict.fromkeys(track for by_track in measures.values() for track in by_track))
    titles = [MEASURES[name].title for name in measures]
    rows = [
        [track, *(_summary(name, by_track.get(track)) for name, by_track in measures.items())]
        for track in tracks
    ]
    yield from _table(["", *titles], rows)
    for track in tracks if by_person else [FUSION]:
        columns = {name: measures[name].get(track, {}).get("by_person", {}) for name in measures}
        people = sorted({person for column in columns.values() for person in column})
        rows = [[p, *(_value(name, c.get(p)) for name, c in columns.items())] for p in people]
        if len(people) > 1:
            yield ""
            yield from _table([f"{track} by person", *titles], rows)


def _onsets(by_label: _Json, by_recording: bool, prefix: str = "") -> Iterator[str]:
    for label, found in by_label.items():
        count, already, delay = found["recordings"], found["already_warning"], found["delay"]
        rows = [
            [
                f"within {limit_s} s",
                f"{catches['caught']} of {count}",
                *(f"{catches[key]:.1%}" for key in ("share_of_recordings", "share_of_people")),
                str(already),
                f"{catches['caught'] + already} of {count}",
            ]
            for limit_s, catches in found["within_s"].items()
        ]
        titles = ("caught", "of recordings", "of people", "already warning", "either")
        yield ""
        yield from _table([f"{prefix}first {label}", *titles], rows)
        yield (
            f"median delay {_shown(delay['median_s'], '.1f')} s, or "
            f"{_shown(delay['median_with_misses_s'], '.1f')} s with the misses; "
            f"onsets {delay['onsets']}: caught {delay['caught']}, "
            f"already warning {delay['already_warning']}, missed {delay['missed']}"
        )
        if found["unscored"]:
            yield f"recordings left out, with no onset from {START_S:g} s on: {found['unscored']}"
        for own in found["by_recording"] if by_recording else ():
            yield f"  {own['file']}: {', '.join(map(_delay, own['onsets']))}"


def _delay(onset: _Json) -> str:
    if onset["already_warning"]:
        return "already warning"
    return "missed" if onset["delay_s"] is None else f"{onset['delay_s']:.1f} s"


def _awake(by_headset: _Json, by_recording: bool) -> Iterator[str]:
    rows, warned = [], []
    for headset, pooled in by_headset.items():
        rows.append(_awake_row(f"{headset}, pooled", pooled))
        for name, found in pooled["sets"].items():
            rows.append(_awake_row(f"  {name}", found))
            warned += [(name, own) for own in found["by_recording"] if own["warnings_s"]]
    titles = ("people", "hours", "false warnings", "an hour", "coverage", "task warnings")
    if rows:
        yield from _table(["", *titles], rows)
    for name, own in warned if by_recording else ():
        yield f"  {name}/{own['file']}: at {', '.join(f'{t:g}' for t in own['warnings_s'])} s"


def _awake_row(title: str, found: _Json) -> list[str]:
    rate = _summary("false_warnings", {"value": found["per_hour"], "interval": found["interval"]})
    sizes = str(found["people"]), f"{found['hours']:.2f}", str(found["false_warnings"])
    return [title, *sizes, rate, f"{found['coverage']:.1%}", str(found["task_warnings"])]


def _condition(name: str, found: _Json, by_recording: bool) -> Iterator[str]:
    for variant, results in found["variants"].items():
        yield from ("", f"== SIMULATED {name}" + ("" if variant == name else f", {variant}"))
        yield from _awake(results["awake"], by_recording)
        for set_name, onsets in results["onsets"].items():
            yield from _onsets(onsets, by_recording, f"{set_name}: ")
    if not found["variants"]:
        yield from ("", f"== SIMULATED {name}: not run. It needs {CONDITIONS[name]}.")
    for headset, ratio in found.get("ratio", {}).items():
        times = "no ratio, as there were none alone" if ratio is None else f"{ratio:.2f} times"
        yield f"{headset}, false warnings handed over against alone: {times}"
    if found["unpaired"]:
        yield (
            f"Recordings with no partner left out of the same fit: {found['unpaired']}. "
            "Score more people, or use fewer --folds."
        )


def _summary(name: str, summary: _Json | None) -> str:
    if summary is None:
        return "-"
    value, bounds = _value(name, summary["value"]), summary["interval"]
    return (
        f"{value} [{', '.join(_value(name, b).rstrip('%') for b in bounds)}]" if bounds else value
    )


def _value(name: str, value: float | None) -> str:
    return _shown(value, ".1%" if MEASURES[name].unit == "share" else ".2f")


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _rate_row(title: str, rates: _Json | None) -> list[str]:
    return [title, *(_shown(rates[name] if rates else None, ".1%") for name in _RATES)]


def _svd(study: _Json) -> Iterator[str]:
    yield f"svd paper: the singular values of {' '.join(study['channels'])}"
    rows = [
        _rate_row(f"{band}, {title}", splits[key])
        for key, title in (("pooled", "pooled 40/60"), ("left_out", "left-out people"))
        for band, splits in study["bands"].items()
    ]
    rows.append(_rate_row("the product's features, pooled 40/60", study["product_pooled"]))
    yield from _table(["", *_RATE_TITLES], rows)
    shares = study["truncated_energy_percent"].items()
    yield "truncated energy by r: " + ", ".join(f"{rank}: {share:.1f}%" for rank, share in shares)


def _ppca(study: _Json) -> Iterator[str]:
    yield f"ppca paper: wake against sleep within each person (people {study['people']})"
    yield from _table(["", *_RATE_TITLES], [_rate_row(*pair) for pair in study["bands"].items()])


def _rpca(study: _Json) -> Iterator[str]:
    yield f"rpca paper: correlation of band power with lapses (people {study['people']})"
    channels = study["channels"]
    sites = [site for site in _PAPER_SITES if site in channels] or list(channels)[:4]
    cells = {f"{site} {band}": cell for site in sites for band, cell in channels[site].items()}
    cells["mean |r|, all channels"] = study["mean_absolute"]
    keys = (*PARTS, "p_sparse", "p_low_rank")
    rows = [[title, *(_shown(cell[key], ".3f") for key in keys)] for title, cell in cells.items()]
    yield from _table(["", "original", "sparse", "low-rank", "p sparse", "p low-rank"], rows)


def _correlation(study: _Json) -> Iterator[str]:
    yield f"alert-model paper: scores against {study['label']}, and sorted by it, best fifth first"
    rows = [
        [name, f"{found['correlation']:.2f}", *(_shown(m, ".3g") for m in found["sorted_mean"])]
        for name, found in study["scores"].items()
    ]
    yield from _table(["", "correlation", *map(str, range(1, len(rows[0]) - 1))], rows)


def _t_test(study: _Json) -> Iterator[str]:
    yield "rissa paper: two-sample t-test of each person's mean score"
    keys = ("awake", "impaired", "t", "p")
    rows = [[name, *(_shown(found[key], ".3g") for key in keys)] for name, found in study.items()]
    yield from _table(["", *keys], rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *rest in (header, *rows):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        yield "  ".join([first.ljust(widths[0]), *cells])


_STUDIES = {
    "svd": _svd,
    "ppca": _ppca,
    "rpca": _rpca,
    "correlation": _correlation,
    "t_test": _t_test,
}
