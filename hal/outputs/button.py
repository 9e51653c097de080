"""The acknowledge button on a GPIO pin."""

import gpiozero

from hal.outputs.base import Cue, Output, OutputContext, OutputSpec
from hal.outputs.gpio import GPIO_CURE, ensure_backend
from hal.outputs.settings import ButtonSettings
from hal.status import Level

# Debounce: two readings in a row must agree. That is longer than a bounce, and shorter than a tap.
_READ_EVERY_S = 0.03
_IDLE_READ_EVERY_S = 0.25  # with no warning on, polling only has to find a stuck button


class _Button(Output):
    def __init__(self, settings: ButtonSettings, context: OutputContext) -> None:
        ensure_backend()
        self._pin = gpiozero.InputDevice(settings.pin, pull_up=settings.pull_up)
        self._context = context
        self._was_down = bool(self._pin.is_active)
        self._seen_released = False

    def drive(self, cue: Cue, now: float) -> float:
        down = bool(self._pin.is_active)
        if down == self._was_down:
            self._context.observe_button("button", down, now, counts=self._seen_released)
            self._seen_released |= not down
        changing, self._was_down = down != self._was_down, down
        warning = cue.status is not None and cue.status.level > Level.NONE
        return _READ_EVERY_S if changing or warning else _IDLE_READ_EVERY_S

    def close(self) -> None:
        self._pin.close()


def _check(settings: ButtonSettings) -> None:
    ensure_backend()


BUTTON = OutputSpec(ButtonSettings, _Button, _check, GPIO_CURE)
