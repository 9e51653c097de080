"""The start of a run whose source tells its channels and rate only once it is found.

No monitor can be built until then, and that may be never. So the wait itself tells the driver
that nothing is monitoring, and keeps systemd and `wakeline status` informed.
"""

import logging
import os
import time
from collections.abc import Iterator

from edge.cabin.cabin import Cabin
from edge.config import Config
from edge.monitor.policy import Unanswered
from edge.monitor.update import Update
from edge.service.storage.durable import Document
from hal.faults import Fault, FaultKind
from hal.headsets.search import HeadsetSearch
from hal.status import Level, State, Status

_TICK_S = 0.5  # as between the monitor's updates
_FIRST_LOOK_S = 3.0  # may pass with no tone, as a headset's first connection may

log = logging.getLogger(__name__)


class StoppedWhileWaiting(Exception):
    """The run was stopped before its source was found. It is no error."""


class SourceWait:
    """Stands in for the monitor. `unanswered`, from before a crash, sounds on until a press."""

    def __init__(self, cabin: Cabin, unanswered: Unanswered | None) -> None:
        self._cabin, self.unanswered = cabin, unanswered
        self._was_sounding = unanswered is not None
        self.seconds = 0.0
        self.faults: dict[str, Fault] = {}  # by part

    @property
    def update(self) -> Update:
        """Its time stays 0, since the sample count is the clock."""
        level = self.unanswered.level if self.unanswered else Level.NONE
        return Update(0.0, Status(State.NO_SIGNAL, level, None, None, 0.0), {})

    def acknowledge(self) -> None:
        self.unanswered = None

    def ticks(self, search: HeadsetSearch) -> Iterator[None]:
        """Yields twice a second, and ends when the source is found."""
        began_s = time.monotonic()
        while search.wait(_TICK_S) is None:
            self.seconds = time.monotonic() - began_s
            own = list(filter(None, [search.fault]))
            is_first_look = all(fault.kind is FaultKind.CONNECTING for fault in own)
            if self._cabin.take_acknowledgement():
                self.acknowledge()
            if self._was_sounding or not is_first_look or self.seconds > _FIRST_LOOK_S:
                self._cabin.publish(self.update.status, own)
            before, self.faults = self.faults, {f.part: f for f in own} | self._cabin.faults()
            for part, fault in self.faults.items():
                if before.get(part) != fault and fault.kind is not FaultKind.CONNECTING:
                    log.warning("%s: %s", part, fault.message, extra={"topic": part})
            yield

    def report(self, config: Config, config_path: str | None) -> Document:
        """For the status socket."""
        return {
            **self.update.as_json(),
            "parked": self._cabin.is_parked(),
            "faults": {part: fault.message for part, fault in self.faults.items()},
            "source": config.headset.source,
            "battery_percent": None,
            "link": None,
            "driver": config.driver.name,
            "baseline": "new",
            "trip": None,
            "config": config_path,
            "pid": os.getpid(),
        }
