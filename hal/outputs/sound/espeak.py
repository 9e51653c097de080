"""Offline speech from espeak-ng. It only makes samples: the speaker decides when they play."""

import io
import logging
import os
import subprocess
import threading
import wave

import numpy as np

from hal.errors import DeviceError
from hal.outputs.sound.synth import at_speaker_rate
from hal.stream import Floats
from hal.text import printable

WORDS_A_MINUTE = 160  # slower than its default, for road noise
_TIMEOUT_S = 10.0
_LONGEST_S = 30
# It looks for PulseAudio even when it writes to a pipe, and could start or wait for a server.
_NO_SOUND_SERVER = {"PULSE_SERVER": "unix:/dev/null"}

log = logging.getLogger(__name__)


def plain(text: str) -> str:
    """espeak-ng obeys control characters, and reads what is in double brackets as phonemes."""
    return printable(text).replace("[", "(").replace("]", ")")


def synthesise(text: str, voice: str) -> Floats:
    """Mono at the speaker's rate, with a peak of 1. Raises DeviceError."""
    try:
        done = subprocess.run(
            ["espeak-ng", "--stdin", "--stdout", "-b1", f"-s{WORDS_A_MINUTE}", f"-v{voice}"],
            input=f"{plain(text)}\n".encode(),
            capture_output=True,
            timeout=_TIMEOUT_S,
            env=os.environ | _NO_SOUND_SERVER,
            start_new_session=True,
        )
    except FileNotFoundError:
        cure = "Run: sudo apt install espeak-ng"
        raise DeviceError("espeak-ng is not installed.", cure) from None
    except (OSError, subprocess.SubprocessError) as error:
        raise DeviceError(f"espeak-ng does not run ({error}).", "Install it again.") from None
    try:
        with wave.open(io.BytesIO(done.stdout)) as sound:
            rate_hz = sound.getframerate()
            samples = np.frombuffer(sound.readframes(_LONGEST_S * rate_hz), "<i2")
        if not samples.any():
            raise ValueError
        return at_speaker_rate(samples.astype(np.float32), rate_hz)
    except (EOFError, ValueError, wave.Error):
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].rstrip(".")
        raise DeviceError(
            f"espeak-ng says nothing ({reason or 'no sound'}).",
            "Choose speech.voice from `espeak-ng --voices`.",
        ) from None


class Utterance(threading.Thread):
    """Synthesises beside the speaker's thread, so that no tone waits for it.

    Once it has ended, `samples` is None only if that failed.
    """

    def __init__(self, text: str, voice: str) -> None:
        super().__init__(name="speech", daemon=True)
        self.text, self._voice = text, voice
        self.samples: Floats | None = None

    def run(self) -> None:
        try:
            self.samples = synthesise(self.text, self._voice)
        except DeviceError as error:
            log.warning("a tone stands in for speech: %s", error)
