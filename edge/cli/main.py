"""The entry point: finds the subcommand, and turns a user's mistake into one message."""

import gc
import importlib
import io
import os
import sys

import click

from edge.service.imports.deferred import SELDOM_USED, defer_import
from hal.errors import WakelineError
from hal.extras import missing_extra

# The folder and the summary. Each is `command` in the module of its name, imported when it runs.
COMMANDS = {
    "demo": ("live", "Play a simulated drive."),
    "replay": ("offline", "Run the monitor over a recording."),
    "info": ("offline", "Describe a recording."),
    "report": ("offline", "Write a web page about a recording or a trip."),
    "setup": ("hardware", "Find the headset and the outputs, and write a config."),
    "run": ("live", "Monitor a live headset."),
    "devices": ("hardware", "List the headsets that are plugged in or advertising."),
    "fit": ("hardware", "Show live contact quality by electrode."),
    "calibrate": ("live", "Find out what the headset can see on you."),
    "new-driver": ("live", "Tell the running monitor that the wearer has changed."),
    "selftest": ("hardware", "Walk every output through every level."),
    "doctor": ("hardware", "Check config, devices, permissions and outputs."),
    "status": ("live", "Show the running service."),
    "trips": ("live", "List, export and delete stored trips."),
    "dbc": ("hardware", "Print the CAN database."),
    "emulate": ("hardware", "Play a recording over a headset's wire protocol."),
    "tune": ("offline", "Explain false warnings, and propose a setting."),
    "train": ("offline", "Fit models to labelled recordings."),
    "evaluate": ("offline", "Measure detection on labelled recordings."),
    "bench": ("offline", "Measure speed and memory on this machine."),
}
USER_MISTAKE = 2


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = f"edge.cli.commands.{COMMANDS[cmd_name][0]}.{cmd_name.replace('-', '_')}"
        if cmd_name == "run":
            for name in SELDOM_USED:
                defer_import(name)
        gc.disable()  # what imports make lasts: sweeping it slows the start, and later an update
        try:
            command: click.Command = importlib.import_module(module).command
        finally:
            gc.freeze()
            gc.enable()
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except WakelineError as error:
            message = str(error)
        except ModuleNotFoundError as error:
            if (missing := missing_extra(error.name)) is None:
                raise
            message = " ".join(missing)
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise  # click ends quietly
            where = error.filename or "reading or writing failed"
            message = f"{where}: {error.strerror}. Check the path, its permissions and free space."
        click.echo(f"wakeline: {message}", err=True)
        sys.exit(USER_MISTAKE)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="wakeline")
def wakeline() -> None:
    """Watch a driver's EEG, and warn of drowsiness, sleep and distraction."""


def main() -> None:
    # The matrices are small: more BLAS threads only spin and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Redirected output on Windows is in a code page, which lacks most of a file name's letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")
    wakeline()
