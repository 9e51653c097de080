"""What the outputs share. It outlives their reconnections."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from hal.motion.sensor import MotionReading
from hal.status import Status
from hal.vehicle.acknowledge import Acknowledgements
from hal.vehicle.report import Report, report_of
from hal.vehicle.standstill import Standstill

_MOTION_READINGS = 256  # 5 s of the cabin node's


class MotionBuffer:
    """A MotionSensor that another thread fills. The oldest readings give way."""

    def __init__(self) -> None:
        self._readings: deque[MotionReading] = deque(maxlen=_MOTION_READINGS)

    def add(self, reading: MotionReading) -> None:
        self._readings.append(reading)

    def drain(self) -> list[MotionReading]:
        return [self._readings.popleft() for _ in range(len(self._readings))]

    def close(self) -> None:
        """The port belongs to the cabin, which closes it."""


@dataclass(frozen=True)
class Harness:
    faults: Callable[[], Mapping[str, str]]
    speaker_works: Callable[[], bool]
    standstill: Standstill
    acknowledgements: Acknowledgements = field(default_factory=Acknowledgements)
    motion: MotionBuffer = field(default_factory=MotionBuffer)

    def report(self, status: Status, now: float) -> Report:
        return report_of(status, self.faults(), parked=self.standstill.is_parked(now))
