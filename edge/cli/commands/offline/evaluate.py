"""`wakeline evaluate`: measure detection on labelled recordings."""

import json
from pathlib import Path

import click

from edge.cli.options import config_option, jobs_option
from edge.cli.recording_options import Hints, recording_options
from edge.config import load_config
from edge.lab.corpus import Labelled, find_labelled
from edge.lab.evaluation.conditions import CONDITIONS
from edge.lab.evaluation.evaluate import FORMAT, evaluate
from edge.lab.evaluation.text import as_text
from edge.lab.workers import Workers
from hal.errors import ConfigError

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("paths", metavar="FOLDER...", nargs=-1, required=True, type=_PATH)
@click.option("--json", "json_path", type=_PATH, help="Also write JSON here; - prints it alone.")
@click.option(
    "--folds",
    type=click.IntRange(2, 100),
    help="Fit the shipped models again this many times, each without some of the people.",
)
@click.option("--fit-on", multiple=True, type=_PATH, help="The data for --folds.  [FOLDER]")
@click.option(
    "--keep-models",
    type=_PATH,
    help="Keep the folds' models in this folder. Empty it after a change of code.",
)
@click.option("--person", "people", multiple=True, help="Score only this one, such as sub-01.")
@click.option(
    "--condition",
    "conditions",
    multiple=True,
    type=click.Choice([*CONDITIONS, "all"], case_sensitive=False),
    help="Also score edited copies of the recordings. These figures are simulated.",
)
@click.option("--plain/--no-plain", default=True, help="Score the recordings as they are.")
@click.option("--detectors/--no-detectors", default=True, help="Score each detector alone too.")
@click.option("--papers/--no-papers", default=True, help="Give each paper's own measures too.")
@click.option(
    "--by-person", is_flag=True, help="Print every detector by person, not the fusion only."
)
@config_option
@jobs_option
@recording_options
def command(
    paths: tuple[Path, ...],
    json_path: Path | None,
    folds: int | None,
    fit_on: tuple[Path, ...],
    keep_models: Path | None,
    people: tuple[str, ...],
    conditions: tuple[str, ...],
    plain: bool,
    detectors: bool,
    papers: bool,
    by_person: bool,
    config_path: Path | None,
    jobs: int | None,
    hints: Hints,
) -> None:
    """Run the vehicle's monitor over the labelled recordings in FOLDER, and measure it.

    FOLDER is one set, a folder of sets, or a file. The labels decide which measures apply.
    """
    config = load_config(config_path)
    if fit_on and not folds:
        raise ConfigError("--fit-on goes with --folds. Add --folds 5.")
    if keep_models and not folds:
        raise ConfigError("--keep-models goes with --folds. Add --folds 5.")
    if not plain and not conditions:
        raise ConfigError("--no-plain leaves nothing to score. Add --condition all.")
    to_stdout = json_path == Path("-")
    if json_path and not to_stdout:
        _check_writable(json_path)
    recordings = find_labelled(paths, hints, lambda text: click.echo(f"wakeline: {text}", err=True))
    pool = find_labelled(fit_on, hints) if fit_on else None
    if people:
        recordings, pool = _of_people(recordings, people), pool or recordings
    if keep_models:
        _make_folder(keep_models)
    result = evaluate(
        recordings,
        config,
        Workers(jobs, quiet=False),
        folds=folds,
        pool=pool,
        papers=papers,
        detectors=detectors,
        plain=plain,
        conditions=CONDITIONS if "all" in conditions else conditions,
        keep_models=keep_models,
    )
    document = json.dumps(result, indent=1, allow_nan=False)
    click.echo(document if to_stdout else as_text(result, by_person))
    if json_path and not to_stdout:
        json_path.write_text(document + "\n", encoding="utf-8")


def _of_people(recordings: list[Labelled], names: tuple[str, ...]) -> list[Labelled]:
    def short(name: str) -> str:
        return name.lower().removeprefix("sub-")

    known = sorted({recording.person for recording in recordings})
    for name in names:
        if short(name) not in map(short, known):
            raise ConfigError(f"no recording is of {name!r}. The people are {', '.join(known)}.")
    return [recording for recording in recordings if short(recording.person) in map(short, names)]


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConfigError(
            f"cannot make the folder {path}: {error.strerror}. Give --keep-models another."
        ) from None


def _check_writable(path: Path) -> None:
    """Before the run, which may take minutes. Only an earlier result is replaced."""
    if path.is_dir() or not path.parent.is_dir():
        raise ConfigError(f"cannot write {path}. Give --json a file in a folder that exists.")
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(200)
        if head and FORMAT.encode() not in head:
            raise ConfigError(f"{path} holds something else. Give --json another name.")
