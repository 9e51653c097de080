"""A buzzer on a GPIO pin, which stands in when there is no working speaker."""

import gpiozero

from hal.outputs.context import Harness
from hal.outputs.cue import Cue
from hal.outputs.settings import BuzzerSettings
from hal.outputs.sound.sequencer import Beeper
from hal.vehicle.gpio import ensure_backend

_SQUARE_WAVE = 0.5


class _Buzzer:
    trouble = None

    def __init__(self, settings: BuzzerSettings, harness: Harness) -> None:
        ensure_backend()
        device = gpiozero.PWMOutputDevice if settings.passive else gpiozero.OutputDevice
        self._pin = device(settings.pin)
        self._settings = settings
        self._harness = harness
        self._beeper = Beeper()

    def drive(self, cue: Cue, now: float) -> float:
        muted = self._harness.speaker_works() and not self._settings.always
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


def connect(settings: BuzzerSettings, harness: Harness) -> _Buzzer:
    return _Buzzer(settings, harness)


def check(settings: BuzzerSettings) -> None:
    ensure_backend()
