"""A source as it comes out of an emulator and the real driver, in one process."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

from hal.emulators.emulator import Emulator
from hal.emulators.registry import firmware_for
from hal.errors import DeviceError
from hal.headsets.connect import open_headset
from hal.headsets.headset import Timeouts
from hal.headsets.settings import HeadsetSections, HeadsetSettings
from hal.stream import Block, Source

# Nothing is lost within a process, so on a busy computer a pause must not count as a gap.
TIMEOUTS = Timeouts(start_s=60.0, break_s=60.0, stall_s=60.0, reconnect_s=60.0, hang_s=60.0)


class Loopback:
    """A Source, and a context manager. Its blocks end when all of `source` has come through."""

    def __init__(self, device: str, source: Source, *, speed: float = 1.0) -> None:
        with ExitStack() as stack:
            emulator = stack.enter_context(Emulator(firmware_for(device), source, speed=speed))
            for name, value in emulator.environment.items():
                stack.callback(_set_variable, name, os.environ.get(name))
                _set_variable(name, value)
            settings = HeadsetSettings(source=emulator.source, channels=emulator.channels)
            headset = open_headset(HeadsetSections(headset=settings), timeouts=TIMEOUTS)
            stack.callback(headset.close)
            self._stack = stack.pop_all()
        self._emulator, self._headset, self.info = emulator, headset, headset.info

    def blocks(self) -> Iterator[Block]:
        emulator, end = self._emulator, 0
        for block in self._headset.blocks():
            if not block.length and block.start > end + TIMEOUTS.start_s * self.info.rate_hz:
                raise DeviceError(str(self._headset.fault))
            end = block.end if block.length else end
            yield block
            played = emulator.samples_played * self.info.rate_hz // emulator.firmware.rate_hz
            if emulator.finished.is_set() and block.end >= played:
                return

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
