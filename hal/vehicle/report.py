"""The status as the vehicle gets it, over CAN and serial alike."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from hal.faults import CANNOT_SOUND
from hal.status import Level, State, Status

FORMAT_VERSION = 1

# Bits of the fault byte. A part with no entry here sets the last bit.
FAULT_BITS = {
    "light": 0, "sound": 1, "buzzer": 1, CANNOT_SOUND: 1, "button": 2, "acknowledge": 2,
    "can": 3, "serial": 4, "node": 5, "speed": 6,
}  # fmt: skip
_OTHER_FAULT_BIT = 7


class Report(NamedTuple):
    """The fields of a status message."""

    state: State
    level: Level
    fatigue: int | None  # percent
    distraction: int | None  # percent
    quality: int  # percent
    faults: int  # FAULT_BITS
    parked: bool
    enabled: bool = True

    @property
    def warning(self) -> bool:
        return self.level > Level.NONE

    @property
    def error(self) -> bool:
        return self.enabled and (self.state is State.NO_SIGNAL or self.faults != 0)


SWITCHED_OFF = Report(State.NO_SIGNAL, Level.NONE, None, None, 0, 0, parked=False, enabled=False)


def report_of(status: Status, faults: Iterable[str], *, parked: bool) -> Report:
    return Report(
        status.state,
        status.level,
        _percent(status.fatigue),
        _percent(status.distraction),
        _percent(100 * status.quality) or 0,
        sum({1 << FAULT_BITS.get(name, _OTHER_FAULT_BIT) for name in faults}),
        parked,
    )


def _percent(value: float | None) -> int | None:
    if value is None or not math.isfinite(value):
        return None
    return min(max(round(value), 0), 100)
