"""Polls the configured gyroscope from a thread, and finds it again when it fails."""

import importlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Protocol

from hal.errors import DeviceError
from hal.headsets.settings import GyroscopeSettings
from hal.motion.sensor import MotionReading, Vector

log = logging.getLogger(__name__)

POLL_S = 0.04  # 25 Hz: the head moves at under 10 Hz
RETRY_S = 2.0
_MAX_READINGS = 256  # 10 s that nobody has drained


class Chip(Protocol):
    """`Gyroscope` in the module that the config's `kind` names. Faults are DeviceErrors."""

    def read(self) -> tuple[Vector, Vector | None]:
        """Degrees a second, and g."""

    def close(self) -> None: ...


class PolledGyroscope:
    """A MotionSensor."""

    def __init__(self, open_chip: Callable[[], Chip], retry_s: float = RETRY_S) -> None:
        self.fault: str | None = None
        self._open_chip, self._retry_s = open_chip, retry_s
        self._readings: deque[MotionReading] = deque(maxlen=_MAX_READINGS)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_polling, name="gyroscope", daemon=True)
        self._thread.start()

    def drain(self) -> list[MotionReading]:
        return [self._readings.popleft() for _ in range(len(self._readings))]

    def close(self) -> None:
        self._stop.set()
        self._thread.join(RETRY_S)

    def _keep_polling(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(self._open_chip()) as chip:
                    while not self._stop.wait(POLL_S):
                        gyro_dps, accel_g = chip.read()
                        self._readings.append(MotionReading(time.monotonic(), gyro_dps, accel_g))
                        self.fault = None
            except DeviceError as error:
                if str(error) != self.fault:
                    log.warning("%s", error)
                self.fault = str(error)
                self._stop.wait(self._retry_s)


def open_gyroscope(settings: GyroscopeSettings) -> PolledGyroscope | None:
    return PolledGyroscope(lambda: _open_chip(settings)) if settings.kind else None


def check_gyroscope(settings: GyroscopeSettings) -> list[str]:
    if settings.kind is None:
        return []
    try:
        with closing(_open_chip(settings)) as chip:
            chip.read()
    except DeviceError as error:
        return [str(error)]
    return []


def _open_chip(settings: GyroscopeSettings) -> Chip:
    chip: Chip = importlib.import_module(f"hal.motion.{settings.kind}").Gyroscope(settings)
    return chip
