"""What a headset's module provides."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hal.headsets.decoder import Decoder, Run
from hal.headsets.settings import HeadsetSections

BATCH_S = 0.125  # between reads: waking for each packet would cost more than decoding it


class Link(ABC):
    """The connection to one headset. One thread opens, reads and closes it, again and again.

    Faults are raised as DeviceError. Every wait ends soon after `stop` is set.
    """

    decoder: Decoder  # a new one for each connection
    silence_cure = "Check that it is switched on, charged and in range."

    def __init__(
        self, address: str | None, sections: HeadsetSections, stop: threading.Event
    ) -> None:
        self._address, self._sections, self._stop = address, sections, stop

    @abstractmethod
    def open(self) -> None:
        """Connects, and starts the stream."""

    @abstractmethod
    def read(self) -> list[Run]:
        """What arrives within about BATCH_S."""

    @abstractmethod
    def close(self) -> None:
        """Leaves the device idle, whether or not `open` succeeded."""

    @abstractmethod
    def check(self) -> list[str]:
        """Looks for the device without streaming; returns or raises faults with their cures."""


@dataclass(frozen=True)
class Found:
    """A device that is plugged in or advertising."""

    description: str
    source: str


@dataclass(frozen=True)
class Advert:
    address: str
    name: str
    services: tuple[str, ...]


@dataclass(frozen=True)
class Survey:
    """What a driver has to go on when it looks for its devices; one scan serves them all."""

    sections: HeadsetSections
    adverts: Sequence[Advert]


@dataclass(frozen=True)
class Driver:
    name: str
    title: str
    rate_hz: float
    montage: tuple[str, ...]  # the usual electrode on each input
    has_motion: bool
    link: Callable[[str | None, HeadsetSections, threading.Event], Link]
    find: Callable[[Survey], list[Found]]
    contact_cure: str  # what to do about an electrode that is off the skin
