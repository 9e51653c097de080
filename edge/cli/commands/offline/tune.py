"""`wakeline tune`: why an awake driver was warned, and what would spare that."""

import os
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from edge.cli.recording_options import Hints, open_file, recording_options
from edge.cli.views.progress import progress_bar
from edge.config import Config, load_config
from edge.lab.labels import SLEEPY, Labels
from edge.lab.tuning import search
from edge.lab.tuning.drives import Drive, Offsets, Warned, drive_of_recording, drive_of_trip
from edge.monitor.causes import Cause
from edge.service.storage import paths
from edge.service.storage.trips import find_trip, is_trip, names_a_trip
from edge.service.wording import as_duration
from hal.errors import ConfigError, RecordingError
from hal.recordings.events import events_for
from hal.text import printable

_RECORDING = re.compile(r"(?!\.|.*_events\.).*\.(edf|bdf|xdf|csv|set|vhdr|fif|zip|gz)", re.I)
_POOR_QUALITY = 0.75
_WIDTH = 79


@click.command()
@click.argument("subjects", metavar="TRIP_OR_FILE...", nargs=-1, required=True)
@click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    help=f"The config that you drive with. Default: {paths.SERVICE_CONFIG}, if it can be read.",
)
@click.option("--data", type=click.Path(path_type=Path), help="The folder that holds the trips.")
@recording_options
def command(
    subjects: tuple[str, ...], config_path: Path | None, data: Path | None, hints: Hints
) -> None:
    """Explain false warnings, and propose a setting against them. It changes nothing.

    Give only trips and recordings in which you were awake and alert throughout. A trip is given
    by its number, by `last`, or by its folder.
    """
    if config_path is None and os.access(paths.SERVICE_CONFIG, os.R_OK):
        config_path = paths.SERVICE_CONFIG
    config = load_config(config_path)
    drives = [_read(subject, config, data, hints) for subject in _expanded(subjects)]
    for drive in drives:
        for notice in drive.notices + ["nothing was monitored in it."] * (not drive.is_monitored):
            _say(f"Note on {drive.title}: {notice}")
    drives = [drive for drive in drives if drive.is_monitored]
    if not drives:
        raise RecordingError("there is nothing to tune on. Give a drive of some minutes or more.")
    if unable := search.cannot_warn(drives, config):
        raise ConfigError(f"{unable} Mend that before you tune it.")
    if keys := search.beyond_limits(drives):
        _say(f"Careful: with {' and '.join(keys)} as now, light sleep or shut eyes may be missed.")
    before = [drive.warnings() for drive in drives]
    if not any(before):
        _say("No warnings, so there is nothing to change.")
        return
    _list_warnings(drives, before)
    offsets, after = search.propose(drives), before
    if offsets != config.fusion.offset:
        with progress_bar() as progress:
            after = [drive.again(offsets, progress) for drive in drives]
    if sum(map(len, after)) < sum(map(len, before)):
        _show_proposal(offsets, config, config_path)
        _compare(drives, before, after)
    else:
        after = before
        _say("\nNo change is proposed.")
    _explain_the_rest(drives, after)


def _expanded(subjects: Sequence[str]) -> Iterator[str]:
    """A folder stands for the trips and the recordings in it."""
    for subject in dict.fromkeys(subjects):
        path = Path(subject)
        if not path.is_dir() or is_trip(path):
            yield subject
            continue
        inside = sorted([*path.iterdir(), *path.glob("trips/*")])
        found = [str(x) for x in inside if is_trip(x) or _RECORDING.fullmatch(x.name)]
        if not found:
            raise RecordingError(printable(f"{path} holds no trip or recording. Name the files."))
        yield from found


def _read(subject: str, config: Config, data: Path | None, hints: Hints) -> Drive:
    path = Path(subject)
    if names_a_trip(subject):
        trip = find_trip(subject, data or config.storage.folder)
        with progress_bar() as progress:
            return drive_of_trip(trip, config, progress)
    recording = open_file(path, hints)
    if found := Labels.of(events_for(path, recording)).names & {*SLEEPY, "eyes_closed"}:
        raise RecordingError(
            printable(
                f"{path} has the label {min(found)}, so its warnings may be true, and tuning them "
                "away could hide sleep. Give only recordings in which you were alert."
            )
        )
    with progress_bar() as progress:
        return drive_of_recording(path.name, recording, config, progress)


def _list_warnings(drives: Sequence[Drive], warnings: Sequence[list[Warned]]) -> None:
    for drive, found in zip(drives, warnings, strict=True):
        _say(f"{drive.title}: {_counted(len(found))} in {as_duration(drive.moments[-1].t)}")
        for episode, cause, quality in found:
            name = f"{'' if cause.certain else 'probably '}{cause.detector or 'unknown'}"
            poor = f", with signal quality {quality:.0%}" * (quality < _POOR_QUALITY)
            what = f"{episode.cause.value} for {episode.duration_s:.0f} s"
            _say(f"  {as_duration(episode.start_s)}  {what:<22}cause: {name}{poor}")
    click.echo()
    for detector, count in _by_cause(warnings).most_common():
        _say(f"{detector or 'unknown'}, {_counted(count)}: {Cause(detector).words}")
    if any(each.quality < _POOR_QUALITY for found in warnings for each in found):
        _say("Poor contact causes false warnings too, so check it first with `wakeline fit`.")


def _show_proposal(offsets: Offsets, config: Config, config_path: Path | None) -> None:
    place = ", in place of the table that is there" * bool(config.fusion.offset)
    _say(f"\nProposed for {config_path or 'your config'}{place}. Nothing has been changed.")
    lines = [f"{name} = {round(offset, 3)}" for name, offset in sorted(offsets.items())]
    click.echo("\n".join(["", "[fusion.offset]", *lines, ""]))
    for name, offset in sorted(offsets.items()):
        if offset != config.fusion.offset.get(name):
            cost = search.COSTS.get(name, "its true warnings come later, and some not at all")
            _say(f"The price of lowering {name}: {cost}.")


def _compare(
    drives: Sequence[Drive], before: Sequence[list[Warned]], after: Sequence[list[Warned]]
) -> None:
    def cell(found: list[Warned]) -> str:
        return f"{len(found)} ({sum(each.episode.duration_s for each in found):.0f} s)"

    rows = [("warnings", "before", "after")]
    rows += [(d.title, cell(b), cell(a)) for d, b, a in zip(drives, before, after, strict=True)]
    if len(drives) > 1:
        everything = ([each for found in side for each in found] for side in (before, after))
        rows.append(("all", cell(next(everything)), cell(next(everything))))
    width = max(len(row[0]) for row in rows)
    click.echo()
    for title, was, will_be in rows:
        click.echo(printable(f"{title:<{width}}  {was:>13}  {will_be:>13}"))
    _say("\nThe setting was chosen on these drives, so on new ones it will help less.")


def _explain_the_rest(drives: Sequence[Drive], warnings: Sequence[list[Warned]]) -> None:
    for name, count in _by_cause(warnings).most_common():
        if name is None:
            continue
        lowest = search.lowest_offset(name, drives)
        missed = "distraction" if lowest == search.DISTRACTION_LIMIT else "sleep"
        reason = search.refusal(name, drives) or (
            f"no offset down to {round(lowest, 2):g} is enough, and below that, {missed} could be "
            "missed"
        )
        _say(f"Refused for {_counted(count)} from {name}: {reason}.")
    if any(warnings):
        _say("`wakeline report` shows what led to each warning. You may have been drowsy.")


def _by_cause(warnings: Sequence[list[Warned]]) -> Counter[str | None]:
    return Counter(each.cause.detector for found in warnings for each in found)


def _counted(count: int) -> str:
    return f"{count} warning{'s' * (count != 1)}"


def _say(text: str) -> None:
    """A leading line feed gives an empty line."""
    lines = textwrap.fill(
        printable(text.lstrip("\n")), _WIDTH, break_long_words=False, break_on_hyphens=False
    )
    click.echo("\n" * text.startswith("\n") + lines)
