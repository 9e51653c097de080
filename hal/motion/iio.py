"""Any gyroscope that has a Linux IIO driver, read through sysfs."""

import math
from pathlib import Path

from hal.errors import DeviceError
from hal.motion.sensor import Vector
from hal.motion.settings import GyroscopeSettings

SYSFS = Path("/sys/bus/iio/devices")
_G = 9.80665  # m/s²


def gyroscopes() -> dict[Path, list[str]]:
    """Each one's folder, with its label and name. The numbers in the folders change with boots."""
    folders = sorted(raw.parent for raw in SYSFS.glob("*/in_anglvel_x_raw"))
    return {folder: _names(folder) for folder in folders}


def _names(folder: Path) -> list[str]:
    files = [folder / "label", folder / "name"]
    return [file.read_text().strip() for file in files if file.exists()] + [folder.name]


class _Axes:
    def __init__(self, folder: Path, quantity: str, unit: float) -> None:
        def attribute(axis: str, name: str, default: float) -> float:
            for file in (folder / f"in_{quantity}_{axis}_{name}", folder / f"in_{quantity}_{name}"):
                if file.exists():
                    return float(file.read_text())
            return default

        self._axes = [
            (
                folder / f"in_{quantity}_{axis}_raw",
                attribute(axis, "offset", 0.0),
                attribute(axis, "scale", 1.0) * unit,
            )
            for axis in "xyz"
        ]

    def read(self) -> Vector:
        x, y, z = ((float(raw.read_bytes()) + offset) * scale for raw, offset, scale in self._axes)
        return x, y, z


class Gyroscope:
    """An IIO gyroscope, with its accelerometer if it has one."""

    def __init__(self, settings: GyroscopeSettings) -> None:
        self._folder = SYSFS
        try:
            self._folder = folder = _choose(settings.name)
            self._gyro = _Axes(folder, "anglvel", math.degrees(1))
            has_accel = (folder / "in_accel_x_raw").exists()
            self._accel = _Axes(folder, "accel", 1 / _G) if has_accel else None
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from error

    def read(self) -> tuple[Vector, Vector | None]:
        try:
            return self._gyro.read(), self._accel.read() if self._accel else None
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from error

    def close(self) -> None:
        pass

    def _unreadable(self, error: Exception) -> DeviceError:
        return DeviceError(
            f"cannot read the gyroscope in {self._folder}: {error}.",
            "Check its wiring, and that no other program has it.",
        )


def _choose(name: str | None) -> Path:
    if name and (Path(name) / "in_anglvel_x_raw").exists():
        return Path(name)
    found = gyroscopes()
    wanted = [
        folder
        for folder, names in found.items()
        if name is None or name.lower() in map(str.lower, names)
    ]
    if len(wanted) == 1:
        return wanted[0]
    if not found:
        raise DeviceError("there is no IIO gyroscope.", "Check its wiring and its dtoverlay line.")
    choices = ", ".join(" or ".join(names) for names in found.values())
    raise DeviceError(
        "cannot tell which IIO gyroscope to use.", f"Set gyroscope.name to: {choices}."
    )
