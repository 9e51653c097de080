"""The monitor at a glance in a terminal: contact, band powers, fatigue, state and cabin light."""

import itertools
import time
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.panel import Panel
from rich.segment import SegmentLines
from rich.table import Table
from rich.text import Text

from edge.cabin import patterns
from edge.cabin.patterns import Condition
from edge.dsp.bands import BANDS_HZ
from edge.dsp.frame import Artifact, Contact
from edge.dsp.spectra import POWER_FLOOR
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.wording import as_duration, describe, describe_inability
from hal.faults import Fault
from hal.outputs.base import Colour
from hal.status import State, Status
from hal.text import printable

WIDTH = 78
_TREND_COLUMNS, _TREND_ROWS, _TREND_COLUMN_S = 68, 5, 4.5
_BAR_COLUMNS, _BAR_RANGE_DB = 22, (0.0, 35.0)
_LISTED_ELECTRODES, _MARKS_A_LINE = 8, 4
_BAND_FOLLOW = 0.25  # a steadier bar is easier to read
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_STATE_STYLES = {
    State.LEARNING: "white",
    State.ALERT: "green",
    State.DROWSY: "dark_orange",
    State.ASLEEP: "red",
    State.DISTRACTED: "yellow",
    State.NO_SIGNAL: "magenta",
}


class LiveView:
    """Follows the updates, and draws the newest. `monitor` is None until the source is found."""

    def __init__(self, monitor: Monitor | None, title: str) -> None:
        self.monitor, self._title = monitor, title
        self._band_power = np.zeros(len(BANDS_HZ))
        self._trend: deque[Status] = deque(maxlen=_TREND_COLUMNS)
        self._next_column_s = 0.0

    def add(self, update: Update) -> None:
        if self.monitor and (frame := self.monitor.frame).clean.any():
            now = frame.band_power[frame.clean].mean(axis=0)
            self._band_power += _BAND_FOLLOW * (now - self._band_power)
        elif update.status.state is State.NO_SIGNAL:
            self._band_power[:] = 0.0
        if update.t >= self._next_column_s:
            self._next_column_s += _TREND_COLUMN_S
            self._trend.append(update.status)
        self._trend[-1] = update.status

    def render(
        self,
        update: Update,
        caption: str,
        faults: Mapping[str, Fault] | None = None,
        footer: str = "",
    ) -> RenderableType:
        """It holds copies, so another thread may draw it."""
        status, faults = update.status, faults or {}
        style = _STATE_STYLES[status.state]
        words = describe(status.state, status.level) + describe_inability(faults)
        heading = Table.grid(expand=True)
        heading.add_column()
        heading.add_column(justify="right")
        heading.add_row(
            Text(words.upper(), style=f"bold {style}"), Text(f"{caption}   {as_duration(update.t)}")
        )
        top: list[RenderableType] = [heading, _CabinLight(status, _condition(faults))]
        top += [
            Text.assemble((f"{part}: ", "bold magenta"), printable(fault.message))
            for part, fault in faults.items()
        ]
        if self.monitor:
            signal = Table.grid(expand=True)
            signal.add_column(ratio=2)
            signal.add_column(ratio=3)
            signal.add_row(_contacts(self.monitor, status.quality), self._bands())
            top += ["", signal]
        top += ["", _numbers(update)]
        return _Fitted(
            [
                Panel(
                    Group(*parts),
                    title=Text(self._title),
                    subtitle=Text(footer) if footer else None,
                    border_style=style,
                    width=WIDTH,
                )
                for parts in ([*top, self._trend_chart()], top)
            ]
        )

    def _bands(self) -> Text:
        text = Text.assemble(("Band power", "bold"))
        low_db, high_db = _BAR_RANGE_DB
        for band, power in zip(BANDS_HZ, self._band_power, strict=True):
            share = (10 * np.log10(power + POWER_FLOOR) - low_db) / (high_db - low_db)
            bar = "■" * round(_BAR_COLUMNS * min(max(share, 0), 1))
            text.append(f"\n{band:<7}").append(f"{bar:<{_BAR_COLUMNS}}", "cyan")
            text.append(f"{power:7.0f} µV²")
        return text

    def _trend_chart(self) -> Text:
        text = Text(no_wrap=True, overflow="crop")
        for row in reversed(range(_TREND_ROWS)):
            text.append(f"{({0: '0', _TREND_ROWS - 1: '100'}).get(row, ''):>3} │", "dim")
            for past in self._trend:
                eighths = max(1, round((past.fatigue or 0) / 100 * _TREND_ROWS * 8)) - row * 8
                mark = _EIGHTHS[min(max(eighths, 0), 8)]
                unknown = past.fatigue is None and row == 0
                text.append("·" if unknown else mark, _STATE_STYLES[past.state])
            text.append("\n" if row else "")
        return text


class _Fitted(NamedTuple):
    """The whole view if the terminal is high enough, and else the one without the trend."""

    choices: list[Panel]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for panel in self.choices:
            lines = console.render_lines(panel, options, pad=False)
            if len(lines) < console.height:
                break
        yield SegmentLines(lines, new_lines=True)


class _CabinLight(NamedTuple):
    """The look that a real strip would show at the moment of drawing."""

    status: Status
    condition: Condition

    def __rich__(self) -> Text:
        glows = patterns.cue_for(self.status, None, self.condition).light.steps
        ends = list(itertools.accumulate(glow.seconds for glow in glows))
        phase = time.monotonic() % ends[-1]
        colour = next(glow.colour for glow, end in zip(glows, ends, strict=True) if phase <= end)
        strip = ("█" * (WIDTH - 17), _screen_colour(colour))
        return Text.assemble("Cabin light  ", strip, no_wrap=True, overflow="crop")


def _condition(faults: Mapping[str, Fault]) -> Condition:
    if describe_inability(faults):
        return Condition.UNABLE
    return Condition.FAULTY if faults else Condition.WELL


def _contacts(monitor: Monitor, quality: float) -> Text:
    """A line for each electrode. Where there are many, a mark stands for the words."""
    frame, channels = monitor.frame, monitor.info.channels
    text = Text.assemble(("Contact", "bold"), f"  quality {quality:.0%}")
    for row, name in enumerate(channels):
        mark, word, style = "●", "good", "green"
        if not frame.good[row]:
            word = f"{Contact(frame.contact[row]).name.lower()}: mapped out"
            mark, style = "x", "red"
        elif frame.artifacts[row]:
            word = str(list(Artifact(int(frame.artifacts[row])))[-1].name).lower()
            mark, style = "~", "yellow"
        if len(channels) <= _LISTED_ELECTRODES:
            text.append(f"\n{name:<5}").append(f"● {word}", style)
        else:
            text.append("" if row % _MARKS_A_LINE else "\n").append(f"{mark} {name:<5}", style)
    if len(channels) > _LISTED_ELECTRODES:
        text.append("\n~ artifact, x mapped out", "dim")
    return text


def _numbers(update: Update) -> Text:
    def known(value: float | None, unit: str = "") -> str:
        return "not known" if value is None else f"{value:.0f}{unit}"

    return Text.assemble(
        ("Fatigue", "bold"),
        f"  {known(update.status.fatigue):<13}",
        ("Distraction", "bold"),
        f"  {known(update.status.distraction):<13}",
        ("Blinks", "bold"),
        f"  {known(update.blinks_per_min, ' a minute')}",
    )


def _screen_colour(colour: Colour) -> str:
    """A strip's values are linear in light; a screen's have a gamma of 2.2."""
    return "#" + "".join(f"{round(255 * (part / 255) ** (1 / 2.2)):02x}" for part in colour)
