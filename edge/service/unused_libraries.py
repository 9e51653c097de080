"""Keeps OpenSSL (4.5 MiB) and SQLite (1 MiB) out of a live run that has no use for them."""

import sys
from importlib.util import find_spec

from edge.config import Config
from edge.detectors.registry import DETECTORS, detector_names
from edge.service.deferred_import import defer_import
from hal.headsets.registry import device_name

# These are known to need neither. Anything else, such as a plug-in, gets both.
_PLAIN_HEADSETS = {"cyton", "daisy", "ganglion", "muse", "thinkgear"}
_PLAIN_CAN_INTERFACES = {"socketcan", "slcan"}


def leave_out_unused_libraries(config: Config) -> None:
    """For the whole process. Call it before a device is opened."""
    if not _is_plain(config):
        return
    # bleak and python-can import asyncio and hashlib, which both work without OpenSSL.
    _refuse_import("ssl")
    if find_spec("_md5"):  # Fedora's Python has no hashes but OpenSSL's
        _refuse_import("_hashlib")
    defer_import("sqlite3", annotations=["Connection"])  # for one of python-can's log formats


def _is_plain(config: Config) -> bool:
    return (
        device_name(config.headset.source or "") in _PLAIN_HEADSETS
        and (config.can is None or config.can.interface in _PLAIN_CAN_INTERFACES)
        and not config.added_outputs
        and detector_names() == list(DETECTORS)
    )


def _refuse_import(name: str) -> None:
    sys.modules.setdefault(name, None)  # type: ignore[arg-type]
