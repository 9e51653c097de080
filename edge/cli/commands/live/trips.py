"""`wakeline trips`: list, export and delete what the service has stored."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

from edge.service.storage import paths, profiles
from edge.service.storage.trips import Trip, find_trip, layout, list_trips
from edge.service.storage.trips.export import export_trip
from edge.service.storage.trips.retention import delete_trip
from edge.service.wording import as_duration
from hal.errors import WakelineError
from hal.text import printable

_Command = TypeVar("_Command", bound=Callable[..., None])
_ROW = "{:>5}  {:<17}  {:>8}  {:>9}  {:>8}  {:>6}  {:>7}  {:<3}  {:<9}  {}"
_HEADINGS = (
    "trip",
    "started",
    "length",
    "monitored",
    "warnings",
    "alarms",
    "MB",
    "raw",
    "end",
    "driver",
)


def _remember(context: click.Context, option: click.Parameter, value: object) -> None:
    """These options count on either side of the verb, so they are kept where both can see."""
    if value:
        context.meta[f"trips.{option.name}"] = value


def _folder_options(function: _Command) -> _Command:
    for flag, kind, text in (
        ("--data", click.Path(path_type=Path, exists=True, file_okay=False), "The data folder."),
        ("--config", click.Path(path_type=Path), "Use this config's storage.folder."),
    ):
        option = click.option(flag, type=kind, help=text, callback=_remember, expose_value=False)
        function = option(function)
    return function


_json_option = click.option(
    "--json", is_flag=True, help="Print a JSON array.", callback=_remember, expose_value=False
)


def _data_folder() -> Path:
    given = click.get_current_context().meta
    if "trips.data" in given:
        return Path(given["trips.data"])
    if "trips.config" in given:
        from edge.config import load_config

        if folder := load_config(given["trips.config"]).storage.folder:
            return folder
    return paths.browsed_data_folder()


@click.group(invoke_without_command=True)
@_folder_options
@_json_option
@click.pass_context
def command(context: click.Context) -> None:
    """List, export and delete stored trips. With sudo, those of the installed service."""
    if context.invoked_subcommand is None:
        context.invoke(list_command)


@command.command("list")
@_folder_options
@_json_option
@click.pass_context
def list_command(context: click.Context) -> None:
    """List the trips, oldest first."""
    data = _data_folder()
    trips = list_trips(data)
    if "trips.json" in context.meta:
        click.echo(json.dumps([_describe(trip) for trip in trips], indent=2))
        return
    click.echo(f"Trips in {data}:" if trips else f"No trips in {data}.")
    rows = [_row(trip) for trip in trips]
    if rows:
        click.echo("\n".join([_ROW.format(*_HEADINGS), *rows]))
    if any("?" in row[:24] for row in rows):
        click.echo("? The clock was not synchronised: the date may be wrong, the order is right.")
    if any(" killed" in row for row in rows):
        click.echo("killed: the log has no last line, as after a power cut or the watchdog.")
    if os.geteuid() != 0 and paths.SERVICE_DATA.is_dir() and data != paths.SERVICE_DATA:
        click.echo("For the installed service's trips: sudo wakeline trips")


@command.command()
@click.argument("trip")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="A new folder. Default: ./trip-NUMBER."
)
@_folder_options
def export(trip: str, output: Path | None) -> None:
    """Copy TRIP (a number, or `last`): its log, a CSV of its states, and any raw EEG."""
    found = find_trip(trip, _data_folder())
    for path in export_trip(found, output or Path(found.folder.name)):
        click.echo(path)


@command.command()
@click.argument("names", metavar="[TRIP]...", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every trip but one in progress.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask before deleting all.")
@_folder_options
def delete(names: tuple[str, ...], everything: bool, yes: bool) -> None:
    """Delete trips, by number or `last`."""
    data = _data_folder()
    if everything == bool(names):
        raise WakelineError("name the trips to delete, or give --all, but not both.")
    stored = list_trips(data)
    chosen = list(dict.fromkeys(find_trip(name, data) for name in names)) or stored
    if strangers := [trip for trip in chosen if trip not in stored]:
        raise WakelineError(f"{strangers[0].folder} is not stored in {data}. Give a trip's number.")
    if everything and chosen and not yes:
        if not sys.stdin.isatty():
            raise WakelineError(f"this would delete {len(chosen)} trips in {data}. Add --yes.")
        click.confirm(f"Delete all {len(chosen)} trips in {data}?", abort=True)
    for trip in chosen:
        if delete_trip(trip.folder):
            click.echo(f"Deleted trip {trip.number}.")
        elif everything:
            click.echo(f"Kept trip {trip.number}, which is in progress.")
        else:
            raise WakelineError(f"trip {trip.number} is in progress. Stop the monitor first.")


@command.command()
@click.argument("driver")
@_folder_options
def forget(driver: str) -> None:
    """Delete DRIVER's stored baselines. Stop the monitor first, or it saves them again."""
    data = _data_folder()
    paths = profiles.profiles_of(data, driver)
    if not paths:
        known = ", ".join(path.stem for path in profiles.list_profiles(data)) or "none"
        raise WakelineError(f"{data} holds no profile of {driver}. Its profiles: {known}.")
    for path in paths:
        path.unlink()
        click.echo(f"Deleted {path}.")


def _describe(trip: Trip) -> dict[str, object]:
    described: dict[str, object] = {
        "number": trip.number,
        "folder": str(trip.folder),
        "bytes": layout.size_bytes(trip.folder),
        "raw": trip.raw and str(trip.raw),
        "driver": trip.header.get("driver"),
        "device": trip.header.get("device"),
    }
    try:
        summary = trip.summary()
    except WakelineError as error:
        return {**described, "error": str(error)}
    return {**described, **summary.as_json()}


def _row(trip: Trip) -> str:
    try:
        summary = trip.summary()
    except WakelineError as error:
        return f"{trip.number:>5}  {error}"
    started = f"{summary.started.astimezone():%Y-%m-%d %H:%M}" if summary.started else ""
    return _ROW.format(
        trip.number,
        started + ("" if summary.clock_synchronised else "?"),
        as_duration(summary.duration_s),
        as_duration(summary.monitored_s),
        summary.warnings,
        summary.alarms,
        f"{layout.size_bytes(trip.folder) / 1e6:.1f}",
        "yes" if trip.raw else "no",
        printable(summary.ending or ""),
        printable(str(trip.header.get("driver") or "")),
    ).rstrip()
