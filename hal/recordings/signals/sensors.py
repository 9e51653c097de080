"""Turns a file's other signals into motion, skin contact and the marks of filled-in samples."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hal.recordings.signals import units
from hal.recordings.signals.blocks import Positions, cut_blocks
from hal.recordings.signals.layout import Layout, label_key, site_name
from hal.stream import Block, Doubles, Floats, Mask

Signals = Mapping[int, Doubles]  # by column; one value an EEG sample, NaN where unknown

_EMOTIV_GYRO_SPAN_DPS = 1000.0  # ±500 °/s; the EPOC+'s range, assumed for its kin
_EMOTIV_ACCEL_SPAN_G = 4.0  # gravity is a quarter of the counts
_FASTEST_REST_DPS = 600.0  # a gyroscope that usually reads more is in unsigned counts
_SET = 0.5  # flags and grades are whole numbers, give or take a file's scaling
_TURN_WINDOW_S = 0.125  # a whole number of readings at 16, 32 and 64 Hz


@dataclass(frozen=True)
class _Axis:
    column: int
    zero: float
    scale: float


class Sensors:
    """The motion and contact columns. `opening` gives a column's first values."""

    def __init__(
        self,
        labels: Sequence[str],
        stated_units: Sequence[str],
        layout: Layout,
        opening: Callable[[int], Doubles],
        notices: list[str],
    ) -> None:
        by_label = {label_key(label): n for n, label in reversed(list(enumerate(labels)))}
        self.gyro = [
            None if column is None else _gyro_axis(column, stated_units[column], opening(column))
            for column in layout.gyro
        ]
        self.accel = [
            None if column is None else _accel_axis(column, stated_units[column], opening(column))
            for column in layout.accel
        ]
        if any(axis and axis.zero for axis in self.gyro):
            notices.append(
                "The gyroscope is stored as counts; a range of ±500 °/s is assumed, so the speed "
                "of head turns is approximate."
            )
        self.quaternion = [] if self.gyro else _find_quaternion(by_label)
        self.contact = _find_contact(labels, by_label, layout, opening)
        self.interpolated = by_label.get("EEGINTERPOLATED", by_label.get("INTERPOLATED"))
        # A Unicorn marks the samples that it filled in with 0. Other tools leave the column empty.
        valid = by_label.get("VALIDATIONINDICATOR", by_label.get("VALID"))
        self.valid = valid if valid is not None and (opening(valid) > _SET).any() else None

    @property
    def has_motion(self) -> bool:
        return bool(self.gyro or self.quaternion)

    @property
    def columns(self) -> list[int]:
        axes = [axis.column for axis in (*self.gyro, *self.accel) if axis]
        columns = {*axes, *self.quaternion, *self.contact, self.interpolated, self.valid}
        return sorted(column for column in columns if column is not None)


class SensorPlayer:
    """One pass over a file."""

    def __init__(self, sensors: Sensors, rate_hz: float) -> None:
        self._sensors = sensors
        self._lag = round(_TURN_WINDOW_S * rate_hz)
        self._lag_s = self._lag / rate_hz
        self._earlier: Doubles = np.full((4, self._lag), np.nan)

    def blocks(
        self, stretch: Block, positions: Positions, signals: Signals, missing: Mask
    ) -> Iterator[Block]:
        sensors = self._sensors
        gyro = self._turn_rate(signals) if sensors.quaternion else _scaled(sensors.gyro, signals)
        stretch = replace(stretch, gyro_dps=gyro, accel_g=_scaled(sensors.accel, signals))
        if sensors.interpolated is not None:
            missing = missing | (signals[sensors.interpolated] > _SET)
        if sensors.valid is not None:
            missing = missing | (signals[sensors.valid] < _SET)
        off_skin = None
        if any(column is not None for column in sensors.contact):
            on_skin = np.zeros(stretch.length, np.bool_)
            off_skin = np.array(
                [on_skin if p is None else signals[p] < _SET for p in sensors.contact]
            )
        return cut_blocks(stretch, positions, missing=missing, off_skin=off_skin)

    def _turn_rate(self, signals: Signals) -> Floats:
        """Newer Emotivs store their orientation alone; its change is the gyroscope's reading."""
        now = np.array([signals[column] for column in self._sensors.quaternion])
        both = np.concatenate([self._earlier, now], axis=1)
        then, self._earlier = both[:, : -self._lag], both[:, -self._lag :]
        # The rotation between the two, conj(then) × now. q and −q are the same orientation.
        axis = then[0] * now[1:] - now[0] * then[1:] - np.cross(then[1:], now[1:], axis=0)
        cosine, sine = (then * now).sum(axis=0), np.linalg.norm(axis, axis=0)
        angle = 2 * np.degrees(np.arctan2(sine, np.abs(cosine))) * np.sign(cosine)
        rate: Floats = (axis * angle / np.maximum(sine, 1e-12) / self._lag_s).astype(np.float32)
        return rate


def _scaled(axes: Sequence[_Axis | None], signals: Signals) -> Floats | None:
    rows = {
        n: (signals[axis.column] - axis.zero) * axis.scale for n, axis in enumerate(axes) if axis
    }
    if not rows:
        return None
    absent = next(iter(rows.values())) * 0  # an EPOC has two axes
    return np.array([rows.get(n, absent) for n in range(3)], np.float32)


def _usual(values: Doubles) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else 0.0


def _gyro_axis(column: int, unit: str, opening: Doubles) -> _Axis:
    rest = _usual(opening)
    if unit == "8 bit":
        return _Axis(column, rest, _EMOTIV_GYRO_SPAN_DPS / 2**8)
    if rest > _FASTEST_REST_DPS:
        return _Axis(column, rest, _EMOTIV_GYRO_SPAN_DPS / _count_span(rest))
    return _Axis(column, 0.0, units.gyro_scale(unit))


def _accel_axis(column: int, unit: str, opening: Doubles) -> _Axis:
    rest = _usual(opening)
    if rest > 2**11 and unit.lower() != "mg":
        span = _count_span(rest)
        return _Axis(column, span / 2, _EMOTIV_ACCEL_SPAN_G / span)
    return _Axis(column, 0.0, units.accel_scale(unit))


def _count_span(rest: float) -> float:
    """The counts of a 12, 14 or 16 bit converter whose readings lie around its middle."""
    return float(next((2**bits for bits in (12, 14) if rest < 0.85 * 2**bits), 2**16))


def _find_quaternion(by_label: dict[str, int]) -> list[int]:
    columns = [by_label.get(f"MOTQ{n}", by_label.get(f"Q{n}")) for n in range(4)]
    known = [column for column in columns if column is not None]
    return known if len(known) == 4 else []


def _find_contact(
    labels: Sequence[str],
    by_label: dict[str, int],
    layout: Layout,
    opening: Callable[[int], Doubles],
) -> list[int | None]:
    """For each EEG channel, the signal that is zero while the electrode is off the skin."""
    if "HEADBANDON" in by_label:
        return [by_label["HEADBANDON"]] * len(layout.eeg)
    sites = [(site_name(labels[column]) or "").upper() for column in layout.eeg]
    columns = [by_label.get(f"CQ{site}") if site else None for site in sites]
    # Tools that imitate TestBench fill these columns with zeros. EmotivPRO means its zeros.
    is_measured = "CQOVERALL" in by_label or any(
        (opening(column) > _SET).any()
        for label, column in by_label.items()
        if label.startswith("CQ")
    )
    return columns if is_measured else []
