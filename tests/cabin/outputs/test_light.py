import fcntl
import shutil
import struct

import pytest

from edge.cabin.cabin import check_cabin
from hal.errors import DeviceError
from hal.outputs.light import lamps, strips
from hal.outputs.settings import CabinSections, LightSettings
from tests.cabin.rigs import running, status, until, ws2812_colours


def test_a_ws2812_strip_follows_the_level_and_is_left_dark(spi):
    light = {"kind": "ws2812", "device": str(spi), "leds": 160, "brightness": 0.5}
    with running(status("drowsy", 1), light=light) as loop:
        until(lambda: (20, 55, 127) in ws2812_colours(spi, 160))
        loop.status = status("asleep", 3)
        until(lambda: (127, 0, 0) in ws2812_colours(spi, 160))
    shown = ws2812_colours(spi, 160)
    assert shown[-1] == (0, 0, 0)
    assert spi.stat().st_size / len(shown) <= 4096


def test_an_apa102_frame(spi):
    strip = strips.Strip(LightSettings(kind="APA102", device=str(spi), leds=17))
    strip.show((1, 2, 3))
    strip.close()
    assert spi.read_bytes() == bytes(4) + b"\xff\x03\x02\x01" * 17 + bytes(6)


def test_a_spidev_node_is_given_its_mode_and_clock(pty, monkeypatch):
    calls = {}
    monkeypatch.setattr(fcntl, "ioctl", lambda fd, request, value: calls.update({request: value}))
    strip = strips.Strip(LightSettings(kind="ws2812", device=pty.path))
    strip.show((0, 0, 0))
    strip.close()

    def request(number, size):  # the kernel's _IOW('k', number, size)
        return 1 << 30 | size << 16 | ord("k") << 8 | number

    clock = struct.pack("I", 6_400_000)
    assert calls == {request(1, 1): b"\0", request(3, 1): b"\x08", request(4, 4): clock}


def test_a_device_that_is_not_spi_gets_no_bytes(pty):
    with running(light={"kind": "ws2812", "device": pty.path}) as loop:
        assert "no SPI device" in until(lambda: loop.fault("light"))
    assert pty.read() == b""


def test_a_strip_that_comes_late_is_picked_up(tmp_path):
    spi = tmp_path / "spidev"
    with running(light={"kind": "ws2812", "device": str(spi), "brightness": 1}) as loop:
        assert "dtparam=spi=on" in until(lambda: loop.fault("light"))
        spi.touch()
        until(lambda: (255, 0, 0) in ws2812_colours(spi) and not loop.fault("light"))


def folder_with(folder, **files):
    folder.mkdir(parents=True)
    for name, value in files.items():
        (folder / name).write_text(f"{value}\n")
    return folder


def values(folder, *names):
    return [(folder / name).read_text().strip() for name in names]


def test_a_multicolour_led_is_written_in_its_own_order(tmp_path):
    led = folder_with(
        tmp_path / "rgb:cabin", multi_index="green blue red", multi_intensity="0 0 0",
        brightness=0, max_brightness=510,
    )  # fmt: skip
    lamps.LedLamp(LightSettings(kind="led", device=str(led))).show((10, 20, 30))
    assert values(led, "multi_intensity", "brightness") == ["40 60 20", "510"]


@pytest.mark.parametrize(
    ("full", "colour", "expected"),
    [(255, (9, 0, 90), "90"), (1, (0, 8, 1), "0"), (1, (44, 0, 56), "1")],
)
def test_a_plain_led_shows_the_brightness(tmp_path, full, colour, expected):
    led = folder_with(tmp_path / "lamp", brightness=7, max_brightness=full)
    lamps.LedLamp(LightSettings(kind="led", device=str(led))).show(colour)
    assert values(led, "brightness") == [expected]


def test_a_missing_led_names_those_there_are(tmp_path, monkeypatch):
    monkeypatch.setattr(lamps, "LEDS", tmp_path)
    folder_with(tmp_path / "ACT")
    (fault,) = map(str, check_cabin(CabinSections(light={"kind": "led", "device": "cabin"})))
    assert "no LED cabin (found: ACT)" in fault


@pytest.fixture
def add_chip(tmp_path, monkeypatch):
    monkeypatch.setattr(lamps, "PWM_CHIPS", tmp_path)

    def add(number, device, exported=()):
        chip = folder_with(tmp_path / f"pwmchip{number}", npwm=4, export="")
        (chip / "device").symlink_to(f"../devices/{device}")
        for channel in exported:
            folder_with(chip / f"pwm{channel}", period=0, duty_cycle=0, enable=0)
        return chip

    return add


@pytest.mark.parametrize(("header", "fan"), [(2, 0), (0, 2)])
def test_field_fault_17_the_pwm_chip_is_found_whatever_its_number(add_chip, header, fan):
    chip, other = add_chip(header, "1f00098000.pwm", range(3)), add_chip(fan, "1f0009c000.pwm", [0])
    lamps.PwmLamp(LightSettings(kind="pwm", channels=(2, 0, 1))).show((255, 51, 0))
    duties = [values(chip / f"pwm{channel}", "duty_cycle")[0] for channel in (2, 0, 1)]
    assert duties == ["500000", "100000", "0"]
    assert values(chip / "pwm2", "period", "enable") == ["500000", "1"]
    assert values(other / "pwm0", "enable") == ["0"]


def test_field_fault_17_a_vanished_pwm_chip_is_reported(add_chip):
    add_chip(1, "1f0009c000.pwm")
    chip = add_chip(2, "1f00098000.pwm", [0, 2])
    with running(light={"kind": "pwm"}) as loop:
        until(lambda: values(chip / "pwm0", "enable") == ["1"])
        shutil.rmtree(chip)
        until(lambda: "found: 1f0009c000.pwm" in (loop.fault("light") or ""))


def test_a_pwm_channel_is_exported_and_waited_for(add_chip):
    chip = add_chip(0, "fe20c000.pwm")

    def act_as_the_kernel():
        if values(chip, "export") == ["1"] and not (chip / "pwm1").exists():
            folder_with(chip / "pwm1", period=0, duty_cycle=0, enable=0)

    def is_lit():
        return (chip / "pwm1").exists() and values(chip / "pwm1", "duty_cycle") == ["500000"]

    with running(status("drowsy", 1), light={"kind": "pwm", "channels": [1], "brightness": 1}):
        until(is_lit, act_as_the_kernel)
    assert values(chip / "pwm1", "duty_cycle") == ["0"]


def test_a_pwm_channel_that_the_chip_lacks(add_chip):
    add_chip(0, "fe20c000.pwm")
    with pytest.raises(DeviceError, match="channels 0 to 3"):
        lamps.PwmLamp(LightSettings(kind="pwm", channels=(4,)))


def test_the_default_pwm_lamp_lights_gpio18_on_a_pi_5_and_a_named_channel_is_the_only_one(add_chip):
    chip = add_chip(0, "1f00098000.pwm", range(4))

    def lit():
        return [n for n in range(4) if values(chip / f"pwm{n}", "duty_cycle") != ["0"]]

    lamps.PwmLamp(LightSettings(kind="pwm", channels=(0,))).show((255, 0, 0))
    assert lit() == [0]
    lamps.PwmLamp(LightSettings(kind="pwm")).show((255, 0, 0))
    assert lit() == [0, 2]  # pwm-2chan routes 2 and 3 alone
