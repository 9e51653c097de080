"""Turns button states into acknowledgements, and finds stuck or looping inputs."""

import math
import threading
from dataclasses import dataclass
from enum import IntEnum

from hal.faults import Fault, FaultKind

STUCK_AFTER_S = 10.0  # nobody holds a button this long
PRESS_LIFE_S = 2.0  # an older press answered some earlier alarm
BURST_GAP_S = 5.0  # presses closer than this form a burst
MAX_BURST = 20  # a longer burst may be a loose wire or a sender in a loop
CHATTER_GAP_S = 1.5
MAX_CHATTER = 100  # presses in a row, each within that gap: no hand keeps this up


class Press(IntEnum):
    """What the inputs have given since they were last asked."""

    NONE = 0
    REPEATED = 1  # one of a long burst: it ends an alarm, but does not prove the driver awake
    DELIBERATE = 2


@dataclass
class _Button:
    held_since: float | None = None
    pressed_at: float = -math.inf
    burst: int = 0
    chatter: int = 0


class Acknowledgements:
    """Edge-triggered: only a new press counts. Each source has its own state."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._buttons: dict[str, _Button] = {}
        self._pending_at: dict[Press, float] = {}

    def observe(self, source: str, pressed: bool, now: float, *, counts: bool = True) -> None:
        """`counts` is false for a first reading: a button found down was not pressed just now."""
        with self._lock:
            button = self._buttons.setdefault(source, _Button())
            if not pressed:
                button.held_since = None
            elif button.held_since is None:
                gap_s = now - button.pressed_at
                button.burst = button.burst + 1 if gap_s < BURST_GAP_S else 1
                button.chatter = button.chatter + 1 if gap_s < CHATTER_GAP_S else 1
                button.held_since = button.pressed_at = now
                if counts and button.chatter <= MAX_CHATTER:
                    press = Press.DELIBERATE if button.burst <= MAX_BURST else Press.REPEATED
                    self._pending_at[press] = now

    def take(self, now: float, sounding_since: float = math.inf) -> Press:
        """A press that came while the present warning sounded does not lapse."""
        with self._lock:
            pending_at, self._pending_at = self._pending_at, {}
        since = min(now - PRESS_LIFE_S, sounding_since)
        return max((press for press, at in pending_at.items() if at >= since), default=Press.NONE)

    def is_pending(self, since: float) -> bool:
        """Whether a deliberate press from that time on waits to be taken."""
        return self._pending_at.get(Press.DELIBERATE, -math.inf) >= since

    def fault(self, now: float) -> Fault | None:
        with self._lock:
            for source, button in self._buttons.items():
                if button.held_since is not None and now - button.held_since > STUCK_AFTER_S:
                    return _fault(
                        f"the {source} is stuck at pressed, and is ignored.", "Release it."
                    )
                if button.burst > MAX_BURST and now - button.pressed_at < BURST_GAP_S:
                    return _fault(f"the {source} keeps repeating.", "Check its wiring.")
        return None


def _fault(cause: str, cure: str) -> Fault:
    return Fault("acknowledge", FaultKind.DEGRADED, cause, cure)
