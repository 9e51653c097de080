"""`wakeline doctor`: what would keep the monitor from working, and how to mend it."""

import os
import pwd
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import click

from edge.cabin.cabin import ONLY_LIGHT, check_cabin
from edge.cli import checks
from edge.cli.bundle import write_bundle
from edge.cli.options import with_source
from edge.config import Config, load_config
from edge.monitor.monitor import Monitor
from edge.service.sockets.status import RESTART_CURE, ask_all
from edge.service.storage import paths
from edge.service.storage.durable import Document
from hal.errors import ConfigError
from hal.faults import CANNOT_SOUND, CANNOT_WARN
from hal.headsets.connect import check_headset, used_inputs
from hal.headsets.registry import parse_source
from hal.outputs.registry import configured_outputs
from hal.stream import StreamInfo
from hal.text import printable


@click.command()
@click.option(
    "--config",
    "path",
    type=click.Path(path_type=Path),
    help=f"A config file. Default: {paths.SERVICE_CONFIG}, if it exists.",
)
@click.option("--source", metavar="DEVICE[:ADDRESS]", help="The headset, as for `wakeline run`.")
@click.option("--config-only", is_flag=True, help="Check the config, and touch no device.")
@click.option(
    "--bundle",
    type=click.Path(path_type=Path),
    is_flag=False,
    flag_value="wakeline-bundle.json",
    metavar="[FILE]",
    help="Also write a file for a bug report, with no EEG and no secrets. "
    "Default: wakeline-bundle.json.",
)
def command(path: Path | None, source: str | None, config_only: bool, bundle: Path | None) -> None:
    """Check config, devices, permissions and outputs. Nothing sounds, lights up or is sent.

    With sudo, the installed service is checked with its own user's permissions. The exit status
    is 1 if there is a fault, and 2 if the config is wrong.
    """
    if path is None and source is None and os.path.lexists(paths.SERVICE_CONFIG):
        path = paths.SERVICE_CONFIG
    is_service = paths.is_service_config(path)
    if is_service and os.geteuid() != 0:
        raise ConfigError("the installed service's files are private. Run: sudo wakeline doctor")

    def load() -> Config:
        return with_source(load_config(path), source)

    if bundle is not None:
        sys.exit(write_bundle(bundle, load, path, source, config_only))
    config = load()
    unable: list[str] = []
    if config_only or config.headset.source:
        spec, address = parse_source(config.headset.source)
        if spec.describes_itself:  # it refuses a missing extra or a wrong board, and opens nothing
            spec.link(address, config, threading.Event())
        channels = tuple(used_inputs(spec, config).values())
        monitor = Monitor(StreamInfo(spec.rate_hz, channels), config)  # it reads the model files
        unable = [fault.message for fault in monitor.health_faults]
    if config_only:  # the installer asks this, and must go on accepting such a config
        _show("config", [], str(path or "the defaults"))
        for advice in unable:
            click.echo(printable(f"note   {advice}"))
        return
    faults = _show("config", unable, str(path or "the defaults"))
    running, is_frozen = _run_using(path, config)
    live = dict(running["faults"]) if running else {}
    if unable:
        live.pop(CANNOT_WARN, None)
    if live.get(CANNOT_SOUND) == ONLY_LIGHT.message:  # the user's choice: it gets a note below
        del live[CANNOT_SOUND]
    stalls = [f"it does not answer, and is not monitoring. {RESTART_CURE}"] if is_frozen else []
    stalls += filter(None, [live.pop("loop", None)])
    if is_service:
        faults += _check_service(config, stalls)
    elif stalls:
        faults += _show("service", stalls, "")
    stored = [live.pop(part) for part in ("storage", "profile") if part in live]
    if not is_frozen:  # a frozen run holds the devices, and cannot tell of them
        faults += _check_devices(config, live if running else None)
    default_data = paths.SERVICE_DATA if is_service else paths.own_data_folder()
    data = config.storage.folder or default_data
    faults += _show("storage", list(checks.storage_faults(config, data)) or stored, str(data))
    notes = (*checks.cabin_advice(config), *checks.plugin_advice())
    for advice in (*notes, *(checks.machine_advice() if is_service else ())):
        click.echo(printable(f"note   {advice}"))
    sys.exit(1 if faults else 0)


def _check_service(config: Config, stalls: list[str]) -> int:
    """It also takes on the service's user, so that later checks meet its permissions."""
    faults = [*stalls, *checks.service_faults(config)]
    try:
        user = pwd.getpwnam(paths.SERVICE_USER)
    except KeyError:
        return _show("service", ["it is not installed. Run: sudo deploy/install.sh"], "")
    os.initgroups(user.pw_name, user.pw_gid)
    os.setgid(user.pw_gid)
    os.setuid(user.pw_uid)
    if not os.access(paths.SERVICE_CONFIG, os.R_OK):
        faults.append(f"it cannot read its config. Run: sudo chgrp wakeline {paths.SERVICE_CONFIG}")
    return _show("service", faults, "enabled and running")


def _check_devices(config: Config, live: dict[str, str] | None) -> int:
    if live is None:
        found = [(f.part, f.message) for f in (*check_headset(config), *check_cabin(config))]
    else:  # it holds the devices, and probing them would disturb it
        found = list(live.items())
    headset, detectors, cabin = [], [], []
    for part, text in found:
        table, _, name = part.partition(".")
        if table in ("headset", "gyroscope", "electrodes"):
            headset.append(text)
        elif table == "detectors":
            detectors.append(f"{name}: {text}")
        elif table == CANNOT_WARN:
            detectors.append(text)
        else:
            cabin.append(f"{part}: {text}")
    tables = ", ".join(output.name for output in configured_outputs(config))
    faults = _show("headset", headset, str(config.headset.source))
    faults += _show("cabin", cabin, tables or "nothing is configured")
    return faults + (_show("detectors", detectors, "") if detectors else 0)


def _run_using(path: Path | None, config: Config) -> tuple[Document | None, bool]:
    """Its report; or, if none is found, whether a run that may be it is frozen."""
    setup, is_frozen = (path and str(path.resolve()), config.headset.source), False
    for folder in paths.runtime_folders():
        with suppress(OSError):
            reports, frozen = ask_all(folder)
            is_frozen |= frozen > 0
            for report in reports:
                if (report["config"], report["source"]) == setup:
                    return report, False
    return None, is_frozen


def _show(part: str, faults: Iterable[str], when_well: str) -> int:
    """Gives the number of faults."""
    lines = [f"FAULT  {part}: {fault}" for fault in faults]
    for line in lines or [f"ok     {part}: {when_well}"]:
        click.echo(printable(line))
    return len(lines)
