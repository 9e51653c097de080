"""The interface of a headset: its description, and the link that streams from it."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hal.errors import DeviceError
from hal.headsets.decoder import Decoder, Run
from hal.headsets.settings import HeadsetSections
from hal.stream import StreamInfo

BATCH_S = 0.125  # between reads: waking for each packet would cost more than decoding it


class Link(ABC):
    """The connection to one headset. The constructor must not touch the device.

    One thread opens, reads and closes it, and does so again after each fault. Raise faults as
    `DeviceError(cause, cure)`. End every wait soon after `stop` is set. If a call hangs, that link
    is abandoned and a new one is made.
    """

    decoder: Decoder  # optional; a new one for each connection
    silence_cure = "Check that it is switched on, charged and in range."
    open_limit_s = 30.0  # an `open` that takes longer is a hang

    def __init__(
        self, address: str | None, sections: HeadsetSections, stop: threading.Event
    ) -> None:
        self.address, self.sections, self.stop = address, sections, stop

    @property
    def battery_percent(self) -> float | None:
        return self.decoder.battery_percent if hasattr(self, "decoder") else None

    @abstractmethod
    def open(self) -> None:
        """Connect, and start the stream."""

    @abstractmethod
    def read(self) -> list[Run]:
        """Wait for about BATCH_S, and return what has arrived."""

    @abstractmethod
    def close(self) -> None:
        """Leave the device idle, whether or not `open` succeeded."""

    def abort(self) -> None:  # noqa: B027 (most links hold nothing exclusive)
        """Called from another thread after a hang: release what a new link will need."""

    def describe(self) -> "Description":
        """Only where the spec `describes_itself`: find channels and rate, or raise why not."""
        raise NotImplementedError

    def check(self) -> list[DeviceError]:
        """For `doctor`: look for the device, and return or raise its faults."""
        try:
            self.open()
        finally:
            self.close()
        return []


@dataclass(frozen=True)
class Description:
    """What a source will deliver, and how to connect to it."""

    info: StreamInfo
    title: str  # in messages
    make_link: Callable[[threading.Event], Link]
    inputs: Sequence[int]  # the rows of a run that are in use


@dataclass(frozen=True)
class FoundDevice:
    """A device that is plugged in or advertising."""

    description: str
    source: str  # DEVICE:ADDRESS


@dataclass(frozen=True)
class Advertisement:
    """What a Bluetooth Low Energy device says about itself."""

    address: str
    name: str
    services: tuple[str, ...]  # UUIDs


@dataclass(frozen=True)
class Scan:
    """What `HeadsetSpec.find` searches. One Bluetooth scan serves all headsets."""

    sections: HeadsetSections
    adverts: Sequence[Advertisement]


def _find_nothing(scan: Scan) -> list[FoundDevice]:
    return []


@dataclass(frozen=True)
class HeadsetSpec:
    """Describes a headset. The registry, or a `wakeline.headsets` entry point, points at one."""

    name: str  # the DEVICE of a source; a plug-in gets the name of its entry point
    title: str  # in messages
    rate_hz: float
    montage: tuple[str, ...]  # the usual electrode on each input, by its 10-10 name
    link: Callable[[str | None, HeadsetSections, threading.Event], Link]
    has_motion: bool = False
    find: Callable[[Scan], list[FoundDevice]] = _find_nothing  # for `wakeline devices`
    contact_cure: str = "Press the electrode onto bare skin."  # for `wakeline fit`
    describes_itself: bool = False  # `Link.describe` gives the rate, the montage and the motion
