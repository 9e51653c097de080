"""The options that several commands share."""

from pathlib import Path

import click

from edge.config import Config

SEARCH_S = 20.0  # a radio may need several tries; a port that fails once will fail again

config_option = click.option(
    "--config", "config_path", type=click.Path(path_type=Path), help="A config file."
)
source_option = click.option(
    "--source",
    metavar="DEVICE[:ADDRESS]",
    help="The headset, such as cyton:/dev/ttyUSB0 or muse. It overrides the config's.",
)
jobs_option = click.option("--jobs", type=click.IntRange(min=1), help="Processes.  [one a core]")
scan_option = click.option(
    "--seconds",
    type=click.IntRange(0, 120),
    default=5,
    show_default=True,
    help="How long to listen for Bluetooth headsets; 0 leaves them out.",
)


def with_source(config: Config, source: str | None) -> Config:
    if source is None:
        return config
    return config.model_copy(
        update={"headset": config.headset.model_copy(update={"source": source})}
    )
