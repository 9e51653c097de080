"""When the driver hears that nothing is monitoring."""

import math

from edge.cabin.patterns import SIGNAL_LOST, SIGNAL_LOST_ONCE
from hal.outputs.base import Tone

QUIET_S = 600.0  # after a press; with no speed signal, nothing tells when the vehicle drives off


class Reminder:
    """The tone comes each minute on the road, once while parked, and afresh on driving off."""

    def __init__(self) -> None:
        self._began_parked: bool | None = None  # None while monitoring
        self._quiet_until = -math.inf

    def press(self, now: float) -> None:
        """A press cannot lengthen the quiet, so no looping input keeps the tone off for good."""
        if self._began_parked is not None and self._quiet_until == -math.inf:
            self._quiet_until = now + QUIET_S

    def tones(
        self, now: float, *, is_unmonitored: bool, is_parked: bool, is_moving: bool
    ) -> tuple[Tone, ...]:
        """`is_parked` and `is_moving` are both false where the speed is not known."""
        if not is_unmonitored:
            self._began_parked, self._quiet_until = None, -math.inf
            return ()
        self._began_parked = is_parked and self._began_parked is not False
        if is_moving or now >= self._quiet_until + SIGNAL_LOST.rearm_s:
            self._quiet_until = -math.inf
        if is_parked:
            return (SIGNAL_LOST_ONCE,) if self._began_parked else ()
        return () if now < self._quiet_until else (SIGNAL_LOST,)
