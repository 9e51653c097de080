"""WS2812 and APA102 strips on Linux's spidev."""

import fcntl
import os
import stat
import struct

from hal.errors import DeviceError
from hal.outputs.base import Colour
from hal.outputs.settings import LightSettings

DEFAULT_DEVICE = "/dev/spidev0.0"

# From linux/spi/spidev.h.
SPI_IOC_WR_MODE = 0x40016B01
SPI_IOC_WR_BITS_PER_WORD = 0x40016B03
SPI_IOC_WR_MAX_SPEED_HZ = 0x40046B04

# At 6.4 MHz an SPI byte lasts one WS2812 bit: high for 312 ns is a 0, and for 781 ns a 1.
_WS2812_HZ = 6_400_000
_WS2812_BITS = (0xC0, 0xF8)
_WS2812_LATCH = bytes(240)  # 300 µs low; newer chips need 280
_APA102_HZ = 2_000_000  # slow enough for a metre of cable
_APA102_FULL_CURRENT = 0xFF  # its global dimming flickers visibly, so dim the colours instead


def _ws2812_frame(colour: Colour, leds: int) -> bytes:
    red, green, blue = colour
    word = green << 16 | red << 8 | blue
    led = bytes(_WS2812_BITS[word >> bit & 1] for bit in reversed(range(24)))
    return b"\0" + led * leds + _WS2812_LATCH  # the data line may idle high before the first bit


def _apa102_frame(colour: Colour, leds: int) -> bytes:
    led = bytes((_APA102_FULL_CURRENT, *reversed(colour)))
    # SK9822 clones latch on four zeros; then each LED delays the clock by half a bit.
    return bytes(4) + led * leds + bytes(4 + -(-leds // 16))


_CHIPS = {"ws2812": (_WS2812_HZ, _ws2812_frame), "apa102": (_APA102_HZ, _apa102_frame)}


class Strip:
    """A named pipe or a file in place of the spidev node receives the same bytes."""

    def __init__(self, settings: LightSettings) -> None:
        self._path = settings.device or DEFAULT_DEVICE
        self._leds = settings.leds
        self._clock_hz, self._frame = _CHIPS[settings.kind]
        try:
            self._fd = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_NONBLOCK | os.O_NOCTTY)
        except FileNotFoundError:
            raise DeviceError(
                f"{self._path} is missing.",
                "Put dtparam=spi=on in /boot/firmware/config.txt and "
                "reboot, or correct device in [light].",
            ) from None
        self._needs_setup = stat.S_ISCHR(os.fstat(self._fd).st_mode)

    def show(self, colour: Colour) -> None:
        if self._needs_setup:
            self._set_up_bus()
        frame = self._frame(colour, self._leds)
        if os.write(self._fd, frame) != len(frame):
            raise DeviceError(f"{self._path} took part of a frame.", "Lower leds in [light].")

    def close(self) -> None:
        os.close(self._fd)

    def _set_up_bus(self) -> None:
        try:
            fcntl.ioctl(self._fd, SPI_IOC_WR_MODE, struct.pack("B", 0))
            fcntl.ioctl(self._fd, SPI_IOC_WR_BITS_PER_WORD, struct.pack("B", 8))
            fcntl.ioctl(self._fd, SPI_IOC_WR_MAX_SPEED_HZ, struct.pack("I", self._clock_hz))
        except OSError as error:
            raise DeviceError(
                f"{self._path} is no SPI device ({error.strerror}).", "Correct device in [light]."
            ) from None
        self._needs_setup = False
