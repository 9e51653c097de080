"""The interface of a separate gyroscope."""

from typing import NamedTuple, Protocol

Vector = tuple[float, float, float]


class MotionReading(NamedTuple):
    monotonic_s: float
    gyro_dps: Vector
    accel_g: Vector | None


class MotionSensor(Protocol):
    def drain(self) -> list[MotionReading]:
        """The readings since the last call, oldest first. It never blocks and never raises."""

    def close(self) -> None: ...
