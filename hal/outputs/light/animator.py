"""Turns a light pattern into the colour to show at each moment."""

import math

from hal.outputs.base import Colour, LightPattern

# Statuses that change faster, as in a quick replay, would flash the light at over 3 Hz.
MIN_PATTERN_S = 0.45


class Animator:
    """Steps through a light pattern, with each colour scaled by `brightness` (0-1)."""

    def __init__(self, brightness: float) -> None:
        self._brightness = brightness
        self._pattern: LightPattern | None = None
        self._since = -math.inf

    def colour(self, wanted: LightPattern, now: float) -> tuple[Colour, float]:
        """The capped colour to show now, and the seconds for which it holds."""
        pattern, free_in_s = self._pattern, self._since + MIN_PATTERN_S - now
        if (
            pattern is None
            or wanted.level > pattern.level
            or (wanted != pattern and free_in_s <= 0)
        ):
            pattern = self._pattern = wanted
            self._since = now
        colour, holds_s = _step_at(pattern, now - self._since)
        if wanted != pattern:
            holds_s = min(holds_s, free_in_s)
        return self.capped(colour), holds_s

    def capped(self, colour: Colour) -> Colour:
        red, green, blue = colour
        return self._capped(red), self._capped(green), self._capped(blue)

    def _capped(self, value: int) -> int:
        """A faint colour must not round to off."""
        return max(int(value * self._brightness), 1) if value else 0


def _step_at(pattern: LightPattern, elapsed_s: float) -> tuple[Colour, float]:
    into_s = elapsed_s % sum(step.seconds for step in pattern.steps)
    for step in pattern.steps:
        into_s -= step.seconds
        if into_s < 0:
            break
    return step.colour, -into_s
