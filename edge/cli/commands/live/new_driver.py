"""`wakeline new-driver`: tells the running monitor that someone else wears the headset."""

import sys
from pathlib import Path

import click

from edge.cli.running import NOT_RUNNING, find_run
from edge.service.interaction.dialogue import NEW_DRIVER
from edge.service.sockets.control import send_command
from hal.errors import WakelineError

_OUTCOMES = {
    "learning": "Learning the new driver. Warnings stay on meanwhile.",
    "waiting": "Noted. The new driver will be learnt once they are monitored and seem alert.",
    "unchanged": "Nothing changed: the headset has not been off since the last new driver.",
}


@click.command()
@click.option("--config", type=click.Path(path_type=Path), help="Only the run with this config.")
def command(config: Path | None) -> None:
    """Tell the running monitor that someone else wears the headset now.

    It ends no warning. The exit status is 1 if nothing changed.
    """
    if (run := find_run(config)) is None:
        raise WakelineError(f"{NOT_RUNNING} or `wakeline run`.")
    answer = next(send_command(run, NEW_DRIVER), {"error": "the monitor has stopped. Start it."})
    if "error" in answer:
        raise WakelineError(answer["error"])
    click.echo(_OUTCOMES[answer["result"]])
    sys.exit(1 if answer["result"] == "unchanged" else 0)
