"""The faults of a detector and of the gyroscope reach the status socket and the trip log."""

from edge.config import load_config
from edge.detectors.rpca.detector import Rpca
from edge.service.daemon import Daemon
from edge.service.storage.trips import find_trip
from edge.service.systemd import Notifier
from hal.emulators.emulator import Emulator
from hal.emulators.registry import firmware_for
from hal.emulators.simulated_drive import SimulatedDrive


def test_they_show_in_status_doctor_and_the_trip(cli, config, stored, tmp_path, monkeypatch):
    monkeypatch.setattr(Rpca, "update", lambda *_, **__: 1 / 0)
    monkeypatch.setattr("hal.motion.iio.SYSFS", tmp_path)
    with Emulator(firmware_for("cyton"), SimulatedDrive(), speed=10) as emulator:
        path = config(emulator.source, '[gyroscope]\nkind = "iio"')
        with Daemon(load_config(path), path, Notifier()) as daemon:
            for update in daemon.updates():
                if daemon.has_streamed and update.t >= 8 and "detectors.rpca" in cli("status")[1]:
                    doctor = cli("doctor", "--config", path)[1]
                    daemon.close()
                assert update.t < 120
    assert "FAULT  detectors: rpca: " in doctor and "FAULT  headset: there is no IIO" in doctor
    logged = {event.part for event in find_trip("last", stored).events() if event.kind == "fault"}
    assert {"detectors.rpca", "gyroscope"} <= logged
