"""Turns button states into acknowledgements, and ignores stuck or chattering inputs."""

import math
import threading
from dataclasses import dataclass

from hal.faults import Fault, FaultKind

STUCK_AFTER_S = 10.0  # nobody holds a button this long
PRESS_LIFE_S = 2.0  # an older press answered some earlier alarm
BURST_GAP_S = 5.0  # presses closer than this form a burst
MAX_BURST = 10  # a longer burst is a loose wire or a sender in a loop


@dataclass
class _Button:
    held_since: float | None = None
    pressed_at: float = -math.inf
    burst: int = 0


class Acknowledgements:
    """Edge-triggered: only a new press counts. Each source has its own state."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._buttons: dict[str, _Button] = {}
        self._pending_at = -math.inf

    def observe(self, source: str, pressed: bool, now: float, *, counts: bool = True) -> None:
        """`counts` is false for a first reading: a button found down was not pressed just now."""
        with self._lock:
            button = self._buttons.setdefault(source, _Button())
            if not pressed:
                button.held_since = None
            elif button.held_since is None:
                button.burst = button.burst + 1 if now - button.pressed_at < BURST_GAP_S else 1
                button.held_since = button.pressed_at = now
                if counts and button.burst <= MAX_BURST:
                    self._pending_at = now

    def take(self, now: float) -> bool:
        with self._lock:
            pending_at, self._pending_at = self._pending_at, -math.inf
        return now - pending_at <= PRESS_LIFE_S

    def fault(self, now: float) -> Fault | None:
        with self._lock:
            for source, button in self._buttons.items():
                if button.held_since is not None and now - button.held_since > STUCK_AFTER_S:
                    return _ignored(f"the {source} is stuck at pressed", "Release it.")
                if button.burst > MAX_BURST and now - button.pressed_at < BURST_GAP_S:
                    return _ignored(f"the {source} keeps repeating", "Check its wiring.")
        return None


def _ignored(reason: str, cure: str) -> Fault:
    return Fault("acknowledge", FaultKind.DEGRADED, f"{reason}, and is ignored.", cure)
