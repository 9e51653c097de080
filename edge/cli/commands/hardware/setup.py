"""`wakeline setup`: finds the headset and the outputs, and writes a commented config."""

import itertools
import os
import shlex
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from edge.cli.checks import cabin_advice
from edge.cli.commands.hardware.devices import NOTHING_FOUND, find_gyroscopes, find_headsets
from edge.cli.options import scan_option
from edge.cli.setup import hardware
from edge.cli.setup.config_text import Choices, config_text
from edge.config import Config, load_config
from edge.service.storage import paths
from hal.errors import ConfigError, DeviceError
from hal.headsets.registry import parse_source
from hal.text import printable


class _Questions:
    """With `--yes`, or once piped answers have run out, each question takes its default."""

    def __init__(self, asks: bool) -> None:
        self.asks = asks

    def text(self, question: str, check: Callable[[str], object], default: str = "") -> str:
        """Asks again for as long as `check` refuses the answer."""
        while self.asks:
            click.echo(f"{question}{f' [{default}]' if default else ''}: ", nl=False)
            line = sys.stdin.readline()
            if not line and sys.stdin.isatty():
                raise click.Abort
            if not sys.stdin.isatty():
                click.echo(printable(line.strip()))
            self.asks = bool(line)
            if not (answer := printable(line).strip()):
                break
            try:
                check(answer)
            except ConfigError as error:
                click.echo(str(error).removeprefix("config: "))
            else:
                return answer
        return default

    def one_of(self, question: str, answers: Sequence[str], default: str = "") -> str:
        def check(answer: str) -> None:
            if answer.lower() not in answers:
                raise ConfigError(f"Answer one of: {', '.join(answers)}.")

        return self.text(question, check, default).lower()

    def confirm(self, question: str, default: bool) -> bool:
        answer = self.one_of(f"{question} (y/n)", ("y", "yes", "n", "no"), "ny"[default])
        return answer.startswith("y")

    def choose(self, what: str, options: Sequence[str], default: str) -> int | None:
        if self.asks:
            for number, option in enumerate(options, 1):
                click.echo(printable(f"  {number}. {option}"))
        numbers = [str(number) for number in range(1, len(options) + 1)]
        answer = self.one_of(f"Which {what}?", numbers, default)
        return int(answer) - 1 if answer else None


@click.command()
@click.option(
    "-o",
    "--out",
    "--config",
    "out",
    type=click.Path(path_type=Path, dir_okay=False),
    default="wakeline.toml",
    show_default=True,
    help=f"The file to write. The service reads {paths.SERVICE_CONFIG}.",
)
@click.option("-y", "--yes", is_flag=True, help="Ask nothing, and take what is found.")
@click.option("--force", is_flag=True, help="Replace the file if it is there. A copy is kept.")
@click.option("--source", metavar="DEVICE[:ADDRESS]", help="The headset, in place of a search.")
@click.option("--speaker", metavar="DEVICE", help="The ALSA device, in place of a search.")
@click.option("--driver", metavar="NAME", help="Keep this driver's baseline from trip to trip.")
@scan_option
def command(
    out: Path,
    yes: bool,
    force: bool,
    source: str | None,
    speaker: str | None,
    driver: str | None,
    seconds: int,
) -> None:
    """Find the headset, the speaker and the outputs, and write a commented config."""
    ask, is_service = _Questions(not yes), out.resolve() == paths.SERVICE_CONFIG
    if not os.access(out.resolve().parent, os.W_OK):
        cure = "Install the service, and use sudo." if is_service else "Name another with --out."
        raise ConfigError(f"cannot write {out}: its folder is missing, or not yours. {cure}")
    replaces = out.exists()
    if replaces and not out.is_file():
        raise ConfigError(f"{out} is no ordinary file. Name another with --out.")
    if replaces and not (force or ask.confirm(f"{out} is there already. Replace it?", False)):
        raise ConfigError(f"{out} is left as it is. Add --force, or name another with --out.")
    choices = Choices(source or _choose_headset(ask, seconds))
    parse_source(choices.source)
    choices.speaker = speaker or _choose_speaker(ask, is_service)
    _choose_outputs(ask, choices)
    choices.driver = driver or ask.text(
        "The driver's name, to keep a baseline from trip to trip (Enter if the headset is shared)",
        lambda name: load_config({"driver": {"name": name}}),
    )
    text = config_text(choices)
    config = load_config(tomllib.loads(text))
    if replaces:
        click.echo(f"The old file is kept as {_replace(out.resolve(), text)}.")
    else:
        with out.resolve().open("x", encoding="utf-8") as file:
            file.write(text)
    click.echo(f"Wrote {out}.")
    for advice in cabin_advice(config):
        click.echo(f"Before you use it in a vehicle: {advice}")
    click.echo(_next_steps(out, is_service))


def _choose_headset(ask: _Questions, scan_s: int) -> str:
    click.echo("Looking for headsets.")
    found, obstacles = find_headsets(Config(), scan_s)
    if len(found) == 1:
        click.echo(printable(f"Found {found[0].description}: {found[0].source}"))
        if ask.confirm("Use it?", True):
            return found[0].source
    elif found:  # one may be a neighbour's, so none is the default
        index = ask.choose("headset", [f"{each.description}: {each.source}" for each in found], "")
        if index is not None:
            return found[index].source
    else:
        for obstacle in obstacles:
            click.echo(printable(obstacle), err=True)
        click.echo(NOTHING_FOUND, err=True)
    if typed := ask.text("The headset, such as muse or cyton:/dev/ttyUSB0", parse_source):
        return typed
    sources = printable(", ".join(each.source for each in found)) or "muse"
    raise DeviceError("no headset is chosen.", f"Name yours with --source, such as {sources}.")


def _choose_speaker(ask: _Questions, is_service: bool) -> str | None:
    speakers = hardware.speakers(is_service)
    if not speakers:
        click.echo("Found no speaker. It needs alsa-utils, and a card that `aplay -L` lists.")
        return None
    options = [f"{device} ({words})" for device, words in speakers.items()]
    index = ask.choose("speaker", options, "1") if len(options) > 1 else 0
    click.echo(printable(f"Speaker: {options[index or 0]}"))
    return list(speakers)[index or 0]


def _choose_outputs(ask: _Questions, choices: Choices) -> None:
    """A wire cannot be found, only its socket. So nothing on one is switched on unasked."""
    for port in hardware.node_ports()[:1]:
        click.echo(f"Found a Pico: {port}")
        if ask.confirm("Is it the cabin node?", True):
            choices.node_port = port
    if hardware.has_gpio() and not choices.node_port:
        question = "The GPIO number of the {}, such as {} (Enter for none)"
        tables: dict[str, Any] = {}
        for name, example in (("button", 17), ("buzzer", 27)):

            def check(pin: str, name: str = name) -> Config:
                return load_config(tables | {name: {"pin": pin}})

            if pin := ask.text(question.format(name, example), check):
                choices.pins[name] = getattr(check(pin), name).pin
                tables[name] = {"pin": pin}
    if hardware.has_spi() and not choices.node_port:
        question = "The light strip on SPI: ws2812 or apa102 (Enter for none)"
        choices.strip = ask.one_of(question, ("ws2812", "apa102"))
    for channel in hardware.can_channels()[:1]:
        click.echo(f"Found a CAN interface: {channel}")
        choices.can_channel = channel
        choices.sends_on_can = ask.confirm("Send the driver's status on it?", False)
    for gyroscope in find_gyroscopes(Config())[:1]:
        click.echo(f"Found a gyroscope: {gyroscope.kind}")
        choices.gyroscope = gyroscope
        # A laptop's own, or one on the dashboard, would tell nothing of the head.
        choices.uses_gyroscope = ask.confirm("Is it worn on the head?", False)


def _replace(path: Path, text: str) -> Path:
    """In one step, with the same owner and permissions. Returns the copy of the old file."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    copy, old = next(name for name in names if not os.path.lexists(name)), path.stat()
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        shutil.copymode(path, draft)
        with suppress(PermissionError):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copy2(path, copy)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    return copy


def _next_steps(out: Path, is_service: bool) -> str:
    if is_service:
        return "Next: sudo systemctl restart wakeline && sudo wakeline doctor"
    steps = {"selftest": "try the outputs", "fit": "put the headset on", "run": "monitor"}
    option = f"--config {shlex.quote(str(out))}"
    lines = [f"  {f'wakeline {name}':<17} {option}   # {why}" for name, why in steps.items()]
    return "\n".join(["Next:", *lines])
