"""Charts that share the drive's time axis. They stretch to any width; their words are HTML."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from edge.lab.report.markup import Content, Markup, tag
from edge.lab.report.timeline import Columns
from edge.service.wording import as_duration
from hal.stream import Doubles, Mask

_HEIGHT = 200  # of a chart, in its own units
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200)
_MOST_TICKS = 5  # fit a phone; the script draws as many as fit the screen


def track(
    kind: str,
    title: Content,
    *layers: Content,
    scale: Iterable[tuple[float, str]] = (),
    readings: Iterable[str] | None = None,
) -> Markup:
    """`scale` has heights from 0 to 1 and their words; `readings` a text for each column."""
    marks = (tag("span", words, style=f"bottom:{100 * height:.1f}%") for height, words in scale)
    readout = None if readings is None else tag("output", data_readings="|".join(readings))
    return tag(
        f"figure.track.{kind}",
        tag("figcaption", tag("span", title), readout),
        tag("div.scale", marks, aria_hidden="true"),
        tag("div.plot", tag("div.strip", *layers)),
    )


def drawing(columns: Columns, described: str, *shapes: Content) -> Markup:
    box = f"0 0 {columns.count} {_HEIGHT}"
    return tag(
        "svg", *shapes, viewBox=box, preserveAspectRatio="none", role="img", aria_label=described
    )


def spans(mask: Mask, kind: str, height: float = 1.0) -> Markup:
    """Blocks over the marked columns, from the bottom up."""
    size = round(_HEIGHT * height)
    path = "".join(f"M{a} {_HEIGHT}v-{size}h{b - a}v{size}z" for a, b in runs(mask))
    return tag(f"path.{kind}", d=path) if path else Markup()


def line(heights: Doubles, kind: str, *, filled: bool = False) -> Markup:
    """Heights run from 0 to 1. The line breaks at NaN: what is unknown is not drawn."""
    parts = []
    for first, end in runs(np.isfinite(heights)):
        ys = (_HEIGHT * (1 - heights[first:end].clip(0, 1))).round().astype(int)
        start = f"M{first} {_HEIGHT}V{ys[0]}" if filled else f"M{first} {ys[0]}"
        steps = "".join(f"l1 {step}" for step in np.diff(ys).tolist())
        parts.append(f"{start}h.5{steps}h.5" + (f"V{_HEIGHT}z" if filled else ""))
    return tag(f"path.{kind}", d="".join(parts))


def rule(columns: Columns, height: float, kind: str) -> Markup:
    return tag(f"path.{kind}", d=f"M0 {_HEIGHT * (1 - height):.0f}H{columns.count}")


def as_readings(values: Doubles, pattern: str) -> Sequence[str]:
    return ["" if math.isnan(value) else pattern.format(value) for value in values.tolist()]


def time_axis(columns: Columns) -> Markup:
    span_s = columns.seconds * columns.count
    days_s = 86400 * math.ceil(span_s / _MOST_TICKS / 86400)
    step_s = next((step for step in _TICK_STEPS_S if span_s / step <= _MOST_TICKS), days_s)
    ticks = (
        tag("span", as_duration(t), style=f"left:{100 * t / span_s:.2f}%")
        for t in range(0, math.ceil(span_s * 0.92), step_s)
    )
    return tag("div.axis", ticks, data_steps=" ".join(map(str, _TICK_STEPS_S)), aria_hidden="true")


def runs(mask: Mask) -> list[list[int]]:
    """The first index of each run of true values, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    pairs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return pairs
