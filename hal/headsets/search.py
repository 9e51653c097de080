"""Waits for a source that tells its channels and rate only once it is found."""

import threading

from hal.errors import DeviceError
from hal.faults import Fault, FaultKind
from hal.headsets.base import Description, Link
from hal.headsets.headset import PART, Timeouts
from hal.headsets.registry import parse_source
from hal.headsets.settings import HeadsetSections
from hal.supervisor import Limits, Supervisor, Worker


class HeadsetSearch:
    """Looks from a thread until `found` is set or it is closed. A bad config is refused at once."""

    def __init__(self, sections: HeadsetSections) -> None:
        self.found: Description | None = None
        self._sections = sections
        self._spec, self._address = parse_source(sections.headset.source)
        self._spec.link(self._address, sections, threading.Event())
        self._is_found = threading.Event()
        title, limit_s = self._spec.title, Link.open_limit_s
        self._supervisor = Supervisor(
            PART,
            self._serve,
            Limits(limit_s, limit_s, limit_s, Timeouts.first_retry_s, Timeouts.last_retry_s),
            lambda error: DeviceError(f"the {title} failed ({error!r}).", "Start it again."),
            title=title,
            initial=Fault(PART, FaultKind.CONNECTING, f"looking for the {title}."),
        )
        self._supervisor.start()

    @property
    def fault(self) -> Fault | None:
        """Why it has not been found."""
        return self._supervisor.poll()

    def wait(self, seconds: float) -> Description | None:
        self._is_found.wait(seconds)
        return self.found

    def close(self) -> None:
        self._supervisor.stop()

    def _serve(self, worker: Worker) -> None:
        found = self._spec.link(self._address, self._sections, worker.stop).describe()
        if not worker.stop.is_set():
            self.found = found
            self._is_found.set()
            self.close()
