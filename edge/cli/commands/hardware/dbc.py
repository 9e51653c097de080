"""`wakeline dbc`"""

from pathlib import Path

import click

from edge.config import load_config
from hal.vehicle.can.frames import dbc_text


@click.command()
@click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    help="Use the frame ids of this config file, not the defaults.",
)
def command(config_path: Path | None) -> None:
    """Print the CAN database (DBC) of the status and acknowledge frames."""
    click.echo(dbc_text(load_config(config_path).can if config_path else None), nl=False)
