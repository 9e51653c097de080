"""What a Lab Streaming Layer stream says of itself, and what the monitor takes from it. No I/O."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hal.errors import DeviceError
from hal.headsets.connect import named_inputs
from hal.recordings.signals import units
from hal.recordings.signals.layout import find_accel, find_gyro, site_name
from hal.stream import MAX_CHANNELS, MIN_RATE_HZ, Doubles
from hal.text import printable

MAX_STREAM_RATE_HZ = 50_000.0  # above any EEG amplifier's
UNIT_CURE = 'Set unit under [headset] to "uV", "mV", "V", or the microvolts of one count.'
_EEG_TYPES = ("EEG", "EXG")
_UNSTATED = ("", "-", "?", "n/a", "na", "none", "unknown")
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # MNE-LSL's way to write a unit
_SENSOR_WORDS = re.compile(r"eeg|exg|acc(el(erometer|eration)?)?|gyro?(scope)?|motion|imu|[\W_]")
_MOTION_TYPE = re.compile(r"acc|gyr|mot|imu", re.IGNORECASE)
# The median step between samples of scalp EEG, in µV. Units are a thousand apart.
_USUAL_STEP_UV = (0.2, 200.0)


class Channel(NamedTuple):
    """One entry of a stream's description. Any field may be empty."""

    label: str = ""
    type: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Stream:
    """A stream's header. Discovery gives all of it but the channels' descriptions."""

    name: str
    type: str
    source_id: str
    host: str
    rate_hz: float  # 0 is irregular
    channels: tuple[Channel, ...]
    format: str = "float"  # or "integer" or "text"
    handle: Any = field(default=None, compare=False)  # pylsl's StreamInfo

    @property
    def is_eeg(self) -> bool:
        return self.type.strip().upper() in _EEG_TYPES and self.format != "text"

    @property
    def title(self) -> str:
        return f"LSL stream {self.name[:60]!r}"

    @property
    def summary(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "no regular rate"
        return f"{len(self.channels)} channels at {rate}"


class Axes(NamedTuple):
    """A motion sensor's x, y and z in a stream."""

    columns: list[int]
    scale: float  # to °/s or g


def choose_stream(streams: Sequence[Stream], address: str | None) -> Stream:
    """The one that `address` names by its source id or name, or else the only EEG stream."""
    wanted = (address or "").casefold()
    named = [s for s in streams if wanted in (s.source_id.casefold(), s.name.strip().casefold())]
    matches = [s for s in (named if address else streams) if s.is_eeg]
    if address and not matches:  # some programs give their EEG a type such as "signal"
        matches = [s for s in named if not _MOTION_TYPE.search(s.type)]
    if len(matches) > 1:
        sources = ", ".join(sorted(repr(source_of(s, streams)) for s in matches[:8]))
        raise DeviceError(
            f"{len(matches)} LSL streams could be the driver's EEG.",
            f"Set the source to one of {sources}, or stop the others.",
        )
    if not matches:
        seen = ", ".join(sorted({repr(s.name[:60]) for s in streams[:8]}))
        what = f"LSL stream {address!r}" if address else "LSL stream of the type EEG"
        raise DeviceError(
            f"no {what} is found{f', only {seen}' if seen else ''}.",
            "Start it in the amplifier's software, on this network, and let LSL through the "
            "firewall and the service's sandbox: see docs/headsets.md.",
        )
    return matches[0]


def source_of(stream: Stream, streams: Sequence[Stream]) -> str:
    """The value of `headset.source` that picks this stream."""
    is_shared = sum(s.is_eeg and s.name.casefold() == stream.name.casefold() for s in streams) > 1
    return f"lsl:{stream.source_id if is_shared and stream.source_id else stream.name}"


def motion_streams(eeg: Stream, streams: Sequence[Stream]) -> list[Stream]:
    """Those of the same device: from its computer, with its source id or its name.

    A sensor's word is ignored, as in Muse_EEG and Muse_ACCGYRO. A name that another headset has
    too proves nothing, nor does one whose source id is the headset's but for its number.
    """
    local = [s for s in streams if s.host == eeg.host and s.format != "text"]
    motion = [s for s in local if s is not eeg and _MOTION_TYPE.search(s.type)]
    by_id = [s for s in motion if _stem(s.source_id) == _stem(eeg.source_id) != ""]
    if by_id or any(s.is_eeg and s is not eeg and _stem(s.name) == _stem(eeg.name) for s in local):
        return by_id
    by_name = [s for s in motion if _stem(s.name) == _stem(eeg.name) != ""]
    return [s for s in by_name if not _is_sibling(s.source_id, eeg.source_id)]


def motion_axes(stream: Stream) -> tuple[Axes | None, Axes | None]:
    """The gyroscope and the accelerometer. muselsl calls its axes X, Y and Z alone."""
    labels = [channel.label for channel in stream.channels]
    if len(labels) == 3 and not any(labels):
        labels = list("XYZ")
    labels = [f"{stream.type} {label}" if len(label) == 1 else label for label in labels]
    found: list[Axes | None] = []
    for find, scale in ((find_gyro, units.gyro_scale), (find_accel, units.accel_scale)):
        columns = [column for column in find(labels) if column is not None]
        is_whole = len(columns) == 3
        found.append(Axes(columns, scale(stream.channels[columns[0]].unit)) if is_whole else None)
    return found[0], found[1]


def check_rate(stream: Stream) -> None:
    if stream.format == "text":
        raise DeviceError(f"the {stream.title} carries text.", "Choose the stream of raw EEG.")
    if not MIN_RATE_HZ <= stream.rate_hz <= MAX_STREAM_RATE_HZ:
        raise DeviceError(
            f"the {stream.title} has {stream.summary}.",
            f"Stream raw EEG at a fixed rate of {MIN_RATE_HZ:g} to {MAX_STREAM_RATE_HZ:g} Hz.",
        )


def eeg_inputs(stream: Stream, wanted: Sequence[str] | None) -> dict[int, str]:
    """The electrode on each channel that is used. `wanted` is `headset.channels`.

    A list that is shorter than a labelled stream picks by name: read in order, it would give an
    electrode another's name.
    """
    labelled: dict[int, str] = {}
    for number, channel in enumerate(stream.channels):
        name = site_name(channel.label)
        if name and name not in labelled.values() and channel.type.upper() in ("", *_EEG_TYPES):
            labelled[number] = name
    count = len(stream.channels)
    listed = ", ".join(printable(channel.label)[:16] or "?" for channel in stream.channels[:20])
    has = f"the {stream.title} has {count} channels ({listed}{', ...' if count > 20 else ''})"
    in_order = 'Under [headset], set channels to the electrode on each, in order; "" skips one.'
    if wanted is None:
        if not labelled:
            raise DeviceError(f"{has}, and names no electrodes.", in_order)
        if len(labelled) > MAX_CHANNELS:
            cure = "List those to use as channels under [headset]."
            raise DeviceError(f"{has}, and the monitor takes {MAX_CHANNELS}.", cure)
        return labelled
    given = named_inputs(wanted)
    if len(wanted) > count:
        raise DeviceError(f"{has}, but headset.channels lists {len(wanted)}.", in_order)
    if len(wanted) == count or not labelled:
        return given
    if absent := [name for name in given.values() if name not in labelled.values()]:
        cure = f"In headset.channels, list some of its electrodes, or name all {count} in order."
        raise DeviceError(f"{has}, and no {absent[0]}.", cure)
    return {number: name for number, name in labelled.items() if name in given.values()}


def stated_scales(stream: Stream, inputs: Sequence[int]) -> list[float | None]:
    """Microvolts for each input's unit; None where it is left to the size of the values."""
    scales = []
    for number in inputs:
        unit = stream.channels[number].unit
        scale = units.microvolts_per(unit) or _POWERS_OF_TEN.get(unit)
        if scale is None and unit.lower() not in _UNSTATED:
            cause = f"the unit of the {stream.title}, {unit[:40]!r}, is unknown."
            raise DeviceError(cause, UNIT_CURE)
        if scale is None and stream.format == "integer":
            raise DeviceError(f"the {stream.title} has whole numbers and no unit.", UNIT_CURE)
        scales.append(scale)
    return scales


def guess_scale(stream: Stream, values: Doubles) -> float:
    """Microvolts for the unit in which these values, (channels, n), have the size of EEG."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(values, axis=1))
    steps = steps[np.isfinite(steps) & (steps > 0)]
    step = float(np.median(steps)) if steps.size else 0.0
    for scale in (1.0, 1e3, 1e6):
        if _USUAL_STEP_UV[0] <= step * scale < _USUAL_STEP_UV[1]:
            return scale
    cause = f"the {stream.title} states no unit, and its values do not show one."
    raise DeviceError(cause, UNIT_CURE)


def check_unchanged(first: Stream, now: Stream) -> None:
    """The monitor's filters and baselines were made for `first`."""
    if now.name != first.name:
        change = f"has gone, and {now.name[:60]!r} is there in its place"
    elif now.summary != first.summary:
        change = f"came back with {now.summary}, and had {first.summary}"
    elif (now.channels, now.format) != (first.channels, first.format):
        change = "came back with other channels or units"
    else:
        return
    cure = "Set it back, or restart Wakeline to monitor the new one."
    raise DeviceError(f"the {first.title} {change}.", cure)


def _is_sibling(one_id: str, other_id: str) -> bool:
    """Such as Muse00:55:DA:B0:06:D6 and Muse00:55:DA:B3:11:02."""
    return _stem(one_id)[:4] == _stem(other_id)[:4] != ""


def _stem(name: str) -> str:
    return _SENSOR_WORDS.sub("", name.casefold())
