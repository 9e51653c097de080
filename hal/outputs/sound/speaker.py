"""Tones and speech on a named ALSA device.

Between tones it plays silence. So a lost card is known before an alarm needs it, and an amplifier
that sleeps when idle does not swallow the first note.
"""

import time

from hal.errors import ConfigError, DeviceError
from hal.outputs.base import Cue, Output, OutputContext, OutputSpec, Tone
from hal.outputs.settings import SoundSettings
from hal.outputs.sound.aplay import Aplay, probe
from hal.outputs.sound.espeak import Utterance
from hal.outputs.sound.synth import RATE_HZ, Synth
from hal.outputs.sound.wav import read_wav
from hal.stream import Floats

_LEAD = round(0.2 * RATE_HZ)  # samples buffered ahead: more survives CPU load, but delays a tone
_FILL_EVERY_S = 0.1
_CARD_CLOCK_MARGIN = 1.01  # a card may run fast; a capture file would take any amount
_STUCK_AFTER_S = 1.0
_FADE = RATE_HZ // 50


class _Speaker(Output):
    def __init__(self, settings: SoundSettings, context: OutputContext) -> None:
        recorded, problems = _read_files(settings)
        if problems:
            self.problem = DeviceError(problems[0], "The built-in tone plays instead.")
        self._synth = Synth(settings.volume, recorded)
        self._voice = context.voice
        self._utterance: Utterance | None = None
        self._aplay = Aplay(settings.device)
        self._filled_at = self._moved_at = time.monotonic()
        self._credit = float(_LEAD)  # a token bucket of samples, refilled in real time

    def drive(self, cue: Cue, now: float) -> float:
        room = _LEAD - self._aplay.backlog()
        if room > 0:
            self._moved_at = now
        elif now - self._moved_at > _STUCK_AFTER_S:
            raise self._aplay.hung()
        earned = (now - self._filled_at) * RATE_HZ * _CARD_CLOCK_MARGIN
        self._credit, self._filled_at = min(self._credit + earned, _LEAD), now
        if (count := min(room, int(self._credit))) > 0:
            self._credit -= count
            self._aplay.write(self._synth.render(self._ready(cue.tones), count))
        return _FILL_EVERY_S

    def _ready(self, tones: tuple[Tone, ...]) -> tuple[Tone, ...]:
        """Without a message whose words are still being synthesised."""
        words, last = next((tone.words for tone in tones if tone.words), ""), self._utterance
        if last is None or not last.is_alive():
            if last is not None and last.text == words:
                self._synth.speech = last.samples
                return tones
            self._synth.speech = self._utterance = None
            if words:
                self._utterance = Utterance(words, self._voice)
                self._utterance.start()
        return tuple(tone for tone in tones if not tone.words)

    def close(self) -> None:
        try:
            self._aplay.write(self._synth.render((), _FADE))
        finally:
            self._aplay.close()


def _read_files(settings: SoundSettings) -> tuple[dict[str, Floats], list[str]]:
    recorded, problems = {}, []
    for name, path in settings.files:
        try:
            if path is not None:
                recorded[name] = read_wav(path)
        except ConfigError as error:
            problems.append(str(error))
    return recorded, problems


def _check(settings: SoundSettings) -> None:
    problems = _read_files(settings)[1]
    if refusal := probe(settings.device):
        raise DeviceError(" ".join([*problems, refusal.cause]), refusal.cure)
    if problems:
        raise DeviceError(" ".join(problems))


SOUND = OutputSpec(
    SoundSettings, _Speaker, _check, "Install alsa-utils, and check the device in [sound]."
)
