"""When a new driver may be learnt."""

import math

from edge.monitor.wearer.refit import ALERT_FOR_S, LEAST_LOSS_S
from hal.status import Level, State

JUDGED_S = 10.0  # of unbroken monitoring: the detectors have had time to find a sleeper
SWAPPED_ALERT_FOR_S = 60.0  # in place of `ALERT_FOR_S`, if the headset has been off since

_FATIGUED = frozenset((State.DROWSY, State.ASLEEP))
_AWAKE = frozenset((State.ALERT, State.DISTRACTED))


class Handover:
    """Holds a request back until the old baseline finds the wearer alert.

    Otherwise a drowsy driver could have drowsiness learnt as normal. It counts once for each time
    that the headset has been off, so no looping input makes a baseline follow a tiring driver.
    A loss of signal under `LEAST_LOSS_S` is a radio dropout or chewing: too short for a swap.
    """

    def __init__(self, step_s: float, *, is_resumed: bool) -> None:
        self.is_waiting = False
        self.count = 0  # of new drivers so far
        self._step_s = step_s
        self._judged_s = self._lost_s = 0.0
        self._alert_s = 0.0 if is_resumed else math.inf  # since the wearer last seemed drowsy
        self._needed_s = SWAPPED_ALERT_FOR_S
        self._may_be_another = True

    def request(self) -> bool:
        """False if it cannot be another driver."""
        self.is_waiting |= self._may_be_another
        return self.is_waiting

    def is_due(self, state: State, level: Level, doubtful: bool) -> bool:
        """Call it at each update. True once for each request."""
        self._lost_s = self._lost_s + self._step_s if state is State.NO_SIGNAL else 0.0
        if self._lost_s >= LEAST_LOSS_S:
            self._may_be_another, self._needed_s = True, SWAPPED_ALERT_FOR_S
        if state in _FATIGUED:
            self._alert_s, self._needed_s = 0.0, ALERT_FOR_S
        if state not in _AWAKE or level >= Level.WARNING:
            self._judged_s = 0.0
            return False
        self._judged_s += self._step_s
        self._alert_s += self._step_s
        is_alert = self._judged_s >= JUDGED_S and self._alert_s >= self._needed_s
        if doubtful or not (self.is_waiting and is_alert):
            return False
        self.is_waiting = self._may_be_another = False
        self.count += 1
        return True
