"""EEG from a Lab Streaming Layer stream, with the motion of the same device."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hal.errors import ConfigError, DeviceError
from hal.headsets.base import BATCH_S, Description, FoundDevice, HeadsetSpec, Link, Scan
from hal.headsets.bridges import lsl_streams
from hal.headsets.bridges.lsl_streams import UNIT_CURE, Axes, Channel, Stream
from hal.headsets.bridges.samples import GapFinder, MotionHold, RunBuilder
from hal.headsets.connect import named_inputs
from hal.headsets.decoder import Run
from hal.headsets.settings import HeadsetSections
from hal.liblsl import load_pylsl, require_pylsl
from hal.recordings.signals.units import parse_unit_hint
from hal.recordings.timing.decimate import decimation_factor
from hal.stream import Doubles, StreamInfo

log = logging.getLogger(__name__)

_DISCOVERY_S = 1.0  # two of liblsl's rounds of queries
_ANSWER_S = 4.0  # for an outlet to give its description, or to start sending
_GUESS_S = 1.0  # of samples, to tell a unit from
_BUFFER_S, _BUFFER_VALUES = 30, 4_000_000  # liblsl drops the oldest beyond the lesser of these
_PULL_VALUES = 2**17  # at once
_MOST_MOTION_STREAMS = 2
_FORMATS = {1: "float", 2: "float", 3: "text"}  # by liblsl's number; the others are integers


def _discover() -> list[Stream]:
    return [
        Stream(
            info.name(),
            info.type(),
            info.source_id(),
            info.hostname(),
            info.nominal_srate(),
            (Channel(),) * info.channel_count(),
            _FORMATS.get(info.channel_format(), "integer"),
            info,
        )
        for info in load_pylsl().resolve_streams(_DISCOVERY_S)
        if 0 < info.channel_count() <= _PULL_VALUES
    ]


class _Inlet:
    """A connection to one outlet. Samples flow only after `start`.

    With `recover`, liblsl reconnects by itself, and does not compare the channels' descriptions.
    """

    def __init__(self, stream: Stream, *, recover: bool = False) -> None:
        self._pylsl, self.stream = load_pylsl(), stream
        values_a_second = max(1.0, stream.rate_hz * len(stream.channels))
        buffer_s = min(_BUFFER_S, math.ceil(_BUFFER_VALUES / values_a_second))
        self._inlet = self._pylsl.StreamInlet(stream.handle, buffer_s, recover=recover)
        with self._explained():
            xml = self._inlet.info(_ANSWER_S).as_xml()
        self.stream = replace(stream, channels=_channels_in(xml, len(stream.channels)))

    def start(self) -> None:
        with self._explained():
            self._inlet.open_stream(_ANSWER_S)

    def pull(self, wait_s: float = 0.0) -> tuple[Doubles, Doubles]:
        """Values (channels, n), and their timestamps on the sender's clock."""
        count = len(self.stream.channels)
        with self._explained():
            values, stamps_s = self._inlet.pull_chunk(wait_s, _PULL_VALUES // count, as_numpy=True)
        return np.array(values, np.float64).reshape(-1, count).T, np.array(stamps_s, np.float64)

    def close(self) -> None:
        self._inlet = None  # pylsl closes an inlet when it is freed

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._pylsl.util.LostError:
            cause, cure = "has stopped", "Start it again in the amplifier's software."
            raise DeviceError(f"the {self.stream.title} {cause}.", cure) from None
        except self._pylsl.util.TimeoutError:
            cause, cure = "does not answer", "Let TCP ports 16572 to 16604 through its firewall."
            raise DeviceError(f"the {self.stream.title} {cause}.", cure) from None


def _channels_in(xml: str, count: int) -> tuple[Channel, ...]:
    entries: list[Any] = []
    with suppress(ElementTree.ParseError):
        entries = ElementTree.fromstring(xml).findall("desc/channels/channel")
    if len(entries) != count:  # it is then unknown which entry is which channel's
        return (Channel(),) * count
    return tuple(
        Channel(
            (entry.findtext("label") or entry.findtext("name") or "").strip(),
            entry.findtext("type", "").strip(),
            entry.findtext("unit", "").strip(),
        )
        for entry in entries
    )


def _motion_inlets(eeg: Stream, streams: list[Stream]) -> list[_Inlet]:
    """Motion is optional: a stream of it that fails is left out."""
    inlets = []
    for stream in lsl_streams.motion_streams(eeg, streams)[:_MOST_MOTION_STREAMS]:
        with suppress(DeviceError):
            inlets.append(_Inlet(stream, recover=True))
    return [inlet for inlet in inlets if any(lsl_streams.motion_axes(inlet.stream))]


@dataclass(frozen=True)
class _Layout:
    """How the stream that was first found is read."""

    stream: Stream
    inputs: list[int]
    scales_uv: Doubles  # (inputs, 1)


class _LslLink(Link):
    silence_cure = "Check the amplifier, and that its software is streaming."

    def __init__(
        self,
        address: str | None,
        sections: HeadsetSections,
        stop: threading.Event,
        layout: _Layout | None = None,
    ) -> None:
        super().__init__(address, sections, stop)
        require_pylsl()
        if sections.headset.channels is not None:
            named_inputs(sections.headset.channels)
        self._unit_uv = _configured_unit(sections)
        self._layout = layout
        self._inlets: list[_Inlet] = []  # the EEG's, then those of motion

    def describe(self) -> Description:
        try:
            self._connect()
            stream = self._inlets[0].stream
            lsl_streams.check_rate(stream)
            inputs = lsl_streams.eeg_inputs(stream, self.sections.headset.channels)
            scales_uv = np.array(self._scales_uv(list(inputs)))[:, None]
            has_motion = any(any(lsl_streams.motion_axes(i.stream)) for i in self._inlets)
        finally:
            self.close()
        rate_hz = stream.rate_hz / decimation_factor(stream.rate_hz)
        name = "".join(filter(str.isalnum, stream.name.lower()))[:40]
        info = StreamInfo(rate_hz, tuple(inputs.values()), (), has_motion, f"lsl-{name}")
        layout = _Layout(stream, list(inputs), scales_uv)
        make_link = partial(_LslLink, self.address, self.sections, layout=layout)
        return Description(info, stream.title, make_link, range(len(inputs)))

    def check(self) -> list[DeviceError]:
        self.describe()
        return []

    def open(self) -> None:
        assert self._layout is not None
        self._connect()
        eeg, *motion = self._inlets
        lsl_streams.check_unchanged(self._layout.stream, eeg.stream)
        for inlet in motion:
            try:
                inlet.start()
            except DeviceError:
                self._inlets.remove(inlet)
        eeg.start()
        self._gaps, self._builder = GapFinder(eeg.stream.rate_hz), RunBuilder(eeg.stream.rate_hz)
        self._sensors: dict[int, tuple[_Inlet, Axes, MotionHold]] = {}  # as in `motion_axes`
        for inlet in self._inlets:
            for kind, axes in enumerate(lsl_streams.motion_axes(inlet.stream)):
                if axes:
                    self._sensors.setdefault(kind, (inlet, axes, MotionHold()))

    def read(self) -> list[Run]:
        assert self._layout is not None
        self.stop.wait(BATCH_S)
        eeg, *motion = self._inlets
        values, stamps_s = eeg.pull()
        pulled = {eeg: (values, stamps_s)}
        for inlet in motion:
            with suppress(DeviceError):  # the EEG goes on, and the motion becomes unknown
                pulled[inlet] = inlet.pull()
        for inlet, axes, hold in self._sensors.values():
            if inlet in pulled:
                readings, read_s = pulled[inlet]
                hold.push(readings[axes.columns] * axes.scale, read_s)
        if not len(stamps_s):
            return []
        held = [self._sensors[k][2].at(stamps_s) if k in self._sensors else None for k in (0, 1)]
        with np.errstate(over="ignore"):
            microvolts = values[self._layout.inputs] * self._layout.scales_uv
        return self._builder.runs(microvolts, self._gaps.lost_before(stamps_s), held)

    def close(self) -> None:
        while self._inlets:
            self._inlets.pop().close()

    def _connect(self) -> None:
        streams = _discover()
        # Another EEG stream that has started since must not keep the driver's from coming back.
        first = self._layout.stream if self._layout else None
        same = [s for s in streams if first and _identity(s) == _identity(first)]
        stream = lsl_streams.choose_stream(same or streams, self.address)
        self._inlets = [_Inlet(stream), *_motion_inlets(stream, streams)]

    def _scales_uv(self, inputs: list[int]) -> list[float]:
        if self._unit_uv is not None:
            return [self._unit_uv] * len(inputs)
        eeg = self._inlets[0]
        stated = lsl_streams.stated_scales(eeg.stream, inputs)
        unstated = [number for number, scale in zip(inputs, stated, strict=True) if scale is None]
        guess = 1.0
        if unstated:
            eeg.start()
            guess = lsl_streams.guess_scale(eeg.stream, eeg.pull(_GUESS_S)[0][unstated])
            log.info("the %s states no unit: 1 is taken to be %g µV", eeg.stream.title, guess)
        return [scale or guess for scale in stated]


def _identity(stream: Stream) -> tuple[str, ...]:
    return stream.name, stream.type, stream.source_id, stream.host


def _configured_unit(sections: HeadsetSections) -> float | None:
    unit = sections.headset.unit
    try:
        return None if unit is None else parse_unit_hint(str(unit))
    except ConfigError:
        raise ConfigError(f"headset.unit = {unit!r} is no unit.", UNIT_CURE) from None


def _find(scan: Scan) -> list[FoundDevice]:
    streams = _discover()
    return [
        FoundDevice(
            f"{stream.title} on {stream.host}: {stream.summary}",
            lsl_streams.source_of(stream, streams),
        )
        for stream in sorted(streams, key=_identity)
        if stream.is_eeg or _may_be_eeg(stream)
    ]


def _may_be_eeg(stream: Stream) -> bool:
    """Whether `lsl:NAME` would take it, though its type is not EEG."""
    try:
        lsl_streams.check_rate(lsl_streams.choose_stream([stream], stream.name))
    except DeviceError:
        return False
    return True


# The rate and the montage only stand in for the stream's when a config is checked.
LSL = HeadsetSpec(
    "lsl",
    "LSL stream",
    250.0,
    ("Fp1", "Fp2", "O1", "O2"),
    _LslLink,
    find=_find,
    describes_itself=True,
)
