"""The registry of headsets, built in or from plug-ins, and how a source names one."""

import pkgutil
from dataclasses import replace
from typing import cast

from hal import plugins
from hal.errors import ConfigError
from hal.headsets.base import HeadsetSpec
from hal.stream import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

# Each is a HeadsetSpec, imported only when it is used.
HEADSETS = {
    "cyton": "hal.headsets.devices.cyton:CYTON",
    "daisy": "hal.headsets.devices.cyton:DAISY",
    "ganglion": "hal.headsets.devices.ganglion:GANGLION",
    "muse": "hal.headsets.devices.muse:MUSE",
    "thinkgear": "hal.headsets.devices.thinkgear:THINKGEAR",
    "emotiv": "hal.headsets.devices.emotiv:EMOTIV",
    "lsl": "hal.headsets.bridges.lsl:LSL",
    "brainflow": "hal.headsets.bridges.brainflow:BRAINFLOW",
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
RESERVED_NAMES = {*HEADSETS, *ALIASES}


def plain_name(name: str) -> str:
    """`Cyton+Daisy` and `cyton_daisy` are `cyton-daisy`."""
    return "-".join(name.lower().replace("_", " ").replace("+", " ").split())


def device_name(source: str) -> str:
    """The registry's name for the DEVICE of a source. Nothing is imported."""
    name = plain_name(source.partition(":")[0])
    return ALIASES.get(name, name)


def parse_source(source: str | None) -> tuple[HeadsetSpec, str | None]:
    """The headset and the address that `DEVICE[:ADDRESS]` names."""
    if not source or not source.strip():
        raise ConfigError(
            "no headset is set. Pass --source DEVICE[:ADDRESS], or set source under [headset]; "
            "`wakeline devices` prints the line for yours."
        )
    typed, _, address = source.partition(":")
    return load_headset(typed), address.strip() or None


def headset_names() -> list[str]:
    """Built-in and installed headsets. It scans the installed packages."""
    installed = plugins.plugin_names(plugins.HEADSETS)
    return [*HEADSETS, *(name for name in installed if plain_name(name) not in RESERVED_NAMES)]


def load_headset(typed: str) -> HeadsetSpec:
    """Raises ConfigError for an unknown name, or a plug-in that cannot be used."""
    name = device_name(typed)
    if name in HEADSETS:
        return cast(HeadsetSpec, pkgutil.resolve_name(HEADSETS[name]))
    known = {plain_name(each): each for each in headset_names()}
    spec = plugins.load_plugin(plugins.HEADSETS, known.get(name, name), HeadsetSpec)
    if spec is None:
        raise ConfigError(
            f"unknown headset {typed!r}. Write the source as DEVICE or DEVICE:ADDRESS, such as "
            f"cyton:/dev/ttyUSB0, where DEVICE is one of {', '.join(known.values())}."
        )
    if not (MIN_RATE_HZ <= spec.rate_hz <= MAX_RATE_HZ and 1 <= len(spec.montage) <= MAX_CHANNELS):
        raise plugins.PluginError(
            f"the headset plug-in {name} has {len(spec.montage)} channels at {spec.rate_hz:g} Hz.",
            f"It must be 1 to {MAX_CHANNELS} channels at {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz.",
        )
    return replace(spec, name=known[name])  # it must not get another headset's stored baselines
