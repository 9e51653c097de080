"""The monitor at a glance in a terminal: contact, band powers, fatigue, state and cabin light."""

import itertools
import time
from collections import deque

import numpy as np
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from edge.cabin import patterns
from edge.dsp.bands import BANDS_HZ
from edge.dsp.frame import Artifact, Contact
from edge.dsp.spectra import POWER_FLOOR
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.wording import as_duration, describe
from hal.outputs.base import Colour
from hal.status import State, Status

WIDTH = 78
_TREND_COLUMNS, _TREND_ROWS, _TREND_COLUMN_S = 68, 5, 4.5
_BAR_COLUMNS, _BAR_RANGE_DB = 22, (0.0, 35.0)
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
    def __init__(self, monitor: Monitor, title: str) -> None:
        self._monitor, self._title = monitor, title
        self._band_power = np.zeros(len(BANDS_HZ))
        self._trend: deque[Status] = deque(maxlen=_TREND_COLUMNS)
        self._next_column_s = 0.0

    def add(self, update: Update) -> None:
        frame = self._monitor.frame
        if frame.clean.any():
            now = frame.band_power[frame.clean].mean(axis=0)
            self._band_power += _BAND_FOLLOW * (now - self._band_power)
        if update.t >= self._next_column_s:
            self._next_column_s += _TREND_COLUMN_S
            self._trend.append(update.status)
        self._trend[-1] = update.status

    def render(self, update: Update, caption: str) -> RenderableType:
        status = update.status
        style = _STATE_STYLES[status.state]
        heading = Table.grid(expand=True)
        heading.add_column()
        heading.add_column(justify="right")
        heading.add_row(
            Text(describe(status.state, status.level).upper(), style=f"bold {style}"),
            Text(f"{caption}   {as_duration(update.t)}"),
        )
        signal = Table.grid(expand=True)
        signal.add_column(ratio=2)
        signal.add_column(ratio=3)
        signal.add_row(self._contacts(status.quality), self._bands())
        body = Group(heading, _cabin_light(status), "", signal, "", self._fatigue(status))
        return Panel(body, title=Text(self._title), border_style=style, width=WIDTH)

    def _contacts(self, quality: float) -> Text:
        frame = self._monitor.frame
        text = Text.assemble(("Contact", "bold"), f"  quality {quality:.0%}")
        for row, name in enumerate(self._monitor.info.channels):
            word, style = "good", "green"
            if not frame.good[row]:
                word, style = f"{Contact(frame.contact[row]).name.lower()}: mapped out", "red"
            elif frame.artifacts[row]:
                word, style = (
                    str(list(Artifact(int(frame.artifacts[row])))[-1].name).lower(),
                    "yellow",
                )
            text.append(f"\n{name:<5}").append(f"● {word}", style)
        return text

    def _bands(self) -> Text:
        text = Text.assemble(("Band power", "bold"))
        low_db, high_db = _BAR_RANGE_DB
        for band, power in zip(BANDS_HZ, self._band_power, strict=True):
            share = (10 * np.log10(power + POWER_FLOOR) - low_db) / (high_db - low_db)
            bar = "■" * round(_BAR_COLUMNS * min(max(share, 0), 1))
            text.append(f"\n{band:<7}").append(f"{bar:<{_BAR_COLUMNS}}", "cyan")
            text.append(f"{power:7.0f} µV²")
        return text

    def _fatigue(self, status: Status) -> Text:
        value = "not known" if status.fatigue is None else f"{status.fatigue:.0f}"
        text = Text.assemble(("Fatigue", "bold"), f"  {value}")
        for row in reversed(range(_TREND_ROWS)):
            text.append(f"\n{({0: '0', _TREND_ROWS - 1: '100'}).get(row, ''):>3} │", "dim")
            for past in self._trend:
                eighths = max(1, round((past.fatigue or 0) / 100 * _TREND_ROWS * 8)) - row * 8
                mark = _EIGHTHS[min(max(eighths, 0), 8)]
                unknown = past.fatigue is None and row == 0
                text.append("·" if unknown else mark, _STATE_STYLES[past.state])
        return text


def _cabin_light(status: Status) -> Text:
    """The look that a real strip would show now."""
    glows = patterns.cue_for(status, None).light.steps
    ends = list(itertools.accumulate(glow.seconds for glow in glows))
    phase = time.monotonic() % ends[-1]
    colour = next(glow.colour for glow, end in zip(glows, ends, strict=True) if phase <= end)
    return Text.assemble("Cabin light  ", ("█" * (WIDTH - 17), _screen_colour(colour)))


def _screen_colour(colour: Colour) -> str:
    """A strip's values are linear in light; a screen's have a gamma of 2.2."""
    return "#" + "".join(f"{round(255 * (part / 255) ** (1 / 2.2)):02x}" for part in colour)
