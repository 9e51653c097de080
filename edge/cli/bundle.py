"""`wakeline doctor --bundle`: one JSON file for a bug report.

It holds no EEG, no secret, and nothing of the driver's state. Whatever is broken, it is written:
a part that cannot be collected says why.
"""

import json
import os
import platform
import re
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import click

from edge.config import Config
from edge.service.sockets.status import ask, sockets_in
from edge.service.storage import paths
from edge.service.storage.durable import Document
from edge.service.storage.trips.reader import list_trips
from hal.errors import WakelineError
from hal.headsets.connect import open_headset
from hal.headsets.transports.cortex import CLIENT_ID, CLIENT_SECRET
from hal.outputs.registry import OUTPUTS
from hal.text import printable

VERSION = 1
_HIDDEN = "(left out)"
_SECRET_KEY = re.compile(r"secret|passw|token|licen[cs]e|client_id|api_?key", re.IGNORECASE)
_URL_LOGIN = re.compile(r"(?<=://)[^/@\s]+(?=@)")
_SHORTEST_SECRET = 4  # characters; hiding a shorter one everywhere would garble the report
_LISTEN_S, _CONNECT_S = 5.0, 20.0  # for the link's statistics, when nothing is running
_TOOL_S, _DOCTOR_S = 10.0, 180.0
_TRIPS, _FAULTS_A_TRIP = 3, 50
_RUN_KEYS = ("source", "config", "faults", "link", "battery_percent", "quality", "t", "age_s")
_TOOLS = {
    "systemd": "systemctl --version",
    "bluez": "bluetoothctl --version",
    "throttled": "vcgencmd get_throttled",
}
_JOURNAL = (
    "journalctl --unit wakeline --lines 200 --no-pager --no-hostname --output short-monotonic"
)


def write_bundle(
    target: Path,
    load: Callable[[], Config],
    path: Path | None,
    source: str | None,
    config_only: bool,
) -> int:
    """Prints the doctor's lines, and gives its exit status. No existing file is replaced."""
    if os.path.lexists(target):
        raise WakelineError(f"{target} exists.", "Remove it, or give --bundle another name.")
    config: Config | None = None
    with suppress(WakelineError):  # the doctor's lines say why
        config = load()
    is_service = paths.is_service_config(path)
    with target.open("x", encoding="utf-8") as file:
        doctor, runs = _doctor(path, source, config_only), _attempt(_runs)
        is_free = config and config.headset.source and runs == [] and not config_only
        report = {
            "versions": _attempt(_versions),
            "board": _attempt(_board),
            "config": config and _public_config(config),
            "doctor": doctor,
            "runs": runs,
            "link_trial": _attempt(_link_trial, config) if is_free else None,
            "trips": _attempt(_trips, config, is_service),
            "journal": _output(_JOURNAL) if is_service else None,
        }
        header = {"format": "wakeline-bundle", "version": VERSION}
        json.dump(header | _scrubbed(report, _secrets(config)), file, indent=1)
    click.echo("\n".join(map(printable, doctor["lines"])))
    click.echo(printable(f"Wrote {target}. Read it through, and attach it to your bug report."))
    return doctor["status"] if doctor["status"] in (0, 2) else 1


def _attempt(collect: Callable[..., Any], *arguments: object) -> Any:
    try:
        return collect(*arguments)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


def _doctor(path: Path | None, source: str | None, config_only: bool) -> Document:
    """In a process of its own: it takes on the service's user, and a driver may crash or hang."""
    command = [sys.executable, "-P", "-m", "wakeline", "doctor"]
    command += [
        f"--{key}={value}" for key, value in (("config", path), ("source", source)) if value
    ]
    command += ["--config-only"] if config_only else []
    try:
        done = subprocess.run(command, capture_output=True, timeout=_DOCTOR_S, check=False)
        status, printed = done.returncode, done.stdout + done.stderr
    except subprocess.TimeoutExpired as late:
        status, printed = 1, (late.stdout or b"") + b"FAULT  doctor: the next check hangs."
    return {"status": status, "lines": printed.decode(errors="replace").splitlines()}


def _versions() -> Document:
    packages = {str(each.name): each.version for each in metadata.distributions()}
    system = platform.system()
    with suppress(OSError):
        system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return {
        "wakeline": packages.get("wakeline"),
        "python": platform.python_version(),
        "system": system,
        "kernel": platform.release(),
        **{name: _output(command)[:1] for name, command in _TOOLS.items()},
        "packages": dict(sorted(packages.items())),
    }


def _board() -> Document:
    def each(folder: str, pattern: str, *names: str) -> dict[str, str]:
        places = sorted(Path(folder).glob(pattern))
        return {p.name: " ".join(_text(p / name) for name in names).strip() for p in places}

    usb = each("/sys/bus/usb/devices", "*", "idVendor", "idProduct", "product")
    return {
        "model": _text("/proc/device-tree/model") or _text("/sys/class/dmi/id/product_name"),
        "machine": platform.machine(),
        "cores": os.cpu_count(),
        "memory": _text("/proc/meminfo").splitlines()[:3],
        "load": _text("/proc/loadavg"),
        "millidegrees": each("/sys/class/thermal", "thermal_zone*", "temp"),
        "usb": {place: text for place, text in usb.items() if text},
        "serial_latency_ms": each("/sys/bus/usb-serial/devices", "*", "latency_timer"),
        "radios_soft_hard_blocked": each("/sys/class/rfkill", "*", "name", "soft", "hard"),
        "sound_cards": _text("/proc/asound/cards").splitlines(),
        "can": each("/sys/class/net", "*can*", "operstate"),
    }


def _public_config(config: Config) -> Document:
    """The keys that are set. Any text in a plug-in output's table may be a secret."""
    tables = config.model_dump(mode="json", exclude_unset=True, serialize_as_any=True)
    for name in set(config.added_outputs) - set(OUTPUTS):
        tables[name] = _hidden(tables.get(name), is_secret=True)
    tables["driver"] = _hidden(tables.get("driver", {}), is_secret=True)
    public: Document = _hidden(tables)
    return public


def _hidden(value: Any, *, is_secret: bool = False) -> Any:
    if isinstance(value, dict):
        return {
            key: _hidden(item, is_secret=is_secret or bool(_SECRET_KEY.search(key)))
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_hidden(item, is_secret=is_secret) for item in value]
    return _HIDDEN if is_secret and isinstance(value, str) else value


def _secrets(config: Config | None) -> list[str]:
    """Texts that a fault's message or the journal might repeat, the longest first."""
    found = [os.environ.get(name, "") for name in (CLIENT_ID, CLIENT_SECRET)]
    if config is not None:
        cortex = config.cortex
        found += [cortex.client_id or "", cortex.license or "", config.driver.name or ""]
        found += [cortex.client_secret.get_secret_value()] if cortex.client_secret else []
        found += [_text(cortex.client_secret_file)] if cortex.client_secret_file else []
    return sorted((text for text in found if len(text) >= _SHORTEST_SECRET), key=len, reverse=True)


def _scrubbed(value: Any, secrets: list[str]) -> Any:
    if isinstance(value, dict):
        return {key: _scrubbed(item, secrets) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_scrubbed(item, secrets) for item in value]
    if isinstance(value, str):
        for secret in secrets:
            value = re.sub(re.escape(secret), _HIDDEN, value, flags=re.IGNORECASE)
        return re.sub(r"/home/[^/\s]+", "~", _URL_LOGIN.sub(_HIDDEN, value))
    return value


def _runs() -> list[Document]:
    return [{key: report.get(key) for key in _RUN_KEYS} for report in _status_reports()]


def _status_reports() -> Iterator[Document]:
    for folder in paths.runtime_folders():
        with suppress(PermissionError):
            yield from filter(None, map(ask, sockets_in(folder)))


def _link_trial(config: Config) -> Document:
    """Streams for a few seconds, and keeps only the counts."""
    faults: dict[str, None] = {}
    with closing(open_headset(config)) as headset:
        end_s = time.monotonic() + _CONNECT_S
        for block in headset.blocks():
            now_s = time.monotonic()
            end_s = min(end_s, now_s + _LISTEN_S) if block.length or headset.has_failed else end_s
            faults |= dict.fromkeys(fault.message for fault in headset.faults)
            if now_s >= end_s:
                break
    return {"link": headset.statistics, "faults": list(faults)}


def _trips(config: Config | None, is_service: bool) -> list[Document]:
    data = paths.SERVICE_DATA if is_service else paths.own_data_folder()
    found = []
    for trip in list_trips((config and config.storage.folder) or data)[-_TRIPS:]:
        events = (event for event in trip.events() if event.kind in ("fault", "recovered"))
        lines = (f"{e.t:.1f} s, {e.part}: {e.message or e.kind}" for e in events)
        about = {key: trip.header.get(key) for key in ("device", "rate_hz", "channels")}
        found.append({"trip": trip.number, **about, "faults": list(deque(lines, _FAULTS_A_TRIP))})
    return found


def _output(command: str) -> list[str]:
    try:
        done = subprocess.run(command.split(), capture_output=True, timeout=_TOOL_S, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return []
    return (done.stdout or done.stderr).decode(errors="replace").splitlines()


def _text(path: Path | str) -> str:
    try:
        return Path(path).read_text(encoding="utf-8", errors="replace").strip("\0 \n\r\ufeff")
    except OSError:
        return ""
