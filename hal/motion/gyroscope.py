"""Polls the configured gyroscope under the device supervisor."""

import importlib
import time
from collections.abc import Callable
from contextlib import closing
from typing import Protocol

from hal.errors import DeviceError
from hal.faults import Fault
from hal.motion.sensor import MotionBuffer, MotionReading, Vector
from hal.motion.settings import GyroscopeSettings
from hal.supervisor import Limits, Supervisor, Worker

PART = "gyroscope"
POLL_S = 0.04  # 25 Hz: the head moves at under 10 Hz
LIMITS = Limits(connect_s=5.0, call_s=2.0, close_s=2.0, first_retry_s=0.5, last_retry_s=2.0)


class Chip(Protocol):
    """`Gyroscope` in the module that the config's `kind` names. It raises DeviceError."""

    def read(self) -> tuple[Vector, Vector | None]:
        """Rotation in degrees a second, and acceleration in g."""

    def close(self) -> None: ...


class PolledGyroscope:
    """A MotionSensor that connects at once, and reconnects until it is closed."""

    def __init__(self, open_chip: Callable[[], Chip], limits: Limits = LIMITS) -> None:
        self._open_chip, self._limits = open_chip, limits
        self._readings = MotionBuffer()
        self._supervisor = Supervisor(PART, self._serve, limits, _explain, title="gyroscope")
        self._supervisor.start()

    @property
    def fault(self) -> Fault | None:
        return self._supervisor.poll()

    def drain(self) -> list[MotionReading]:
        self._supervisor.poll()
        return self._readings.drain()

    def close(self) -> None:
        self._supervisor.stop()
        self._supervisor.join(self._limits.close_s)

    def _serve(self, worker: Worker) -> None:
        chip = self._open_chip()
        worker.close = chip.close
        while worker.heartbeat() and not worker.stop.wait(POLL_S):
            gyro_dps, accel_g = chip.read()
            if not worker.stop.is_set():  # a read that hung is of unknown age
                self._readings.add(MotionReading(time.monotonic(), gyro_dps, accel_g))
                worker.report(None)


def open_gyroscope(settings: GyroscopeSettings) -> PolledGyroscope | None:
    return PolledGyroscope(lambda: _open_chip(settings)) if settings.kind else None


def check_gyroscope(settings: GyroscopeSettings) -> list[Fault]:
    if settings.kind is None:
        return []
    try:
        with closing(_open_chip(settings)) as chip:
            chip.read()
    except DeviceError as error:
        return [Fault.from_error(PART, error)]
    return []


def _open_chip(settings: GyroscopeSettings) -> Chip:
    chip: Chip = importlib.import_module(f"hal.motion.{settings.kind}").Gyroscope(settings)
    return chip


def _explain(error: Exception) -> DeviceError:
    return DeviceError(f"the gyroscope failed ({error!r}).", "Check its wiring.")
