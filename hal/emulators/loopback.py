"""A source as it comes out of an emulator and the real driver, in one process."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

from hal.emulators.emulator import Emulator
from hal.emulators.table import firmware_for
from hal.errors import DeviceError
from hal.headsets.connect import open_headset
from hal.headsets.headset import Patience
from hal.headsets.settings import HeadsetSections, HeadsetSettings
from hal.stream import Block, Source

# On a busy computer, a slow start must not shift the source in time.
_PATIENCE = Patience(start_s=60.0)


class Loopback:
    """A Source, and a context manager. Its blocks end when all of `source` has come through."""

    def __init__(self, device: str, source: Source, *, speed: float = 1.0) -> None:
        with ExitStack() as stack:
            emulator = stack.enter_context(Emulator(firmware_for(device), source, speed=speed))
            for name, value in emulator.environment.items():
                stack.callback(_set_variable, name, os.environ.get(name))
                _set_variable(name, value)
            settings = HeadsetSettings(source=emulator.source, channels=emulator.channels)
            headset = open_headset(HeadsetSections(headset=settings), patience=_PATIENCE)
            stack.callback(headset.close)
            self._stack = stack.pop_all()
        self._emulator, self._headset, self.info = emulator, headset, headset.info

    def blocks(self) -> Iterator[Block]:
        emulator = self._emulator
        for block in self._headset.blocks():
            if block.start > _PATIENCE.start_s * self.info.rate_hz and not emulator.samples_played:
                raise DeviceError(self._headset.fault)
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
