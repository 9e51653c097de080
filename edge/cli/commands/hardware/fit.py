"""`wakeline fit`: live contact quality by electrode, and what to do about a bad one."""

import math
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from edge.cli.options import SEARCH_S, config_option, source_option, with_source
from edge.config import load_config
from edge.dsp.frame import Contact, Frame
from edge.dsp.frontend import FrontEnd
from hal.errors import DeviceError
from hal.faults import Fault, FaultKind
from hal.headsets.base import HeadsetSpec
from hal.headsets.connect import open_headset
from hal.headsets.headset import PART, Headset
from hal.headsets.registry import parse_source
from hal.stream import Mask
from hal.text import printable

_PIPED_S = 10.0  # the default length when the output is a pipe
_SETTLE_S = 2.0  # of samples, for the filter and the first verdicts
_CELL_COLUMNS = 26  # of one electrode, where they stand side by side
_PIPED_LINES = 24
_VERDICTS = {  # `{cure}` is the headset's own
    Contact.GOOD: ("good", ""),
    Contact.MISSING: ("no data", "Bring the headset closer to the receiver."),
    Contact.RAILED: ("railed", "It does not touch the skin. {cure}"),
    Contact.DEAD: ("flat", "Check its lead; if the input is unused, leave it out of channels."),
    Contact.NOISY: ("noisy", "Move away from chargers and cables. {cure}"),
    Contact.LOOSE: ("loose", "Keep still, and tighten the headset. {cure}"),
}
_OFF_SKIN = ("off the skin", "{cure}")
_ALL_BAD = "No electrode is good: check the reference and ground contacts first."


@dataclass(frozen=True)
class Electrode:
    """One electrode's contact, and what to do about it."""

    name: str
    verdict: str
    advice: str  # none for a good one
    amplitude_uv: float


@dataclass(frozen=True)
class FitReport:
    """One refresh of the display."""

    headline: str
    electrodes: list[Electrode]
    faults: tuple[Fault, ...] = ()  # of a separate gyroscope

    @property
    def is_good(self) -> bool:
        return bool(self.electrodes) and not any(each.advice for each in self.electrodes)


@click.command()
@config_option
@source_option
@click.option(
    "--seconds",
    type=click.IntRange(min=3),
    help="Stop after this much signal. Default: at Ctrl-C in a terminal, else 10.",
)
def command(config_path: Path | None, source: str | None, seconds: int | None) -> None:
    """Show each electrode's contact while you put the headset on.

    The exit status is 0 if every electrode ends up good, and 1 if not.
    """
    config, console = with_source(load_config(config_path), source), Console()
    spec, address = parse_source(config.headset.source)
    search_s = 0.0 if address and "/" in address else SEARCH_S
    report = FitReport(f"Connecting to the {spec.title}.", [])
    with (
        suppress(KeyboardInterrupt),
        closing(open_headset(config)) as headset,
        Live(_render(report, console), console=console, auto_refresh=False, transient=True) as live,
    ):
        limit_s = seconds or (math.inf if console.is_terminal else _PIPED_S)
        for report in _reports(headset, spec, search_s, limit_s):
            live.update(_render(report, console), refresh=True)
    console.print(_render(report, console))
    sys.exit(0 if report.is_good else 1)


def _reports(
    headset: Headset, spec: HeadsetSpec, search_s: float, limit_s: float
) -> Iterator[FitReport]:
    front_end, rate_hz = FrontEnd(headset.info), headset.info.rate_hz
    first_s: float | None = None
    off_skin: Mask | None = None
    for block in headset.blocks():
        if block.length:
            first_s = block.start / rate_hz if first_s is None else first_s
            off_skin = block.off_skin
        elif first_s is None and headset.has_failed and block.start >= search_s * rate_hz:
            raise DeviceError(str(headset.fault))
        for frame in front_end.push(block):
            seen_s = 0.0 if first_s is None else frame.t - first_s
            faults = tuple(
                fault
                for fault in headset.faults
                if fault.part != PART and fault.kind is not FaultKind.CONNECTING
            )
            if headset.fault:
                yield FitReport(f"No signal: {headset.fault}", [], faults)
            elif seen_s >= _SETTLE_S:
                electrodes = _electrodes(headset, spec, frame, off_skin)
                yield FitReport(_headline(headset, spec, electrodes), electrodes, faults)
            if seen_s >= limit_s:
                return


def _electrodes(
    headset: Headset, spec: HeadsetSpec, frame: Frame, off_skin: Mask | None
) -> list[Electrode]:
    amplitudes = np.std(frame.samples(), axis=1).tolist()
    electrodes = []
    for row, name in enumerate(headset.info.channels):
        is_off = off_skin is not None and off_skin[row]
        verdict, advice = _OFF_SKIN if is_off else _VERDICTS[Contact(frame.contact[row])]
        advice = advice.format(cure=spec.contact_cure)
        electrodes.append(Electrode(name, verdict, advice, amplitudes[row]))
    return electrodes


def _headline(headset: Headset, spec: HeadsetSpec, electrodes: list[Electrode]) -> str:
    good = sum(not each.advice for each in electrodes)
    parts = [f"{spec.title}: {good} of {len(electrodes)} electrodes good"]
    if headset.battery_percent is not None:
        parts.append(f"battery {headset.battery_percent:.0f}%")
    if headset.lost_samples:
        parts.append(f"{headset.lost_samples} samples lost")
    return ", ".join(parts) + "." + ("" if good else f" {_ALL_BAD}")


def _render(report: FitReport, console: Console) -> Group:
    """A row for each electrode if that fits the screen, and else each piece of advice once."""
    top = [Text(report.headline)]
    top += [Text.assemble((f"{f.part}: ", "bold red"), printable(f.message)) for f in report.faults]
    if not report.electrodes:
        return Group(*top)
    rows = Group(*top, _rows(report.electrodes))
    if len(console.render_lines(rows)) < (console.height if console.is_terminal else _PIPED_LINES):
        return rows
    cures = {each.verdict: each for each in report.electrodes if each.advice}
    advice = [Text.assemble(_verdict(each), f": {each.advice}") for each in cures.values()]
    return Group(*top, _side_by_side(report.electrodes, console.width), *advice)


def _rows(electrodes: list[Electrode]) -> Table:
    table = Table("electrode", "contact", "µV rms", "what to do", box=None)
    table.columns[2].justify = "right"
    for each in electrodes:
        amplitude = f"{each.amplitude_uv:.0f}"
        table.add_row(Text(each.name), _verdict(each), amplitude, Text(each.advice))
    return table


def _side_by_side(electrodes: list[Electrode], width: int) -> Text:
    across, text = max(1, width // _CELL_COLUMNS), Text()
    for index, each in enumerate(electrodes):
        cell = Text.assemble(f"{each.name:<5}", _verdict(each), f" {each.amplitude_uv:.0f} µV")
        cell.truncate(_CELL_COLUMNS - 1, overflow="ellipsis", pad=True)
        text.append(" " if index % across else "\n").append(cell)
    return text.append("\n")


def _verdict(electrode: Electrode) -> Text:
    return Text(electrode.verdict, style="bold red" if electrode.advice else "green")
