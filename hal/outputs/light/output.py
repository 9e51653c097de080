"""The ambient light, on any kind of lamp."""

from collections.abc import Callable
from typing import Protocol

from hal.outputs.base import DARK, VIOLET, Colour, Cue, Output, OutputContext, OutputSpec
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


class _Light(Output):
    def __init__(self, settings: LightSettings, context: OutputContext) -> None:
        self._lamp = _LAMPS[settings.kind](settings)
        self._stop_requested = context.stop_requested
        self._animator = Animator(settings.brightness)

    def drive(self, cue: Cue, now: float) -> float:
        colour, holds_s = self._animator.colour(cue.light, now)
        self._lamp.show(colour)  # even if unchanged: a strip forgets it when its power dips
        return holds_s

    def close(self) -> None:
        try:
            # A lamp keeps its last colour, and dark would say that it was switched off.
            is_requested = self._stop_requested.is_set()
            self._lamp.show(DARK if is_requested else self._animator.capped(VIOLET))
        finally:
            self._lamp.close()


def _check(settings: LightSettings) -> None:
    _LAMPS[settings.kind](settings).close()


LIGHT = OutputSpec(LightSettings, _Light, _check, "Check the wiring and the device in [light].")
