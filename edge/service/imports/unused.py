"""Keeps OpenSSL, SQLite and asyncio, about 7 MiB, out of a live run that has no use for them."""

import sys
from importlib.util import find_spec

from edge.config import Config
from edge.detectors.registry import DETECTORS, detector_names
from edge.service.imports.deferred import defer_import
from hal.headsets.registry import device_name

# What these need is known. Anything else, such as a plug-in, gets every library.
_SERIAL_HEADSETS = {"cyton", "daisy", "thinkgear"}
_BLE_HEADSETS = {"ganglion", "muse"}
_KNOWN_CAN_INTERFACES = {"socketcan", "slcan"}


def leave_out_unused_libraries(config: Config) -> None:
    """For the whole process. Call it before a device is opened."""
    headset = device_name(config.headset.source or "")
    if headset not in _SERIAL_HEADSETS | _BLE_HEADSETS or _may_load_other_code(config):
        return
    # bleak and python-can import asyncio and hashlib, which both work without OpenSSL.
    _refuse_import("ssl")
    if find_spec("_md5"):  # Fedora's Python has no hashes but OpenSSL's
        _refuse_import("_hashlib")
    defer_import("sqlite3", annotations=["Connection"])  # for one of python-can's log formats
    if headset in _SERIAL_HEADSETS:
        defer_import("asyncio", annotations=["AbstractEventLoop"])  # for its Notifier


def _may_load_other_code(config: Config) -> bool:
    return (
        (config.can is not None and config.can.interface not in _KNOWN_CAN_INTERFACES)
        or bool(config.added_outputs)
        or detector_names() != list(DETECTORS)
    )


def _refuse_import(name: str) -> None:
    sys.modules.setdefault(name, None)  # type: ignore[arg-type]
