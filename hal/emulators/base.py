"""The two halves of an emulated headset: its firmware, and the wire to the host."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.emulators.signal import Signal
from hal.errors import ConfigError
from hal.headsets.base import HeadsetSpec
from hal.stream import Doubles


class Message(NamedTuple):
    """Bytes on the wire, in either direction."""

    data: bytes
    channel: str = ""  # a BLE characteristic's UUID


class Wire(ABC):
    """Used by one thread at a time."""

    address: str  # what follows `DEVICE:` in a source
    environment: Mapping[str, str] = {}  # variables that the host needs to reach it
    has_host = False
    is_backed_up = False  # the host has yet to take what was sent

    @abstractmethod
    def exchange(self, outgoing: Sequence[Message], wait_s: float) -> list[Message]:
        """Queues messages for the host, and waits at most `wait_s` for some from it."""

    @abstractmethod
    def set_plugged_in(self, is_plugged_in: bool) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class Firmware(ABC):
    """A device's side of its protocol: no I/O and no clock."""

    spec: HeadsetSpec
    ac_coupled = True  # its range is too small for an electrode's offset
    samples_a_packet = 1
    is_streaming = False
    wants_reboot = False

    @property
    def rate_hz(self) -> float:
        return self.spec.rate_hz

    @abstractmethod
    def open_wire(self, port: str | None) -> Wire: ...

    @abstractmethod
    def answer(self, message: Message) -> list[Message]: ...

    @abstractmethod
    def encode(self, signal: Signal) -> list[Message]:
        """Packets for a whole number of `samples_a_packet`."""

    def flush(self) -> list[Message]:
        """At the source's end, the last, partly filled packet."""
        return []

    def halt(self) -> None:
        """The host has gone, or the stream has hung: it must be set up again."""
        self.is_streaming = False


def quantise(values: Doubles, unit: float, low: int, high: int, unknown: int) -> NDArray[np.int64]:
    """Counts of `unit`, clipped as a converter clips."""
    counts = np.clip(np.rint(values / unit), low, high)
    return np.where(np.isnan(counts), unknown, counts).astype(np.int64)


def pack_fields(fields: Sequence[int], bits: int) -> bytes:
    """Two's complement fields, packed from the first byte's top bit."""
    packed = 0
    for field in fields:
        packed = packed << bits | field & (1 << bits) - 1
    return packed.to_bytes(len(fields) * bits // 8)


def refuse_port(port: str | None) -> None:
    if port is not None:
        raise ConfigError("only a serial device can play on a port. Leave --port out.")


class SlowSensor:
    """Picks out the samples at which a sensor with a lower rate takes its readings."""

    def __init__(self, eeg_rate_hz: float, rate_hz: float) -> None:
        self._share, self._seen = rate_hz / eeg_rate_hz, 0

    def due(self, length: int) -> list[int]:
        ticks = np.ceil(np.arange(self._seen, self._seen + length + 1) * self._share)
        self._seen += length
        return [int(at) for at in np.flatnonzero(np.diff(ticks))]
