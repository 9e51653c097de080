"""Looks for every headset and gyroscope that this computer can reach."""

from contextlib import suppress

from hal.errors import DeviceError, WakelineError
from hal.headsets.base import Advert, Found, Survey
from hal.headsets.registry import DRIVERS, load_driver
from hal.headsets.settings import GyroscopeSettings, HeadsetSections
from hal.headsets.transports.ble import survey_adverts
from hal.motion import iio, mpu6050


def find_headsets(sections: HeadsetSections, scan_s: float) -> tuple[list[Found], list[str]]:
    """What was found, and why any place could not be searched."""
    found: list[Found] = []
    obstacles: list[str] = []
    adverts: list[Advert] = []
    try:
        if scan_s:
            adverts = survey_adverts(sections.headset.adapter, scan_s)
    except DeviceError as error:
        obstacles.append(f"Bluetooth was not searched: {error}")
    for driver in map(load_driver, DRIVERS):
        try:
            found += driver.find(Survey(sections, adverts))
        except WakelineError as error:
            obstacles.append(f"{driver.title} was not looked for: {error}")
    return found, obstacles


def find_gyroscopes(sections: HeadsetSections) -> list[GyroscopeSettings]:
    """Only the configured I2C bus is asked: a stray read can upset other chips."""
    found = [GyroscopeSettings(kind="iio", name=names[0]) for names in iio.gyroscopes().values()]
    for address in (0x68, 0x69):
        settings = GyroscopeSettings(kind="mpu6050", bus=sections.gyroscope.bus, address=address)
        with suppress(DeviceError):
            mpu6050.Gyroscope(settings).close()
            found.append(settings)
    return found
