"""From the config to a live headset."""

import threading

from hal.errors import ConfigError, WakelineError
from hal.headsets.base import HeadsetSpec
from hal.headsets.headset import Headset, Timeouts
from hal.headsets.registry import parse_source
from hal.headsets.settings import HeadsetSections
from hal.montage import electrode
from hal.motion.gyroscope import check_gyroscope, open_gyroscope
from hal.motion.sensor import MotionSensor
from hal.motion.track import MotionTrack
from hal.stream import StreamInfo

_UNUSED = {"", "-", "none", "off"}


def open_headset(
    sections: HeadsetSections,
    motion: MotionSensor | None = None,
    timeouts: Timeouts | None = None,
) -> Headset:
    """Returns at once, and connects in the background until it is closed.

    `motion` stays its owner's to close; a gyroscope in the config is used in its place.
    """
    spec, address = parse_source(sections.headset.source)
    inputs = used_inputs(spec, sections)
    stop = threading.Event()
    link = spec.link(address, sections, stop)
    gyroscope = open_gyroscope(sections.gyroscope)
    sensor = gyroscope or motion
    track = MotionTrack(sensor, owns_sensor=gyroscope is not None) if sensor else None
    has_motion = spec.has_motion or track is not None
    info = StreamInfo(spec.rate_hz, tuple(inputs.values()), (), has_motion, spec.name)
    return Headset(info, spec.title, link, stop, list(inputs), track, timeouts or Timeouts())


def check_headset(sections: HeadsetSections) -> list[str]:
    """Faults of the headset and the gyroscope, each with its cure. Nothing is streamed."""
    try:
        spec, address = parse_source(sections.headset.source)
        used_inputs(spec, sections)
        faults = list(map(str, spec.link(address, sections, threading.Event()).check()))
    except WakelineError as error:
        faults = [str(error)]
    return faults + check_gyroscope(sections.gyroscope)


def used_inputs(spec: HeadsetSpec, sections: HeadsetSections) -> dict[int, str]:
    """The electrode on each input that is in use, by the input's number from 0."""
    labels = spec.montage if sections.headset.channels is None else sections.headset.channels
    if len(labels) > len(spec.montage):
        raise ConfigError(
            f"headset.channels lists {len(labels)} inputs, but the {spec.title} has "
            f"{len(spec.montage)}. List at most that many, in the order of the inputs."
        )
    inputs: dict[int, str] = {}
    for number, label in enumerate(labels):
        if label.strip().lower() in _UNUSED:
            continue
        name = electrode(label)
        if name is None or name in inputs.values():
            mistake = "twice" if name else "which is no electrode of the 10-10 system"
            raise ConfigError(
                f"headset.channels lists {label!r}, {mistake}. Give each input a name of its "
                'own, such as "Fp1" or "O2", or "" if it is unused.'
            )
        inputs[number] = name
    if not inputs:
        raise ConfigError("headset.channels leaves every input out. Name at least one electrode.")
    return inputs
