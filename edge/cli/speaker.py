"""The computer's own speaker, for a run whose config has nothing that sounds."""

import subprocess

from edge.cabin.cabin import has_sounder
from edge.config import Config
from hal.outputs.settings import SoundSettings
from hal.outputs.sound.aplay import probe

DEFAULT_SPEAKER = "default"


def can_play(device: str) -> bool:
    try:
        return probe(device) is None
    except (OSError, subprocess.SubprocessError):  # aplay is missing, or it hangs
        return False


def with_speaker(config: Config) -> Config:
    """Adds the computer's speaker, if it has one and the config has nothing that sounds."""
    if has_sounder(config) or not can_play(DEFAULT_SPEAKER):
        return config
    return config.model_copy(update={"sound": SoundSettings(device=DEFAULT_SPEAKER)})
