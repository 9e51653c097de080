"""Errors whose message is meant for the user."""


class WakelineError(Exception):
    """A fault that the user can mend. The message names the cause and the cure."""


class ConfigError(WakelineError):
    """The config file or a flag is wrong."""


class RecordingError(WakelineError):
    """A file holds no usable EEG, or cannot be read."""


class DeviceError(WakelineError):
    """A headset, sensor or output is missing or does not answer."""
