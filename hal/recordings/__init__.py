"""Recordings as their tools saved them, recognised by content. Each is just another source."""

from hal.recordings.opening import open_recording
from hal.recordings.recording import Hints, Recording

__all__ = ["Hints", "Recording", "open_recording"]
