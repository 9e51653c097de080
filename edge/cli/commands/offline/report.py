"""`wakeline report`: one web page about a recording or a trip."""

import os
from pathlib import Path

import click

from edge.cli.options import config_option
from edge.cli.recording_options import Hints, open_file, recording_options
from edge.cli.views.progress import progress_bar
from edge.config import Config, load_config
from edge.lab.report import Report, render, report_of_source, report_of_trip
from edge.service.storage.trips import find_trip, names_a_trip
from hal.errors import WakelineError
from hal.recordings.events import events_for
from hal.text import printable


@click.command()
@click.argument("subject", metavar="FILE_OR_TRIP")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="report.html",
    show_default=True,
    help="The page to write.",
)
@config_option
@click.option("--data", type=click.Path(path_type=Path), help="The folder that holds the trips.")
@recording_options
def command(
    subject: str, output: Path, config_path: Path | None, data: Path | None, hints: Hints
) -> None:
    """Write one web page about a recording or a trip. It works offline and on a phone.

    A trip is given by its number, by `last`, or by its folder.
    """
    config, path = load_config(config_path), Path(subject)
    _check_output(output)
    if names_a_trip(subject):
        trip = find_trip(subject, data or config.storage.folder)
        with progress_bar() as progress:
            report = report_of_trip(trip, config, progress)
    else:
        report = _report_of_file(path, hints, config)
    try:
        output.write_text(render(report), encoding="utf-8")
    except OSError as error:
        raise WakelineError(f"cannot write {output}: {error.strerror}. Give another -o.") from None
    click.echo(printable(f"Wrote {output}. Open it in a browser."))


def _report_of_file(path: Path, hints: Hints, config: Config) -> Report:
    recording = open_file(path, hints)
    labels = events_for(path, recording)
    with progress_bar() as progress:
        report = report_of_source(path.name, recording, recording.duration_s, config, progress)
    report.facts.insert(0, recording.format)
    report.labels = labels
    report.notices += recording.notices
    return report


def _check_output(output: Path) -> None:
    """Before the replay, which can take minutes."""
    if output.is_dir():
        raise WakelineError(f"{output} is a folder. Give -o a file, such as {output}/report.html.")
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise WakelineError(f"cannot write {output}. Give -o a file in a folder that is yours.")
    is_page = output.suffix.lower() in (".html", ".htm")
    if output.is_file() and output.stat().st_size and not is_page:
        raise WakelineError(f"{output} exists and is no web page. Give -o a name ending in .html.")
