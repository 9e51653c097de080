"""The headsets, and how a source names one."""

import importlib

from hal.errors import ConfigError
from hal.headsets.base import Driver

# Each is a Driver in a module of this package, imported only when it is used.
DRIVERS = {
    "cyton": "cyton.CYTON",
    "daisy": "cyton.DAISY",
    "ganglion": "ganglion.GANGLION",
    "muse": "muse.MUSE",
    "thinkgear": "thinkgear.THINKGEAR",
    "emotiv": "emotiv.EMOTIV",
}
ALIASES = {
    "cyton-daisy": "daisy",
    "athena": "muse",
    "muse-athena": "muse",
    "mindwave": "thinkgear",
    "neurosky": "thinkgear",
    "epoc": "emotiv",
    "cortex": "emotiv",
}


def plain_name(name: str) -> str:
    """`Cyton+Daisy` and `cyton_daisy` are `cyton-daisy`."""
    return "-".join(name.lower().replace("_", " ").replace("+", " ").split())


def parse_source(source: str | None) -> tuple[Driver, str | None]:
    """The driver and the address that `DEVICE[:ADDRESS]` names."""
    if not source or not source.strip():
        raise ConfigError(
            "no headset is set. Pass --source DEVICE[:ADDRESS], or set source under [headset]; "
            "`wakeline devices` prints the line for yours."
        )
    typed, _, address = source.partition(":")
    name = ALIASES.get(plain_name(typed), plain_name(typed))
    if name not in DRIVERS:
        raise ConfigError(
            f"unknown headset {typed!r}. Write the source as DEVICE or DEVICE:ADDRESS, such as "
            f"cyton:/dev/ttyUSB0, where DEVICE is one of {', '.join(DRIVERS)}."
        )
    return load_driver(name), address.strip() or None


def load_driver(name: str) -> Driver:
    module, attribute = DRIVERS[name].split(".")
    driver: Driver = getattr(importlib.import_module(f"hal.headsets.devices.{module}"), attribute)
    return driver
