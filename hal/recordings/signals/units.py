"""From a file's units to microvolts, degrees a second and g."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from hal.errors import ConfigError, RecordingError
from hal.recordings.recording import Hints

_MICROVOLTS = {
    "nv": 1e-3, "nanovolt": 1e-3,
    "uv": 1.0, "muv": 1.0, "mcv": 1.0, "microv": 1.0, "microvolt": 1.0, "uvolt": 1.0,
    "mv": 1e3, "millivolt": 1e3,
    "v": 1e6, "volt": 1e6,
}  # fmt: skip
_UNSTATED = {"", "-", "?", "n/a", "na", "none", "unknown"}
# Micro as Unicode's two letters, as UTF-8 and Shift JIS read as Latin-1, and as lost on the way.
_MICRO = re.compile("^(\u00c2\u00b5|\u00ce\u00bc|\x83\u00ca|[\u00b5\u03bc\u039c\ufffd?])(?=[vV])")
_IN_LABEL = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$|[ _]([u\u00b5\u03bcmn]V)$", re.IGNORECASE)
# The median step from one sample of scalp EEG to the next is 0.3 to 300 µV. The units are a
# thousand apart, so that step tells them apart; the limit leaves room for smoothed signals.
_SMALLEST_STEP_UV = 0.1
_STANDARD_GRAVITY = 9.80665  # m/s²
UNIT_CURE = "--unit uV, mV or V, or the microvolts of one count, such as --unit 0.02235"


def microvolts_per(unit: str) -> float | None:
    return _MICROVOLTS.get(_MICRO.sub("u", unit.strip()).lower().replace(" ", "").removesuffix("s"))


def unit_in_label(label: str) -> str:
    """The unit of a column named like `O1 (mV)`; empty where there is none."""
    match = _IN_LABEL.search(label)
    return (match[1] or match[2] or "").strip() if match else ""


def parse_unit_hint(text: str) -> float:
    try:
        scale = microvolts_per(text) or float(text)
    except ValueError:
        scale = math.nan
    if not 1e-9 <= scale <= 1e9:
        raise ConfigError(f"--unit {text} is no unit. Give {UNIT_CURE}.")
    return scale


def eeg_scales(
    units: list[str], opening: NDArray[np.floating], hints: Hints, notices: list[str]
) -> list[float]:
    """Microvolts for each row's unit. `opening` (rows, n) settles a unit that is not stated."""
    if hints.unit is not None:
        return [parse_unit_hint(hints.unit)] * len(units)
    scales = [microvolts_per(unit) for unit in units]
    for unit, scale in zip(units, scales, strict=True):
        if scale is None and unit.strip().lower() not in _UNSTATED:
            raise RecordingError(f"the unit of its EEG, {unit!r}, is unknown. Give {UNIT_CURE}.")
    unstated = [scale is None for scale in scales]
    guess = _guess_scale(opening[unstated], notices) if any(unstated) else 1.0
    return [scale or guess for scale in scales]


def _guess_scale(values: NDArray[np.floating], notices: list[str]) -> float:
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(values, axis=1))
    steps = steps[np.isfinite(steps) & (steps > 0)]
    step = float(np.median(steps)) if steps.size else 1.0
    if step >= _SMALLEST_STEP_UV:
        return 1.0
    unit = "mV" if step * 1e3 >= _SMALLEST_STEP_UV else "V"
    notices.append(
        f"No unit is stated; from the size of the values it is taken to be {unit}. "
        "If it is another, give --unit."
    )
    return _MICROVOLTS[unit.lower()]


def gyro_scale(unit: str) -> float:
    """Degrees a second for one of a gyroscope's unit."""
    return math.degrees(1.0) if "rad" in unit.lower() else 1.0


def accel_scale(unit: str) -> float:
    """g for one of an accelerometer's unit."""
    unit = unit.strip().lower()
    if unit.startswith(("m/s", "meters")):
        return 1 / _STANDARD_GRAVITY
    return 1e-3 if unit == "mg" else 1.0
