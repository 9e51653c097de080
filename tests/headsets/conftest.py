import pytest

from hal import serial_port
from hal.headsets.devices import muse, thinkgear
from hal.headsets.transports import bluez, cortex
from hal.motion import iio, mpu6050
from tests.headsets.i2c import FakeBus


@pytest.fixture(autouse=True)
def no_real_devices(monkeypatch, tmp_path):
    """Whatever is attached to this computer, a test meets only what it set up."""
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
    for name in (cortex.CLIENT_ID, cortex.CLIENT_SECRET, cortex.CA_FILE):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(serial_port.list_ports, "comports", list)
    monkeypatch.setattr(thinkgear, "_DEVICES", tmp_path)
    monkeypatch.setattr(bluez, "SYSFS", tmp_path / "bluetooth")
    monkeypatch.setattr(iio, "SYSFS", tmp_path / "iio")
    monkeypatch.setattr(mpu6050, "SMBus", lambda: FakeBus({}))


@pytest.fixture(autouse=True)
def no_pauses_for_hardware(monkeypatch):
    monkeypatch.setattr(muse, "_ATHENA_GAP_S", 0.0)
    monkeypatch.setattr(mpu6050, "_RESET_S", 0.0)
