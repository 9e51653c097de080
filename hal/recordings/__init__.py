"""Recordings as their tools saved them, recognised by content. Each is just another source."""

import importlib
from typing import TYPE_CHECKING

from hal.recordings.recording import Hints, Recording

__all__ = ["Hints", "Recording", "open_recording"]

if TYPE_CHECKING:
    from hal.recordings.opening import open_recording
else:

    def __getattr__(name: str) -> object:
        """The service only writes recordings, and the readers would cost it 2 MiB."""
        if name == "open_recording":
            return importlib.import_module("hal.recordings.opening").open_recording
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
