"""`wakeline train`: fit a driver's own model, or rebuild the shipped ones."""

import json
import tempfile
from pathlib import Path

import click

from edge.cli.options import config_option, jobs_option
from edge.cli.recording_options import Hints, recording_options
from edge.config import load_config
from edge.detectors.model_file import Model, load_model, save_model
from edge.lab.corpus import find_labelled
from edge.lab.held_out import held_out_verdict
from edge.lab.methods.registry import TRAINERS
from edge.lab.training import Fitter, shipped_names
from edge.lab.workers import Workers
from hal.errors import ConfigError

DEFAULTS = "defaults"
_MODELS = {name: trainer.summary for name, trainer in TRAINERS.items()}
_MODELS[DEFAULTS] = "Every shipped model, across people, into the folder that --out names."


@click.command(epilog="\n\n".join(f"{name}: {summary}" for name, summary in _MODELS.items()))
@click.argument("name", metavar="MODEL", type=click.Choice(list(_MODELS), case_sensitive=False))
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), help="Where to write.  [MODEL.json]")
@click.option("--force", is_flag=True, help="Replace files that are there.")
@click.option(
    "--only",
    multiple=True,
    type=click.Choice(shipped_names(), case_sensitive=False),
    help="With `defaults`: rebuild this model alone. May be repeated.",
)
@click.option(
    "--check/--no-check",
    default=None,
    help="Fit once more without part of the data, and print the score on that part.  "
    "[on, but for `defaults`]",
)
@config_option
@jobs_option
@recording_options
def command(
    name: str,
    paths: tuple[Path, ...],
    out: Path | None,
    force: bool,
    only: tuple[str, ...],
    check: bool | None,
    config_path: Path | None,
    jobs: int | None,
    hints: Hints,
) -> None:
    """Fit MODEL to the labelled recordings in PATHS, which are files or folders."""
    config = load_config(config_path)
    targets = _targets(name, out, only)
    for target in targets.values():
        _check_writable(target, force)
    recordings = find_labelled(paths, hints, lambda text: click.echo(f"wakeline: {text}", err=True))
    fitter = Fitter(Workers(jobs, quiet=False))
    if name == DEFAULTS:
        with tempfile.TemporaryDirectory() as drafts:  # all are written, or none
            fitter.defaults(targets, recordings, config, Path(drafts))
            models = [load_model(Path(drafts, path.name), kind) for kind, path in targets.items()]
    else:
        models = [fitter.own(name, recordings, config)]
    for model, target in zip(models, targets.values(), strict=True):
        target.parent.mkdir(parents=True, exist_ok=True)
        save_model(model, target)
        click.echo(f"Wrote {target}: {_described(model)}.")
    if check or (check is None and name != DEFAULTS):
        for kind in targets:
            click.echo(held_out_verdict(kind, recordings, config, fitter, name == DEFAULTS))
    elif check is None:
        click.echo("To score them on people they were not fitted to, add --check.")
    if name != DEFAULTS:
        table, key = TRAINERS[name].config_key.rsplit(".", 1)
        path = json.dumps(str(targets[name].absolute()), ensure_ascii=False)
        click.echo(f"To use it, add this to the config:\n\n[{table}]\n{key} = {path}")


def _targets(name: str, out: Path | None, only: tuple[str, ...]) -> dict[str, Path]:
    if name != DEFAULTS:
        if only:
            raise ConfigError(f"--only goes with `train {DEFAULTS}`. Leave it out.")
        return {name: out / f"{name}.json" if out and out.is_dir() else out or Path(f"{name}.json")}
    if out is None or out.is_file():
        raise ConfigError(f"`train {DEFAULTS}` writes several files. Name a folder with --out.")
    return {kind: out / f"{kind}.json" for kind in shipped_names() if not only or kind in only}


def _check_writable(target: Path, force: bool) -> None:
    if target.exists() and not force:
        raise ConfigError(f"{target} is there already. Add --force, or name another with --out.")


def _described(model: Model) -> str:
    about = {**model.about, "recordings": len(model.about["recordings"])}
    about["channels"] = " ".join(model.channels) or "any"
    return "; ".join(f"{key} {value}" for key, value in about.items())
