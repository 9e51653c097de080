"""The MPU-6050, and the MPU-6500 and MPU-9250 that share its registers, over I2C."""

import errno
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager

from smbus2 import SMBus

from hal.errors import DeviceError
from hal.motion.sensor import Vector
from hal.motion.settings import GyroscopeSettings

_RATE, _LOW_PASS, _GYRO_RANGE, _ACCEL_RANGE = 0x19, 0x1A, 0x1B, 0x1C
_READINGS, _POWER, _IDENTITY = 0x3B, 0x6B, 0x75
# The MPU-6050, 6500, 9250 and 9255, and the ICM-20689 that is on many boards sold as an MPU-6050.
_IDENTITIES = (0x68, 0x70, 0x71, 0x73, 0x98)
_RESET, _AWAKE = 0x80, 0x01
_RESET_S = 0.1
_SET_UP = {
    _POWER: _AWAKE,
    _LOW_PASS: 5,  # 10 Hz, under half the polling rate
    _RATE: 9,  # 100 Hz
    _GYRO_RANGE: 0x08,  # ±500 °/s: a glance over the shoulder passes 250
    _ACCEL_RANGE: 0x08,  # ±4 g
}
_COUNTS_PER_DPS, _COUNTS_PER_G = 65.5, 8192


class Gyroscope:
    """Opening it only identifies it; the first read sets it up."""

    def __init__(self, settings: GyroscopeSettings) -> None:
        self._path, self._address = f"/dev/i2c-{settings.bus}", settings.address
        self._bus = SMBus()
        try:
            with self._explained():
                self._bus.open(settings.bus)
                identity = self._bus.read_byte_data(self._address, _IDENTITY)
            if identity not in _IDENTITIES:
                raise DeviceError(
                    f"the chip at {self._address:#x} on {self._path} is no MPU-6050: its "
                    f"identity is {identity:#04x} (a clock module has the same address).",
                    "Tie AD0 high, and set address = 0x69.",
                )
        except DeviceError:
            self._bus.close()
            raise

    def read(self) -> tuple[Vector, Vector | None]:
        with self._explained():
            # A dip in its supply puts it back to sleep, where it repeats zeros without an error.
            if self._bus.read_byte_data(self._address, _GYRO_RANGE) != _SET_UP[_GYRO_RANGE]:
                self._set_up()
            raw = bytes(self._bus.read_i2c_block_data(self._address, _READINGS, 14))
        ax, ay, az, _, gx, gy, gz = struct.unpack(">7h", raw)
        return (
            (gx / _COUNTS_PER_DPS, gy / _COUNTS_PER_DPS, gz / _COUNTS_PER_DPS),
            (ax / _COUNTS_PER_G, ay / _COUNTS_PER_G, az / _COUNTS_PER_G),
        )

    def close(self) -> None:
        self._bus.close()

    def _set_up(self) -> None:
        self._bus.write_byte_data(self._address, _POWER, _RESET)
        time.sleep(_RESET_S)
        for register, value in _SET_UP.items():
            self._bus.write_byte_data(self._address, register, value)
        time.sleep(_RESET_S)  # the gyroscope takes this long to start

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cures = {
                errno.ENOENT: "Switch I2C on with `sudo raspi-config nonint do_i2c 0`.",
                errno.EACCES: "Run `sudo usermod -aG i2c $USER`, then log in again.",
                errno.EBUSY: 'A kernel driver has it: set kind = "iio" under [gyroscope].',
            }
            cure = cures.get(error.errno or 0, "Check its wiring, and its address.")
            raise DeviceError(
                f"cannot reach the MPU-6050 at {self._address:#x} on {self._path}: "
                f"{error.strerror}.",
                cure,
            ) from error
