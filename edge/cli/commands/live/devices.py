"""`wakeline devices`: what is plugged in or advertising, as lines for the config."""

import json
from pathlib import Path

import click

from edge.config import load_config
from hal.headsets.discovery import find_gyroscopes, find_headsets
from hal.headsets.settings import GyroscopeSettings

_NOTHING_FOUND = (
    "Found no headset. Plug its dongle in or switch it on, and close any phone app that uses it. "
    "An Emotiv is found only with its Cortex id and secret, from --config."
)


@click.command()
@click.option("--config", "config_path", type=click.Path(path_type=Path), help="A config file.")
@click.option(
    "--seconds",
    type=click.IntRange(0, 120),
    default=5,
    show_default=True,
    help="How long to listen for Bluetooth headsets; 0 leaves them out.",
)
def command(config_path: Path | None, seconds: int) -> None:
    """List the headsets and gyroscopes in reach, with the config lines for each."""
    config = load_config(config_path)
    headsets, obstacles = find_headsets(config, seconds)
    for found in headsets:
        # Anyone in radio range chooses the names that are advertised.
        description = "".join(filter(str.isprintable, found.description))
        click.echo(f"# {description}\n[headset]\nsource = {_quoted(found.source)}")
        if config.headset.adapter:
            click.echo(f"adapter = {_quoted(config.headset.adapter)}")
        click.echo()
    for gyroscope in find_gyroscopes(config):
        click.echo(_gyroscope_lines(gyroscope))
    for line in obstacles + ([] if headsets else [_NOTHING_FOUND]):
        click.echo(line, err=True)


def _gyroscope_lines(found: GyroscopeSettings) -> str:
    place = f"bus = {found.bus}\naddress = {found.address:#x}"
    where = f"name = {_quoted(found.name)}" if found.name else place
    return f'# A gyroscope\n[gyroscope]\nkind = "{found.kind}"\n{where}\n'


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
