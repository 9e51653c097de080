import errno
import math
import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hal.faults import FaultKind
from hal.headsets.connect import open_headset
from hal.motion import iio, mpu6050
from hal.motion.gyroscope import LIMITS, PolledGyroscope, check_gyroscope
from hal.motion.sensor import MotionReading
from hal.motion.settings import GyroscopeSettings
from hal.motion.track import MotionTrack
from tests.headsets import rig
from tests.headsets.i2c import FakeBus, Mpu6050

MPU = GyroscopeSettings(kind="mpu6050")
QUICK = replace(LIMITS, call_s=0.3, first_retry_s=0.01, last_retry_s=0.01)


def wire_up(monkeypatch, chips, open_error=None):
    monkeypatch.setattr(mpu6050, "SMBus", lambda: FakeBus(chips, open_error))


def add_iio(number, name, **files):
    folder = iio.SYSFS / f"iio:device{number}"
    folder.mkdir(parents=True)
    for file, value in {"name": name, **files}.items():
        (folder / file).write_text(f"{value}\n")


def axes(quantity, *counts):
    return {f"in_{quantity}_{axis}_raw": count for axis, count in zip("xyz", counts, strict=True)}


def test_mpu6050_is_set_up_again_after_a_dip_in_its_supply(monkeypatch):
    chip = Mpu6050()
    wire_up(monkeypatch, {0x68: chip})
    gyroscope = mpu6050.Gyroscope(MPU)
    for _ in range(2):
        gyro_dps, accel_g = gyroscope.read()
        assert (*gyro_dps, *accel_g) == pytest.approx((*chip.gyro_dps, *chip.accel_g), abs=0.01)
        chip.power_up()


@pytest.mark.parametrize(
    ("chips", "open_error", "words"),
    [
        ({}, errno.ENOENT, "Switch I2C on"),
        ({}, errno.EACCES, "usermod -aG i2c"),
        ({0x69: Mpu6050()}, None, "Check its wiring"),
        ({0x68: Mpu6050(identity=0)}, None, "is no MPU-6050"),
    ],
)
def test_mpu6050_faults_say_what_to_do(monkeypatch, chips, open_error, words):
    wire_up(monkeypatch, chips, open_error)
    assert words in check_gyroscope(MPU)[0].message


def test_a_gyroscope_that_comes_loose_is_found_again(monkeypatch):
    chips = {}
    wire_up(monkeypatch, chips)
    with closing(PolledGyroscope(lambda: mpu6050.Gyroscope(MPU), QUICK)) as sensor:
        for _ in range(2):
            rig.wait_for(lambda: sensor.fault)
            sensor.drain()
            chips[0x68] = Mpu6050()
            assert rig.wait_for(sensor.drain)[0].gyro_dps[0] == pytest.approx(10, abs=0.01)
            chips.clear()


def test_a_hung_read_is_reported_and_the_gyroscope_is_opened_again():
    released, mended = threading.Event(), threading.Event()

    def open_chip():
        is_sound = mended.is_set()
        return SimpleNamespace(
            read=lambda: ((1, 2, 3), None) if is_sound else released.wait() and ((9, 9, 9), None),
            close=lambda: None,
        )

    with closing(PolledGyroscope(open_chip, QUICK)) as sensor:
        try:
            fault = rig.wait_for(lambda: sensor.fault)
            assert (fault.part, fault.kind) == ("gyroscope", FaultKind.HUNG)
            mended.set()
            rig.wait_for(lambda: sensor.fault is None)
        finally:
            released.set()
        seen = []
        rig.wait_for(lambda: seen.extend(sensor.drain()) or len(seen) > 5)
    assert {reading.gyro_dps for reading in seen} == {(1, 2, 3)}


def test_iio_units_offsets_and_choice_by_name():
    assert "no IIO gyroscope" in check_gyroscope(GyroscopeSettings(kind="iio"))[0].message
    add_iio(0, "thermometer")
    scales = {"in_anglvel_scale": 0.001, "in_anglvel_z_scale": 0.002, "in_accel_scale": 0.00980665}
    raw = axes("anglvel", 1000, -490, 1000) | axes("accel", 0, 0, 1000)
    add_iio(1, "bmi160", in_anglvel_y_offset=-10, **scales, **raw)
    gyro_dps, accel_g = iio.Gyroscope(GyroscopeSettings(kind="iio")).read()
    assert gyro_dps == pytest.approx([math.degrees(rad) for rad in (1, -0.5, 2)])
    assert accel_g == pytest.approx((0, 0, 1))

    add_iio(2, "l3gd20", label="head", **axes("anglvel", 0, 0, 0))
    assert "bmi160 or iio:device1" in check_gyroscope(GyroscopeSettings(kind="iio"))[0].message
    assert iio.Gyroscope(GyroscopeSettings(kind="iio", name="Head")).read() == ((0, 0, 0), None)


def test_each_sample_gets_the_reading_of_its_own_time():
    batches = [[MotionReading(10 + n / 10, (n, 0, 0), None) for n in range(4)], [], []]
    track = MotionTrack(SimpleNamespace(drain=lambda: batches.pop(0)))
    gyro_dps, accel_g = track.at(np.array([9.99, 10.01, 10.09, 10.11]))
    assert np.array_equal(gyro_dps[0], [np.nan, 0, 0, 1], equal_nan=True)
    assert accel_g is None
    gyro_dps, _ = track.at(np.array([10.15, 10.25, 10.35, 11.0]))  # the EEG came late
    assert np.array_equal(gyro_dps[0], [1, 2, 3, np.nan], equal_nan=True)
    assert track.at(np.array([12.0])) == (None, None)


def test_a_configured_gyroscope_joins_the_eeg(monkeypatch):
    wire_up(monkeypatch, {0x68: Mpu6050()})
    with rig.emulated("thinkgear", speed=1) as emulator:
        sections = rig.sections(emulator.source).model_copy(update={"gyroscope": MPU})
        with closing(open_headset(sections)) as headset:
            *_, block = rig.read_until(headset, lambda block: block.gyro_dps is not None)
    assert headset.info.has_motion
    assert block.gyro_dps.shape == (3, block.length)
    assert np.nanmean(block.gyro_dps, axis=1) == pytest.approx((10, -300, 0.5), abs=0.01)


@pytest.mark.parametrize("identity", [0x68, 0x70, 0x71, 0x73, 0x98])
def test_every_chip_that_is_sold_as_an_mpu6050_or_9250_is_read(monkeypatch, identity):
    chip = Mpu6050(identity=identity)
    wire_up(monkeypatch, {0x68: chip})
    assert mpu6050.Gyroscope(MPU).read()[0] == pytest.approx(chip.gyro_dps, abs=0.01)
