"""Looks for every headset and gyroscope that this computer can reach."""

from contextlib import suppress

from hal.errors import DeviceError
from hal.headsets.base import Advertisement, FoundDevice, Scan
from hal.headsets.registry import headset_names, load_headset
from hal.headsets.settings import GyroscopeSettings, HeadsetSections
from hal.headsets.transports.ble import scan_advertisements
from hal.motion import iio, mpu6050


def find_headsets(sections: HeadsetSections, scan_s: float) -> tuple[list[FoundDevice], list[str]]:
    """What was found, and why any place could not be searched."""
    found: list[FoundDevice] = []
    obstacles: list[str] = []
    adverts: list[Advertisement] = []
    try:
        if scan_s:
            adverts = scan_advertisements(sections.headset.adapter, scan_s)
    except DeviceError as error:
        obstacles.append(f"Bluetooth was not searched: {error}")
    for name in headset_names():
        title = name
        try:
            spec = load_headset(name)
            title = spec.title
            found += spec.find(Scan(sections, adverts))
        except Exception as error:  # one broken plug-in must not hide the other headsets
            obstacles.append(f"{title} was not looked for: {error}")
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
