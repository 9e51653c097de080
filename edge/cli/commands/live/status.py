"""`wakeline status`: what the running service sees."""

import json
import sys
from pathlib import Path

import click

from edge.service.sockets.status import RESTART_CURE, STALLED_AFTER_S, ask_all
from edge.service.storage import paths
from edge.service.storage.durable import Document
from edge.service.wording import as_duration, describe, describe_inability
from hal.errors import WakelineError
from hal.status import Level, State
from hal.text import printable

_FROZEN = f"the service does not answer. {RESTART_CURE}"
_BASELINES = {
    "new": "from this trip",
    "profile": "started from the driver's profile",
    "resumed": "resumed after a crash",
}


@click.command()
@click.option("--config", type=click.Path(path_type=Path), help="Only the run with this config.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each run.")
def command(config: Path | None, as_json: bool) -> None:
    """Show the running service, and any `wakeline run` of your own.

    The exit status is 1 if the loop has stalled, and 2 if nothing is running.
    """
    reports, frozen = _running(config)
    if as_json:
        click.echo("\n".join(json.dumps(report) for report in reports))
    else:
        click.echo("\n\n".join(_as_text(report) for report in reports))
    if frozen:
        click.echo(f"Besides, {_FROZEN}", err=True)
    if frozen or any(report["age_s"] > STALLED_AFTER_S for report in reports):
        sys.exit(1)


def _running(config: Path | None) -> tuple[list[Document], int]:
    reports: list[Document] = []
    obstacle, frozen = None, 0
    for folder in paths.runtime_folders():
        try:
            answers, silent = ask_all(folder)
            reports, frozen = reports + answers, frozen + silent
        except PermissionError:
            obstacle = f"only root and the service's group may read {folder}. Use sudo."
    if config is not None:
        reports = [report for report in reports if report["config"] == str(config.resolve())]
    if not reports:
        raise WakelineError(
            (_FROZEN if frozen else obstacle)
            or f"the monitor is not running{f' with {config}' if config else ''}. Start it with "
            "`sudo systemctl start wakeline` or `wakeline run`; `journalctl -u wakeline` says "
            "why it stopped."
        )
    return reports, frozen if config is None else 0


def _as_text(report: Document) -> str:
    state = describe(State(report["state"]), Level(report["level"]))
    state += describe_inability(report["faults"])
    if report["age_s"] > STALLED_AFTER_S:
        state = f"not monitoring: the loop stalled {report['age_s']:.0f} s ago"
    battery = report["battery_percent"]
    rows = [
        ("state", state + (" (parked)" if report["parked"] else "")),
        ("fatigue", _percent(report["fatigue"])),
        ("distraction", _percent(report["distraction"])),
        ("signal", _percent(100 * report["quality"])),
        ("headset", report["source"] + ("" if battery is None else f", battery {battery:.0f}%")),
        ("driver", report["driver"] or "not named"),
        ("baseline", _BASELINES.get(report["baseline"], report["baseline"])),
        ("trip", report["trip"] or "not stored"),
        ("running", f"{as_duration(report['t'])}, process {report['pid']}"),
        *(("fault", f"{part}: {message}") for part, message in report["faults"].items()),
    ]
    return "\n".join(f"{name:<12} {printable(str(value))}" for name, value in rows)


def _percent(value: float | None) -> str:
    return "not known" if value is None else f"{value:.0f}%"
