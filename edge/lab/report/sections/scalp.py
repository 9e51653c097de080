"""The section on the chosen component: its scalp map, and why it was chosen."""

import math
from collections.abc import Sequence

import numpy as np

from edge.detectors.rissa.baseline import MIN_ICA_CHANNELS
from edge.detectors.rissa.belief import STATES
from edge.detectors.rissa.components import DEEP, SHALLOW, Component
from edge.lab.report.markup import Content, Markup, bar, note, section, shortened, table, tag
from edge.lab.report.pictures import gradient, picture
from edge.lab.report.signal import Choice, Signal
from edge.lab.report.words import counted, percent
from edge.service.wording import as_duration
from hal.montage import position
from hal.stream import Doubles

_MAP_COLOURS = ("#1f5fa8", "#8fbbdc", "#f6f4f0", "#eda183", "#b8242c")
_HEAD_RADIUS = 100
_EDGE_RAD = math.radians(120)  # from the vertex to the outline, so that TP9 lies inside it
_MAP_PIXELS = 80
_BLUR_RAD = 0.6  # how far an electrode's value spreads; about that of the skull
_MOST_NAMED = 32  # electrodes; more names would hide the map
_RIVALS_SHOWN = 3
_OUTLINE = "M-12-99 0-113 12-99M-99-16c-14-6-14 38 0 32M99-16c14-6 14 38 0 32"  # nose and ears


def component_section(signal: Signal) -> Markup:
    regions = [
        _region(name, choice.chosen, choice, signal.fits)
        for name, choice in signal.choices.items()
        if choice.chosen
    ]
    if not regions:
        words = tag("div", tag("p", "No component was chosen. ", _why_none(signal)))
        regions = [tag("div.component.none", _head(signal.channels, None), words)]
    return section(
        "component",
        "Chosen component",
        note(
            "The rissa detector unmixes the electrodes into independent components, and listens "
            "to the one in each region that looks most like a well recorded patch of cortex."
        ),
        regions,
    )


def _why_none(signal: Signal) -> str:
    if "rissa" in signal.detectors_off:
        return f"The detector is off: {signal.detectors_off['rissa']}."
    instead = "so the electrodes were scored as they are."
    if len(signal.channels) < MIN_ICA_CHANNELS:
        return (
            f"Unmixing needs {MIN_ICA_CHANNELS} electrodes and there "
            f"{'is' if len(signal.channels) == 1 else 'are'} {len(signal.channels)}, {instead}"
        )
    if not signal.fits:
        return (
            f"Nothing was unmixed: that needs a baseline, then a stretch of good signal on "
            f"{MIN_ICA_CHANNELS} electrodes at once, and must be on in the config."
        )
    best = max((c.goodness for one in signal.choices.values() for c in one.ranking), default=None)
    last = "none lay in a region" if best is None else f"the best had a goodness of {best:.2f}"
    return f"In {counted(signal.fits, 'fit')} none was good enough (in the last, {last}), {instead}"


def _region(name: str, chosen: Component, choice: Choice, fits: int) -> Markup:
    rivals = [component for component in choice.ranking if component is not chosen]
    place = (
        f"the best of the {len(choice.ranking)} that lay in the region"
        if rivals
        else "the only one that lay in the region"
    )
    words = (
        tag("h3", f"Region: {shortened(name).replace('_', ' ')}"),
        tag(
            "p",
            f"Strongest at {_peak(chosen)}, it was chosen at {as_duration(choice.t)} with a "
            f"goodness of {chosen.goodness:.2f} out of 1, as {place}. A component was chosen in "
            f"{choice.times_chosen} of {counted(fits, 'fit')}; this is the latest.",
        ),
        table(("Why", "Found", "Merit"), _factors(chosen)),
        note(
            "Passed over: ",
            "; ".join(f"{c.goodness:.2f}, strongest at {_peak(c)}" for c in rivals[:_RIVALS_SHOWN]),
            ".",
        )
        if rivals
        else None,
    )
    return tag("div.component", _head(chosen.channels, chosen), tag("div", words))


def _peak(component: Component) -> str:
    return shortened(component.peak, 24)


def _factors(component: Component) -> list[tuple[Content, ...]]:
    factors, residual = component.factors, component.dipole.residual_variance
    findings = {
        "electrodes": ("Electrodes near it", f"{factors.electrodes:.1f} good ones"),
        "artifacts": ("Artifacts there", f"{percent(factors.artifacts)} of the time"),
        "dipole": (
            "One source in the cortex",
            "too few electrodes to test"
            if residual is None
            else f"explains {percent(1 - residual)} of the map{_depth(component)}",
        ),
        "spread": (
            "Away from eyes and jaw",
            "every electrode is near them"
            if factors.spread is None
            else f"{percent(factors.spread)} on the face",
        ),
    }
    return [(*findings[name], _merit(name, value)) for name, value in factors._asdict().items()]


def _depth(component: Component) -> str:
    eccentricity = math.hypot(*component.dipole.position)
    if eccentricity > SHALLOW[0]:
        return ", but lies against the skull"
    return ", but lies deep" if eccentricity < DEEP[0] else ""


def _merit(factor: str, value: float | None) -> Content:
    """Where the value stands between the network's worst state and its best."""
    if value is None:
        return "left open"
    states = STATES[factor]
    order = np.argsort(states)
    merit = float(np.interp(value, np.take(states, order), np.take((1, 0.5, 0), order)))
    return bar(merit, ("poor", "fair", "good")[round(2 * merit)])


def _head(channels: Sequence[str], component: Component | None) -> Markup:
    placed = {
        row: point for row, name in enumerate(channels) if (point := position(name)) is not None
    }
    shapes: list[Content] = [tag("circle.skull", r=_HEAD_RADIUS)]
    caption: Content = "Seen from above"
    if component is not None and placed:
        values = np.take(component.scalp_map, list(placed))
        peak_uv = float(np.abs(values).max()) or 1.0
        shares = 0.5 + _interpolate(np.array(list(placed.values())), values / peak_uv) / 2
        corner, side = -_HEAD_RADIUS, 2 * _HEAD_RADIUS
        address = picture(shares, _MAP_COLOURS)
        shapes.append(tag("image", href=address, x=corner, y=corner, width=side, height=side))
        key = tag("i.ramp", style=f"background:{gradient(_MAP_COLOURS)}")
        caption = (
            f"−{peak_uv:.3g}",
            key,
            f"{peak_uv:.3g} µV",
            tag("small", "The ring is its source."),
        )
    shapes += [tag("circle.outline", r=_HEAD_RADIUS), tag("path.outline", d=_OUTLINE)]
    if component is not None:
        x, y = _project(component.dipole.position)
        shapes.append(tag("circle.source", cx=x, cy=y, r=6))
    for row, point in placed.items():
        x, y = _project(point.tolist())
        shapes.append(tag("circle.site", cx=x, cy=y, r=2.2))
        if len(placed) <= _MOST_NAMED:
            shapes.append(tag("text", channels[row], x=x, y=round(y + 13, 1)))
    described = "Scalp map of the component" if component else "Places of the electrodes"
    drawing = tag("svg", shapes, viewBox="-116 -118 232 224", role="img", aria_label=described)
    return tag("figure.head", drawing, tag("figcaption", caption))


def _project(point: Sequence[float]) -> tuple[float, float]:
    """Onto the page, nose up; the distance from the middle is the angle from the vertex."""
    x, y, z = point
    radius = _HEAD_RADIUS * min(math.atan2(math.hypot(x, y), z) / _EDGE_RAD, 1)
    bearing = math.atan2(y, x)
    return round(radius * math.cos(bearing), 1), round(-radius * math.sin(bearing), 1)


def _interpolate(sites: Doubles, values: Doubles) -> Doubles:
    """Through the electrodes' values, and fading to zero far from any, where nothing is known."""
    x, y = np.meshgrid(np.linspace(-1, 1, _MAP_PIXELS), np.linspace(1, -1, _MAP_PIXELS))
    polar, bearing = np.hypot(x, y) * _EDGE_RAD, np.arctan2(y, x)
    pixels = np.dstack(
        [np.sin(polar) * np.cos(bearing), np.sin(polar) * np.sin(bearing), np.cos(polar)]
    )
    kernel = np.exp((sites @ sites.T - 1) / _BLUR_RAD**2)
    weights = np.linalg.solve(kernel + 0.01 * np.eye(len(sites)), values)
    field: Doubles = np.exp((pixels @ sites.T - 1) / _BLUR_RAD**2) @ weights
    return field
