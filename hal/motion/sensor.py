"""The interface of a separate gyroscope."""

from collections import deque
from typing import NamedTuple, Protocol

Vector = tuple[float, float, float]
_MAX_READINGS = 256  # 5 s at the cabin node's 50 Hz


class MotionReading(NamedTuple):
    """Rotation in degrees a second and acceleration in g, at a monotonic time."""

    monotonic_s: float
    gyro_dps: Vector
    accel_g: Vector | None


class MotionSensor(Protocol):
    """A source of head motion that is separate from the headset."""

    def drain(self) -> list[MotionReading]:
        """The readings since the last call, oldest first. It never blocks and never raises."""

    def close(self) -> None: ...


class MotionBuffer:
    """A MotionSensor that another thread fills. When it is full, the oldest readings go."""

    def __init__(self) -> None:
        self._readings: deque[MotionReading] = deque(maxlen=_MAX_READINGS)

    def add(self, reading: MotionReading) -> None:
        self._readings.append(reading)

    def drain(self) -> list[MotionReading]:
        return [self._readings.popleft() for _ in range(len(self._readings))]

    def close(self) -> None:
        """The device belongs to whoever fills the buffer."""
