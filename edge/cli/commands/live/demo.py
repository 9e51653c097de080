"""`wakeline demo`: a simulated drive, through the Cyton emulator and the real driver."""

from collections.abc import Iterable, Iterator

import click
from rich.console import Console
from rich.live import Live

from edge.cli.views.live import LiveView
from edge.cli.views.summary import Summary
from edge.config import Config
from edge.dsp.frame import Contact
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.wording import as_duration, describe
from hal.emulators.loopback import Loopback
from hal.emulators.simulated_drive import SimulatedDrive, scene_at

TITLE = "Wakeline demo: a simulated drive"
_SPEED = 9.0  # the drive then takes about half a minute


@click.command()
@click.option(
    "--speed",
    type=click.FloatRange(0.1, 1000),
    default=_SPEED,
    show_default=True,
    help="Times real time.",
)
def command(speed: float) -> None:
    """Play a simulated drive: alert, blinks, a pothole, a loose electrode, drowsy, asleep."""
    console = Console()
    click.echo(f"This drive is simulated, not a real person's EEG. It plays at {speed:g}× speed.")
    with Loopback("cyton", SimulatedDrive(), speed=speed) as source:
        monitor = Monitor(source.info, Config(), unattended=True)
        summary = Summary(monitor)
        updates = (update for block in source.blocks() for update in monitor.push(block))
        is_live = console.is_terminal and not console.is_dumb_terminal
        shown = _as_view(updates, monitor, console) if is_live else _as_lines(updates, monitor)
        for update in shown:
            summary.add(update)
    click.echo("\n" + summary.text("Simulated drive"))


def _as_view(updates: Iterable[Update], monitor: Monitor, console: Console) -> Iterator[Update]:
    view = LiveView(monitor, TITLE)
    with Live(console=console, refresh_per_second=10) as live:
        for update in updates:
            view.add(update)
            live.update(view.render(update, f"scene: {scene_at(update.t).name}"))
            yield update


def _as_lines(updates: Iterable[Update], monitor: Monitor) -> Iterator[Update]:
    """A line for each change, for a pipe or a log."""
    last = None
    for update in updates:
        status = update.status
        faults = "".join(
            f"; {name} {Contact(contact).name.lower()}, mapped out"
            for name, contact in zip(
                monitor.info.channels, monitor.frame.contact.tolist(), strict=True
            )
            if contact not in (Contact.GOOD, Contact.MISSING)
        )
        line = (
            f"scene: {scene_at(update.t).name:<16} {describe(status.state, status.level)}{faults}"
        )
        if line != last:
            fatigue = "--" if status.fatigue is None else f"{status.fatigue:.0f}"
            click.echo(f"{as_duration(update.t)}  fatigue {fatigue:>3}  {line}")
            last = line
        yield update
