"""What `wakeline doctor` finds out about the storage and the machine."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from edge.cabin.cabin import has_sounder
from edge.config import Config
from edge.detectors.registry import DETECTORS, find_detector
from edge.service.storage import paths, profiles
from hal import plugins
from hal.errors import DeviceError
from hal.headsets.registry import RESERVED_NAMES, load_headset
from hal.outputs.registry import load_output, reserved_names
from hal.outputs.sound.espeak import synthesise

_LOW_SPACE_BYTES = 5_000_000  # a few hours of trip log
_IN_MEMORY = ("tmpfs", "overlay")
_SYSTEMCTL_WAIT_S = 20.0


def storage_faults(config: Config, data: Path) -> Iterator[str]:
    if not (config.storage.trip_log or config.storage.raw_eeg or config.driver.name):
        return
    nearest = next(folder for folder in (data, *data.parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        yield f"{nearest} is not a folder. Move it away, or set storage.folder."
    elif os.statvfs(nearest).f_flag & os.ST_RDONLY:
        yield f"{data} is read-only. Check the card, and the data partition in docs/deploy.md."
    elif not os.access(nearest, os.W_OK | os.X_OK):
        cure = "Change its owner, or set storage.folder."
        if data == paths.SERVICE_DATA:
            cure = "Check its partition, or run: sudo chown -R wakeline: /var/lib/wakeline"
        yield f"no permission to write to {nearest}. {cure}"
    elif shutil.disk_usage(nearest).free < _LOW_SPACE_BYTES:
        yield f"the disk of {data} is full. Free some space, or run `wakeline trips delete`."
    for path in profiles.list_profiles(data):
        if profiles.load_profile(path) is None:
            yield f"{path} is damaged or of a newer version. Delete it: it is learnt again."


def cabin_advice(config: Config) -> Iterator[str]:
    if config.sound and config.speech.enabled:
        try:
            synthesise("Ready.", config.speech.voice)
        except DeviceError as error:
            yield f"tones stand in for speech: {error}"
    sends_on_can = config.can is not None and config.can.send_status
    if not (has_sounder(config) or config.serial or sends_on_can):
        yield "nothing can sound an alarm. Add [sound], [buzzer] or [node] to the config."
    listens_on_can = config.can is not None and config.can.accept_acknowledge
    if not (config.button or config.node or config.serial or listens_on_can):
        yield "nothing in the cabin can acknowledge an alarm. Add [button] to the config."


def plugin_advice() -> Iterator[str]:
    """Installed plug-ins that are broken, or ignored because their name is taken."""
    yield from plugins.plugin_problems(plugins.DETECTORS, {*DETECTORS, "off"}, find_detector)
    yield from plugins.plugin_problems(plugins.HEADSETS, RESERVED_NAMES, load_headset)
    yield from plugins.plugin_problems(plugins.OUTPUTS, reserved_names(Config), load_output)


def service_faults(config: Config) -> Iterator[str]:
    unit = _unit_properties()
    if unit.get("UnitFileState") != "enabled":
        yield "it does not start at boot. Run: sudo systemctl enable wakeline"
    if unit.get("ActiveState") != "active":
        yield (
            "it is not running. Run `sudo systemctl restart wakeline`; "
            "`journalctl -u wakeline` says why it stopped."
        )
    data = config.storage.folder or paths.SERVICE_DATA
    writable = (path.lstrip("-+") for path in unit.get("ReadWritePaths", "").split())
    if not any(data.is_relative_to(path) for path in writable):
        yield (
            f"its sandbox cannot write to {data}. Run `sudo systemctl edit wakeline`, and add "
            f"ReadWritePaths=-{data} under [Service]."
        )
    if _file_system(data) in _IN_MEMORY:
        yield f"{data} is in memory, and is lost at power-off. Give it a partition: docs/deploy.md."


def machine_advice() -> Iterator[str]:
    if _file_system(Path("/")) != "overlay" and not os.statvfs("/").f_flag & os.ST_RDONLY:
        yield "the root is writable, so ignition-off can damage it. See docs/deploy.md."
    if not Path("/dev/watchdog").exists():
        yield "there is no hardware watchdog. On a Pi, add dtparam=watchdog=on to config.txt."
    controllers = Path("/sys/fs/cgroup/cgroup.controllers")
    if controllers.exists() and "memory" not in controllers.read_text().split():
        yield "the memory cap is off. Add cgroup_enable=memory to /boot/firmware/cmdline.txt."


def _unit_properties() -> dict[str, str]:
    query = ["systemctl", "show", "-pUnitFileState,ActiveState,ReadWritePaths", "wakeline.service"]
    try:
        shown = subprocess.check_output(query, text=True, timeout=_SYSTEMCTL_WAIT_S)
    except (OSError, subprocess.SubprocessError):
        return {}
    return dict(re.findall(r"^(\w+)=(.*)$", shown, re.MULTILINE))


def _file_system(path: Path) -> str:
    mounts = (line.split() for line in Path("/proc/self/mounts").read_text().splitlines())
    above = {fields[1]: fields[2] for fields in mounts if path.is_relative_to(fields[1])}
    return above[max(above, key=len)] if above else ""
