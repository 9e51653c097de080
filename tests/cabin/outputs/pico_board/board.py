"""The Pico's `machine` for MicroPython's unix port. Once the loop runs, the heap is locked.

Outputs go to the file `events` as 4-byte records. The file `inputs` holds the button, whether the
sensor is plugged in, and the sensor's 14 data bytes.
"""

import micropython

_events = open("events", "ab")  # noqa: PTH123, SIM115
_inputs = open("inputs", "rb")  # noqa: PTH123, SIM115
_record = bytearray(4)
_state = bytearray(16)
_NO_ANSWER = OSError(5)


def _log(kind, first, second, third):
    _record[0] = kind
    _record[1] = first
    _record[2] = second
    _record[3] = third
    _events.write(_record)


def _read_inputs():
    _inputs.seek(0)
    _inputs.readinto(_state)
    return _state


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1

    def __init__(self, number, mode=None, pull=None, value=None):
        self.number = number
        self._pull = pull
        self._reads = 0

    def value(self):
        assert self.number == 14 and self._pull == Pin.PULL_UP
        self._reads += 1
        if self._reads == 2:  # the first is at start-up, the second in the loop's first step
            micropython.heap_lock()
            _log(ord("H"), 0, 0, 0)
        return 0 if _read_inputs()[0] else 1


class PWM:
    def __init__(self, pin, freq, duty_u16):
        assert pin.number == 15 and duty_u16 == 0
        self._hz = freq

    def freq(self, hz):
        self._hz = hz

    def duty_u16(self, duty):
        hz = self._hz if duty else 0
        _log(ord("B"), hz >> 8, hz & 0xFF, 0)


class I2C:
    """An MPU-6050, which forgets its set-up when it is unplugged."""

    def __init__(self, bus, scl, sda, timeout):
        assert (bus, scl.number, sda.number) == (0, 5, 4)
        self._registers = bytearray(128)
        self._registers[0x6B] = 0x40

    def _answer(self, address):
        if address != 0x68 or not _read_inputs()[1]:
            self._registers[0x6B] = 0x40
            self._registers[0x1B] = self._registers[0x1C] = 0
            raise _NO_ANSWER

    def writeto_mem(self, address, register, data):
        self._answer(address)
        self._registers[register] = data[0]

    def readfrom_mem_into(self, address, register, buffer):
        self._answer(address)
        registers = self._registers
        in_range = registers[0x6B] == 1 and registers[0x1B] == 8 and registers[0x1C] == 8
        for index in range(14):
            registers[0x3B + index] = _state[2 + index] if in_range else 0
        for index in range(len(buffer)):
            buffer[index] = registers[register + index]


def bitstream(pin, encoding, timing, data):
    assert pin.number == 16 and encoding == 0
    assert 220 <= timing[0] <= 380 and 580 <= timing[2] <= 1000
    for index in range(len(data)):
        assert data[index] == data[index % 3]
    _log(ord("L"), data[1], data[0], data[2])
