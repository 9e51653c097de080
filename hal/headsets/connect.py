"""From the config to a live headset."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hal.errors import ConfigError, DeviceError, WakelineError
from hal.faults import Fault
from hal.headsets.base import Description, HeadsetSpec
from hal.headsets.headset import PART, Headset, Timeouts
from hal.headsets.registry import parse_source
from hal.headsets.settings import HeadsetSections
from hal.montage import electrode
from hal.motion.gyroscope import check_gyroscope, open_gyroscope
from hal.motion.sensor import MotionSensor
from hal.stream import StreamInfo

_UNUSED = {"", "-", "none", "off"}


def open_headset(
    sections: HeadsetSections,
    motion: MotionSensor | None = None,
    timeouts: Timeouts | None = None,
    found: Description | None = None,
) -> Headset:
    """Returns at once, and connects in the background until it is closed.

    `motion` stays its owner's to close; a gyroscope in the config is used in its place.
    A source that describes itself is looked for once first, unless a HeadsetSearch has `found` it.
    """
    found = found or _describe(sections)
    gyroscope = open_gyroscope(sections.gyroscope)
    has_motion = found.info.has_motion or gyroscope is not None or motion is not None
    info, timeouts = replace(found.info, has_motion=has_motion), timeouts or Timeouts()
    return Headset(info, found.title, found.make_link, found.inputs, timeouts, gyroscope, motion)


def _describe(sections: HeadsetSections) -> Description:
    spec, address = parse_source(sections.headset.source)
    inputs = used_inputs(spec, sections)
    make_link = partial(spec.link, address, sections)
    link = make_link(threading.Event())  # it refuses a bad config here, and not later on its thread
    if spec.describes_itself:
        return link.describe()
    info = StreamInfo(spec.rate_hz, tuple(inputs.values()), (), spec.has_motion, spec.name)
    return Description(info, spec.title, make_link, list(inputs))


def check_headset(sections: HeadsetSections) -> list[Fault]:
    """The faults of the headset and the gyroscope, found without a monitor."""
    errors: Sequence[WakelineError]
    try:
        spec, address = parse_source(sections.headset.source)
        used_inputs(spec, sections)
        errors = spec.link(address, sections, threading.Event()).check()
    except WakelineError as error:
        errors = [error]
    except Exception as error:  # a plug-in's library has errors of its own
        errors = [DeviceError(f"the headset failed ({error!r}).", "Switch it off and on.")]
    return [Fault.from_error(PART, error) for error in errors] + check_gyroscope(sections.gyroscope)


def used_inputs(spec: HeadsetSpec, sections: HeadsetSections) -> dict[int, str]:
    """The electrode on each input that is in use, by the input's number from 0."""
    labels = spec.montage if sections.headset.channels is None else sections.headset.channels
    if len(labels) > len(spec.montage) and not spec.describes_itself:
        raise ConfigError(
            f"headset.channels lists {len(labels)} inputs, but the {spec.title} has "
            f"{len(spec.montage)}. List at most that many, in the order of the inputs."
        )
    return named_inputs(labels)


def named_inputs(labels: Sequence[str]) -> dict[int, str]:
    """The electrodes that `headset.channels` lists, by their place in it."""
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
