"""`wakeline replay`: the monitor over a recording."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from edge.cabin.cabin import open_cabin
from edge.cli.options import config_option
from edge.cli.recording_options import Hints, open_file, recording_options
from edge.cli.views.summary import Summary
from edge.config import load_config
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.loop import run_loop
from edge.service.pacing import Paced
from edge.service.wording import as_duration, describe
from hal.errors import ConfigError
from hal.faults import Fault
from hal.outputs.settings import CabinSections
from hal.recordings.signals.amplitude import doubts_unit
from hal.text import printable

_SLOWEST = 0.01
_CONNECT_S = 5.0  # for the outputs, before the first sample
_LINE_EVERY = 0.25  # of the recording, where there is no terminal for a bar


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_option
@click.option("--jsonl", is_flag=True, help="Print each update as a line of JSON.")
@click.option(
    "--speed",
    type=float,
    metavar="TIMES",
    help="Pace it: 1 is real time. Only a paced replay drives the config's outputs.",
)
@recording_options
def command(
    file: Path, config_path: Path | None, jsonl: bool, speed: float | None, hints: Hints
) -> None:
    """Run the monitor over a recording, as it would have run in the vehicle.

    With nobody to press the button, an alarm counts as acknowledged after 10 s.
    """
    if speed is not None and not _SLOWEST <= speed < math.inf:
        raise ConfigError(
            f"--speed {speed:g} is no pace. Give {_SLOWEST} or more, or leave it out."
        )
    config = load_config(config_path)
    with closing(open_file(file, hints)) as recording:
        monitor = Monitor(recording.info, config, unattended=True, skip_gaps=speed is None)
        for fault in monitor.health_faults:
            click.echo(printable(f"Note: {fault}"), err=True)
        summary = Summary(monitor, unit_in_doubt=doubts_unit(recording.notices))
        with open_cabin(config if speed else CabinSections()) as cabin:
            cabin.wait_until_tried(_CONNECT_S)
            updates = run_loop(Paced(recording, speed) if speed else recording, monitor, cabin)
            if not (jsonl and sys.stdout.isatty()):
                updates = _with_progress(updates, recording.duration_s, bar_only=jsonl)
            told: dict[str, Fault] = {}
            for update in updates:
                summary.add(update)
                if jsonl:
                    print(json.dumps(update.as_json()), flush=speed is not None)
                if speed:
                    _print_new_faults(cabin.faults(), told)
    click.echo(summary.text(file.name), err=jsonl)


def _print_new_faults(faults: dict[str, Fault], told: dict[str, Fault]) -> None:
    for name, fault in faults.items():
        if told.get(name) != fault:
            click.echo(f"wakeline: {name}: {fault}", err=True)
    told.update(faults)


def _with_progress(
    updates: Iterable[Update], duration_s: float, bar_only: bool
) -> Iterator[Update]:
    console = Console(stderr=True)
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}"),
    )
    bar = Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    next_line = _LINE_EVERY
    with bar:
        task = bar.add_task("", total=duration_s)
        for update in updates:
            if console.is_terminal:
                words = describe(update.status.state, update.status.level)
                bar.update(task, completed=update.t, description=f"{as_duration(update.t)} {words}")
            elif not bar_only and next_line < 1 and update.t >= next_line * duration_s:
                click.echo(f"{next_line:.0%} of {as_duration(duration_s)}", err=True)
                next_line = (update.t // (_LINE_EVERY * duration_s) + 1) * _LINE_EVERY
            yield update
