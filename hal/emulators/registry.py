"""The devices that can be emulated."""

import importlib

from hal.emulators.base import Firmware
from hal.errors import ConfigError
from hal.headsets.registry import ALIASES, plain_name

# The module and class of each firmware, and its arguments.
FIRMWARES: dict[str, tuple[str, dict[str, object]]] = {
    "cyton": ("cyton.Cyton", {}),
    "daisy": ("cyton.Cyton", {"daisy": True}),
    "ganglion": ("ganglion.Ganglion", {}),
    "ganglion-v2": ("ganglion.Ganglion", {"version": "2.0.1"}),
    "muse": ("muse.ClassicMuse", {}),
    "muse-athena": ("muse.Athena", {}),
    "thinkgear": ("thinkgear.ThinkGear", {}),
    "thinkgear-dongle": ("thinkgear.ThinkGear", {"dongle": True}),
    "emotiv": ("emotiv.Cortex", {}),
    "emotiv-x": ("emotiv.Cortex", {"epoc_x": True}),
}
_ALIASES = ALIASES | {"athena": "muse-athena", "ganglion-v3": "ganglion"}


def firmware_for(device: str) -> Firmware:
    name = plain_name(device)
    entry = FIRMWARES.get(name) or FIRMWARES.get(_ALIASES.get(name, ""))
    if entry is None:
        raise ConfigError(f"there is no emulator of {device!r}. Choose {', '.join(FIRMWARES)}.")
    module, class_name = entry[0].split(".")
    build = getattr(importlib.import_module(f"hal.emulators.devices.{module}"), class_name)
    firmware: Firmware = build(**entry[1])
    return firmware
