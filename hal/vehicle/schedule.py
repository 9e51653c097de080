"""When a periodic status message is due."""

import math

from hal.status import Level, State, Status

_MIN_GAP_S = 0.01  # a quick replay must not flood a vehicle's bus


class SendTimer:
    """Due once each period, and at once when the state or the level changes."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._sent: tuple[State, Level] | None = None
        self._sent_at = self._due_at = -math.inf

    def take(self, status: Status, now: float) -> bool:
        """Whether to send now."""
        if (status.state, status.level) != self._sent:
            self._due_at = min(self._due_at, self._sent_at + _MIN_GAP_S)
        if now < self._due_at:
            return False
        on_time = now - self._due_at < _MIN_GAP_S  # schedule from the due time, or the rate drifts
        self._due_at = (self._due_at if on_time else now) + self._period_s
        self._sent, self._sent_at = (status.state, status.level), now
        return True

    def wait_s(self, now: float) -> float:
        return self._due_at - now
