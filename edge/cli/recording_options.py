"""The flags of every command that opens a recording."""

import functools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hal.errors import ConfigError
from hal.recordings import Hints, Recording, open_recording

__all__ = ["Hints", "open_file", "recording_options"]


def recording_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --rate, --channels, --unit and --stream, and passes them on as `hints`."""

    @click.option("--rate", type=float, metavar="HZ", help="The file's samples a second.")
    @click.option(
        "--channels",
        metavar="NAMES",
        help="The file's electrodes in order (Fp1,Fp2,-,O1; - skips one), some of them to use "
        "(O1,O2), or new names (ch7=O1,ch8=O2).",
    )
    @click.option("--unit", metavar="UNIT", help="The file's unit: uV, mV, V, or µV a count.")
    @click.option("--stream", metavar="NAME", help="An XDF file's stream, by name or number.")
    @functools.wraps(command)
    def with_hints(
        *arguments: Any,
        rate: float | None,
        channels: str | None,
        unit: str | None,
        stream: str | None,
        **options: Any,
    ) -> Any:
        if rate is not None and not 0 < rate < math.inf:
            raise ConfigError(f"--rate {rate:g} is no rate. Give samples a second, such as 256.")
        hints = Hints(rate, _split_names(channels), unit, stream)
        return command(*arguments, hints=hints, **options)

    return with_hints


def open_file(path: Path, hints: Hints) -> Recording:
    """Opens a recording, and tells the user on standard error what had to be assumed."""
    recording = open_recording(
        path, rate_hz=hints.rate_hz, channels=hints.channels, unit=hints.unit, stream=hints.stream
    )
    for notice in recording.notices:
        click.echo(f"wakeline: {Path(path).name}: {notice}", err=True)
    return recording


def _split_names(text: str | None) -> tuple[str, ...] | None:
    if text is None:
        return None
    items = re.split("[,;]", text) if re.search("[,;=]", text) else text.split()
    names = tuple(item.strip() for item in items if item.strip())
    if not names:
        raise ConfigError("--channels is empty. Give names with commas between, such as O1,O2.")
    return names
