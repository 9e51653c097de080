"""Whether the vehicle is parked. Unknown or stale speed counts as moving."""

import math

STANDSTILL_KMH = 1.0  # wheel-speed sensors read no lower
STALE_AFTER_S = 1.5  # vehicles send speed at 1 Hz or faster


class Standstill:
    """Debounces the vehicle's speed: it is parked after `parked_after_s` at a standstill."""

    def __init__(self, parked_after_s: float, now: float) -> None:
        self._parked_after_s = parked_after_s
        self._known_at, self._moved_at = now, -math.inf
        self._still = (math.inf, -math.inf)  # first and last reading; one value, for other threads

    def observe(self, speed_kmh: float, now: float) -> None:
        """NaN is a bad reading."""
        if not math.isnan(speed_kmh):
            self._known_at = now
        if abs(speed_kmh) >= STANDSTILL_KMH:
            self._moved_at = now
        first, last = self._still
        if abs(speed_kmh) < STANDSTILL_KMH:
            self._still = (first if now - last <= STALE_AFTER_S else now, now)
        else:
            self._still = (math.inf, -math.inf)

    def is_parked(self, now: float) -> bool:
        first, last = self._still
        return now - last <= STALE_AFTER_S and last - first >= self._parked_after_s

    def is_moving(self, now: float) -> bool:
        """False at a standstill, and also while the speed is not known."""
        return now - self._moved_at <= STALE_AFTER_S

    def unknown_for_s(self, now: float) -> float:
        return now - self._known_at
