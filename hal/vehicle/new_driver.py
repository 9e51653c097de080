"""Turns a long press, or the vehicle's message, into a request for a new driver."""

import math
import threading
from dataclasses import dataclass

from hal.faults import Fault, FaultKind
from hal.vehicle.acknowledge import STUCK_AFTER_S

LONG_PRESS_S = 3.0
AFTER_WARNING_S = 5.0  # a startled driver may hold the button, or press it again
BURST_GAP_S = 600.0  # requests closer than this form a burst
MAX_BURST = 5  # a longer one is a loose wire or a sender in a loop


@dataclass
class _Input:
    held_since: float | None = None
    counts: bool = True
    requested_at: float = -math.inf
    burst: int = 0


class NewDriverRequests:
    """A request is made on release, so an input that is stuck never makes one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inputs: dict[str, _Input] = {}
        self._is_requested = False
        self._long_press_at = -math.inf  # when it began

    def observe_button(self, source: str, pressed: bool, now: float, *, counts: bool) -> None:
        """`counts` is false for a button that was found down."""
        with self._lock:
            if (since := self._released(source, pressed, now, LONG_PRESS_S, counts)) is not None:
                self._long_press_at = since

    def observe_message(self, source: str, pressed: bool, now: float) -> None:
        with self._lock:
            self._is_requested |= self._released(source, pressed, now, 0.0, True) is not None

    def take(self, warned_at: float) -> bool:
        """True once for each request. A press around a warning was only an answer to that."""
        with self._lock:
            is_requested = self._is_requested or self._long_press_at > warned_at + AFTER_WARNING_S
            self._is_requested, self._long_press_at = False, -math.inf
        return is_requested

    def fault(self, now: float) -> Fault | None:
        with self._lock:
            for source, each in self._inputs.items():
                if each.burst > MAX_BURST and now - each.requested_at < BURST_GAP_S:
                    cause = f"the {source} keeps asking for a new driver, and that is ignored."
                    return Fault("acknowledge", FaultKind.DEGRADED, cause, "Check its wiring.")
        return None

    def _released(
        self, source: str, pressed: bool, now: float, shortest_s: float, counts: bool
    ) -> float | None:
        """When the press began, if this reading ends one that makes a request."""
        each = self._inputs.setdefault(source, _Input())
        since = each.held_since
        if pressed:
            each.held_since = now if since is None else since
            each.counts = counts and (since is None or each.counts)
            return None
        each.held_since = None
        if since is None or not (each.counts and shortest_s <= now - since <= STUCK_AFTER_S):
            return None
        each.burst = each.burst + 1 if now - each.requested_at < BURST_GAP_S else 1
        each.requested_at = now
        return since if each.burst <= MAX_BURST else None
