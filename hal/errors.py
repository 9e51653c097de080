"""Errors whose message is meant for the user."""


class WakelineError(Exception):
    """A fault that the user can mend. Its text is the cause, followed by the cure."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(f"{cause} {cure}" if cure else cause)
        self.cause, self.cure = cause, cure


class ConfigError(WakelineError):
    """The config file or a flag is wrong."""


class RecordingError(WakelineError):
    """A file holds no usable EEG, or cannot be read."""


class DeviceError(WakelineError):
    """A headset, sensor or output is missing or does not answer."""
