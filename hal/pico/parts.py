"""What is wired to the Pico. Nothing here allocates after start."""

from time import ticks_diff

from machine import I2C, PWM, Pin, bitstream
from micropython import const

_STRIP_PIN = const(16)
_BUZZER_PIN = const(15)
_BUTTON_PIN = const(14)
_SDA_PIN = const(4)
_SCL_PIN = const(5)

_LEDS = const(160)  # a shorter strip ignores the rest
_WS2812_NS = (350, 900, 800, 450)  # high and low time of a 0, then of a 1
_REFRESH_MS = const(1000)  # a strip forgets its colour when its power dips
_HALF_DUTY = const(32768)
_BOUNCE_MS = const(20)

_MPU_ADDRESS = const(0x68)
_MPU_POWER = const(0x6B)
_MPU_DATA = const(0x3B)
# Awake on the gyroscope's clock; 20 Hz low-pass, for readings at 50 Hz; ±500 °/s; ±4 g.
_MPU_SETUP = ((_MPU_POWER, b"\x01"), (0x1A, b"\x04"), (0x1B, b"\x08"), (0x1C, b"\x08"))
_MPU_SETTLE_MS = const(100)
_MPU_RETRY_MS = const(500)
_I2C_TIMEOUT_US = const(5000)


class Strip:
    def __init__(self, now_ms: int) -> None:
        self._pin = Pin(_STRIP_PIN, Pin.OUT, value=0)
        self._bytes = bytearray(3 * _LEDS)
        self._colour = -1
        self._shown_ms = now_ms

    def show(self, red: int, green: int, blue: int, now_ms: int) -> None:
        colour = red << 16 | green << 8 | blue
        if colour == self._colour and ticks_diff(now_ms, self._shown_ms) < _REFRESH_MS:
            return
        self._colour = colour
        self._shown_ms = now_ms
        for led in range(_LEDS):
            self._bytes[3 * led] = green
            self._bytes[3 * led + 1] = red
            self._bytes[3 * led + 2] = blue
        bitstream(self._pin, 0, _WS2812_NS, self._bytes)


class Buzzer:
    def __init__(self) -> None:
        self._pwm = PWM(Pin(_BUZZER_PIN), freq=1000, duty_u16=0)
        self._hz = 0

    def sound(self, hz: int) -> None:
        if not 200 <= hz <= 8000:
            hz = 0
        if hz != self._hz:
            self._hz = hz
            if hz:
                self._pwm.freq(hz)
            self._pwm.duty_u16(_HALF_DUTY if hz else 0)


class Button:
    def __init__(self, now_ms: int) -> None:
        self._pin = Pin(_BUTTON_PIN, Pin.IN, Pin.PULL_UP)
        self.pressed = not self._pin.value()
        self._steady_ms = now_ms

    def changed(self, now_ms: int) -> bool:
        if (not self._pin.value()) == self.pressed:
            self._steady_ms = now_ms
        elif ticks_diff(now_ms, self._steady_ms) >= _BOUNCE_MS:
            self.pressed = not self.pressed
            self._steady_ms = now_ms
            return True
        return False


class Mpu6050:
    def __init__(self, now_ms: int) -> None:
        self._bus = I2C(0, scl=Pin(_SCL_PIN), sda=Pin(_SDA_PIN), timeout=_I2C_TIMEOUT_US)
        self.data = bytearray(14)  # acceleration, temperature, rotation: as the chip gives them
        self._power = bytearray(1)
        self._is_set_up = False
        self._waiting_since_ms = now_ms
        self._wait_ms = 0

    def read(self, now_ms: int) -> bool:
        """True if `data` is fresh. A sensor that is unplugged or reset is set up again."""
        if 0 <= ticks_diff(now_ms, self._waiting_since_ms) < self._wait_ms:
            return False
        self._waiting_since_ms = now_ms
        try:
            self._bus.readfrom_mem_into(_MPU_ADDRESS, _MPU_POWER, self._power)
            if self._is_set_up and self._power[0] == 1:
                self._bus.readfrom_mem_into(_MPU_ADDRESS, _MPU_DATA, self.data)
                self._wait_ms = 0
                return True
            for register, value in _MPU_SETUP:
                self._bus.writeto_mem(_MPU_ADDRESS, register, value)
            self._is_set_up = True
            self._wait_ms = _MPU_SETTLE_MS
        except OSError:
            self._is_set_up = False
            self._wait_ms = _MPU_RETRY_MS
        return False
