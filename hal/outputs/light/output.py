"""The ambient light, on any kind of lamp."""

from collections.abc import Callable
from typing import Protocol

from hal.outputs.context import Harness
from hal.outputs.cue import DARK, Colour, Cue
from hal.outputs.light.animator import Animator
from hal.outputs.light.lamps import LedLamp, PwmLamp
from hal.outputs.light.strips import Strip
from hal.outputs.settings import LightSettings


class _Lamp(Protocol):
    """Making one finds the device and checks access, but changes nothing."""

    def show(self, colour: Colour) -> None: ...

    def close(self) -> None: ...


_LAMPS: dict[str, Callable[[LightSettings], _Lamp]] = {
    "ws2812": Strip,
    "apa102": Strip,
    "led": LedLamp,
    "pwm": PwmLamp,
}


class _Light:
    trouble = None

    def __init__(self, settings: LightSettings) -> None:
        self._lamp = _LAMPS[settings.kind](settings)
        self._animator = Animator(settings.brightness)

    def drive(self, cue: Cue, now: float) -> float:
        colour, holds_s = self._animator.colour(cue.look, now)
        self._lamp.show(colour)  # even if unchanged: a strip forgets it when its power dips
        return holds_s

    def close(self) -> None:
        try:
            self._lamp.show(DARK)
        finally:
            self._lamp.close()


def connect(settings: LightSettings, harness: Harness) -> _Light:
    return _Light(settings)


def check(settings: LightSettings) -> None:
    _LAMPS[settings.kind](settings).close()
