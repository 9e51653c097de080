"""Lamps behind sysfs: the LED class and hardware PWM. A lamp of one colour shows the rhythm."""

import os
import time
from pathlib import Path

from hal.errors import DeviceError
from hal.outputs.base import Colour
from hal.outputs.settings import LightSettings

LEDS = Path("/sys/class/leds")
PWM_CHIPS = Path("/sys/class/pwm")

# The controllers on the header of a Pi 5, a Pi 4, and a Pi 3 or Zero 2. A Pi 5 has another for
# its fan, and the numbers in pwmchipN change between kernels.
_PI_5_PWM = "1f00098000.pwm"
_HEADER_PWM = (_PI_5_PWM, "fe20c000.pwm", "3f20c000.pwm")
# The overlay pwm-2chan routes GPIO18, which is channel 0 on earlier models and 2 on a Pi 5. There
# the default drives both, so that a lamp on GPIO12 (channel 0) lights too.
_PI_5_DEFAULT_CHANNELS = (0, 2)
_PWM_PERIOD_NS = 500_000  # 2 kHz: no flicker, even when the eyes move
_EXPORT_WAIT_S = 1.0  # udev hands a new channel to its group only after it appears
_EXPORT_POLL_S = 0.05


def _write(path: Path, value: object) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_TRUNC)
    try:
        os.write(fd, f"{value}\n".encode())
    finally:
        os.close(fd)


def _require_writable(path: Path) -> None:
    os.close(os.open(path, os.O_WRONLY))


def _scaled(value: int, full: int) -> int:
    return max(value * full // 255, 1) if value else 0


class LedLamp:
    """A lamp of the Linux LED class, with one colour or several."""

    def __init__(self, settings: LightSettings) -> None:
        self._folder = LEDS / str(settings.device)
        if not self._folder.is_dir():
            found = ", ".join(sorted(path.name for path in LEDS.glob("*"))) or "none"
            raise DeviceError(
                f"there is no LED {settings.device} (found: {found}).",
                "Load its overlay, or correct device in [light].",
            )
        _require_writable(self._folder / "brightness")
        self._full = int((self._folder / "max_brightness").read_text())
        index = self._folder / "multi_index"
        self._order = index.read_text().split() if index.exists() else []
        self._is_claimed = False
        self._faint = settings.brightness * 255 / 4

    def show(self, colour: Colour) -> None:
        if not self._is_claimed:
            _write(self._folder / "brightness", 0)  # this ends a trigger, such as a heartbeat
            self._is_claimed = True
        if self._order:
            values = dict(zip(("red", "green", "blue"), colour, strict=True))
            mix = (str(self._steps(values.get(name, 0))) for name in self._order)
            _write(self._folder / "multi_intensity", " ".join(mix))
            _write(self._folder / "brightness", self._full if any(colour) else 0)
        else:
            _write(self._folder / "brightness", self._steps(max(colour)))

    def close(self) -> None:
        """Nothing is held open."""

    def _steps(self, value: int) -> int:
        if self._full == 1:  # on or off: a faint glow at full power would pass for a warning
            return int(value > self._faint)
        return _scaled(value, self._full)


class PwmLamp:
    """A lamp on one hardware PWM channel, or on three for red, green and blue."""

    def __init__(self, settings: LightSettings) -> None:
        self._chip = _find_pwm_chip(settings.device)
        self._channels = settings.channels
        is_pi_5 = (self._chip / "device").resolve().name == _PI_5_PWM
        if is_pi_5 and "channels" not in settings.model_fields_set:
            self._channels = _PI_5_DEFAULT_CHANNELS
        self._started: list[Path] = []
        count = int((self._chip / "npwm").read_text())
        if max(self._channels) >= count:
            raise DeviceError(
                f"the PWM chip has channels 0 to {count - 1}.", "Correct channels in [light]."
            )
        _require_writable(self._chip / "export")

    def show(self, colour: Colour) -> None:
        if not self._started:
            self._started = [self._start(channel) for channel in self._channels]
        count = len(self._started)
        values = colour if count == len(colour) else (max(colour),) * count
        for folder, value in zip(self._started, values, strict=True):
            _write(folder / "duty_cycle", _scaled(value, _PWM_PERIOD_NS))

    def close(self) -> None:
        """The channels stay enabled at no duty: a disabled one may rest at either level."""

    def _start(self, channel: int) -> Path:
        folder = self._chip / f"pwm{channel}"
        if not folder.exists():
            _write(self._chip / "export", channel)
        deadline = time.monotonic() + _EXPORT_WAIT_S
        while not os.access(folder / "enable", os.W_OK) and time.monotonic() < deadline:
            time.sleep(_EXPORT_POLL_S)
        # The kernel refuses a period below the duty, and any duty while the period is 0.
        if int((folder / "duty_cycle").read_text()):
            _write(folder / "duty_cycle", 0)
        _write(folder / "period", _PWM_PERIOD_NS)
        _write(folder / "enable", 1)
        return folder


def _find_pwm_chip(wanted: str | None) -> Path:
    chips = {(chip / "device").resolve().name: chip for chip in PWM_CHIPS.glob("pwmchip*")}
    for name in (wanted,) if wanted else _HEADER_PWM:
        if name in chips:
            return chips[name]
    raise DeviceError(
        f"there is no PWM chip {wanted or 'for the GPIO header'} "
        f"(found: {', '.join(sorted(chips)) or 'none'}).",
        "Put dtoverlay=pwm-2chan in "
        "/boot/firmware/config.txt and reboot, or set device in [light] to one that was found.",
    )
