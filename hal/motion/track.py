"""Aligns a separate gyroscope's readings with the EEG samples."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from hal.motion.sensor import MotionReading, MotionSensor
from hal.stream import Floats

MAX_AGE_S = 0.25  # a nod is over in a second: an older reading is stale
_MAX_READINGS = 1024  # several seconds, in case the EEG is late
_UNKNOWN = (np.nan, np.nan, np.nan)


class MotionTrack:
    """Resamples a MotionSensor to the EEG's sample times, by sample and hold."""

    def __init__(self, sensor: MotionSensor) -> None:
        self._sensor = sensor
        self._readings: deque[MotionReading] = deque(maxlen=_MAX_READINGS)

    def at(self, times_s: NDArray[np.float64]) -> tuple[Floats | None, Floats | None]:
        """Gyroscope and accelerometer as they last read at each of these increasing times."""
        readings = self._readings
        readings.extend(self._sensor.drain())
        if not readings:
            return None, None
        taken_s = np.array([reading.monotonic_s for reading in readings])
        latest = np.searchsorted(taken_s, times_s, side="right") - 1
        is_known = (latest >= 0) & (times_s - taken_s[latest] <= MAX_AGE_S)
        values = np.array([(*r.gyro_dps, *(r.accel_g or _UNKNOWN)) for r in readings], np.float32)
        held = values[latest].T
        held[:, ~is_known] = np.nan
        for _ in range(int(latest[-1])):
            readings.popleft()
        return _if_known(held[:3]), _if_known(held[3:])


def _if_known(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values
