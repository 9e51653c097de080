"""A buzzer on a GPIO pin, which stands in when there is no working speaker."""

import gpiozero

from hal.outputs.base import Cue, Output, OutputContext, OutputSpec
from hal.outputs.gpio import GPIO_CURE, ensure_backend
from hal.outputs.settings import BuzzerSettings
from hal.outputs.sound.sequencer import Beeper

_SQUARE_WAVE = 0.5


class _Buzzer(Output):
    def __init__(self, settings: BuzzerSettings, context: OutputContext) -> None:
        ensure_backend()
        device = gpiozero.PWMOutputDevice if settings.passive else gpiozero.OutputDevice
        self._pin = device(settings.pin)
        self._settings = settings
        self._context = context
        self._beeper = Beeper()

    def drive(self, cue: Cue, now: float) -> float:
        muted = self._context.speaker_works() and not self._settings.always
        hz, holds_s = self._beeper.pitch(cue, now, muted=muted)
        if not hz:
            self._pin.off()
        elif self._settings.passive:
            self._pin.frequency = hz
            self._pin.value = _SQUARE_WAVE
        else:
            self._pin.on()
        return holds_s

    def close(self) -> None:
        try:
            self._pin.off()
        finally:
            self._pin.close()


def _check(settings: BuzzerSettings) -> None:
    ensure_backend()


BUZZER = OutputSpec(BuzzerSettings, _Buzzer, _check, GPIO_CURE)
