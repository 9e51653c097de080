"""An MPU-6050 by its register map, behind smbus2's interface."""

import errno
import os
import struct

import numpy as np


class Mpu6050:
    def __init__(self, gyro_dps=(10, -300, 0.5), accel_g=(0, 0.5, -1), identity=0x68):
        self.gyro_dps, self.accel_g, self.identity = gyro_dps, accel_g, identity
        self.power_up()

    def power_up(self):
        self.registers = {0x75: self.identity, 0x6B: 0x40}

    def write(self, register, value):
        self.registers[register] = value
        if register == 0x6B and value & 0x80:
            self.power_up()

    def readings(self):
        if self.registers[0x6B] & 0x40:
            return bytes(14)
        per_dps = (131, 65.5, 32.8, 16.4)[self.registers.get(0x1B, 0) >> 3]
        per_g = 16384 >> (self.registers.get(0x1C, 0) >> 3)
        counts = [*np.multiply(self.accel_g, per_g), 0, *np.multiply(self.gyro_dps, per_dps)]
        return struct.pack(">7h", *np.clip(np.round(counts), -32768, 32767).astype(int))


class FakeBus:
    def __init__(self, chips, open_error=None):
        self._chips, self._open_error = chips, open_error

    def open(self, bus):
        if self._open_error:
            raise OSError(self._open_error, os.strerror(self._open_error))

    def close(self):
        pass

    def read_byte_data(self, address, register):
        return self._chip(address).registers.get(register, 0)

    def write_byte_data(self, address, register, value):
        self._chip(address).write(register, value)

    def read_i2c_block_data(self, address, register, length):
        assert (register, length) == (0x3B, 14)
        return list(self._chip(address).readings())

    def _chip(self, address):
        if address not in self._chips:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
        return self._chips[address]
