"""Plays a look as colours in time."""

import math

from hal.outputs.base import Colour, LightPattern

# Statuses that change faster, as in a quick replay, would flash the light at over 3 Hz.
MIN_LOOK_S = 0.45


class Animator:
    def __init__(self, brightness: float) -> None:
        self._brightness = brightness
        self._look: LightPattern | None = None
        self._since = -math.inf

    def colour(self, wanted: LightPattern, now: float) -> tuple[Colour, float]:
        """The capped colour to show now, and the seconds for which it holds."""
        look, free_in_s = self._look, self._since + MIN_LOOK_S - now
        if look is None or wanted.level > look.level or (wanted != look and free_in_s <= 0):
            look = self._look = wanted
            self._since = now
        (red, green, blue), holds_s = _glow_at(look, now - self._since)
        if wanted != look:
            holds_s = min(holds_s, free_in_s)
        return (self._capped(red), self._capped(green), self._capped(blue)), holds_s

    def _capped(self, value: int) -> int:
        return max(int(value * self._brightness), 1) if value else 0  # faint must not become dark


def _glow_at(look: LightPattern, elapsed_s: float) -> tuple[Colour, float]:
    into_s = elapsed_s % sum(glow.seconds for glow in look.steps)
    for glow in look.steps:
        into_s -= glow.seconds
        if into_s < 0:
            break
    return glow.colour, -into_s
