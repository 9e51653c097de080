"""Wakeline's public interface: drowsiness, sleep and distraction from a driver's EEG.

`replay` runs the monitor over a file, an array or an MNE Raw, and `Monitor` takes live samples.
docs/python.md describes every name.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from edge.config import Config, load_config
    from edge.detectors.base import Detector, DetectorOff, Reading
    from edge.dsp.bands import BANDS_HZ
    from edge.dsp.frame import Frame
    from edge.dsp.spectra import FREQUENCIES_HZ
    from edge.monitor.episodes import Episode
    from edge.monitor.update import Update
    from hal.errors import ConfigError, DeviceError, RecordingError, WakelineError
    from hal.faults import Fault
    from hal.headsets.base import HeadsetSpec, Link
    from hal.headsets.decoder import Run, Scale
    from hal.outputs.base import Cue, Output, OutputContext, OutputSpec
    from hal.recordings import Recording
    from hal.section import Section
    from hal.status import Level, State, Status
    from hal.stream import Block, StreamInfo
    from wakeline._inputs import InputError, open_recording
    from wakeline._monitor import Monitor
    from wakeline._replay import replay
    from wakeline._result import Result

__all__ = [
    "BANDS_HZ",
    "FREQUENCIES_HZ",
    "Block",
    "Config",
    "ConfigError",
    "Cue",
    "Detector",
    "DetectorOff",
    "DeviceError",
    "Episode",
    "Fault",
    "Frame",
    "HeadsetSpec",
    "InputError",
    "Level",
    "Link",
    "Monitor",
    "Output",
    "OutputContext",
    "OutputSpec",
    "Reading",
    "Recording",
    "RecordingError",
    "Result",
    "Run",
    "Scale",
    "Section",
    "State",
    "Status",
    "StreamInfo",
    "Update",
    "WakelineError",
    "load_config",
    "open_recording",
    "replay",
]

# A name is imported on first use. So `import wakeline` loads neither numpy nor pydantic, and a
# plug-in adds nothing that it does not use to the service's memory.
_NAMES_BY_MODULE = {
    "edge.config": ["Config", "load_config"],
    "edge.detectors.base": ["Detector", "DetectorOff", "Reading"],
    "edge.dsp.bands": ["BANDS_HZ"],
    "edge.dsp.frame": ["Frame"],
    "edge.dsp.spectra": ["FREQUENCIES_HZ"],
    "edge.monitor.episodes": ["Episode"],
    "edge.monitor.update": ["Update"],
    "hal.errors": ["ConfigError", "DeviceError", "RecordingError", "WakelineError"],
    "hal.faults": ["Fault"],
    "hal.headsets.base": ["HeadsetSpec", "Link"],
    "hal.headsets.decoder": ["Run", "Scale"],
    "hal.outputs.base": ["Cue", "Output", "OutputContext", "OutputSpec"],
    "hal.recordings": ["Recording"],
    "hal.section": ["Section"],
    "hal.status": ["Level", "State", "Status"],
    "hal.stream": ["Block", "StreamInfo"],
    "wakeline._inputs": ["InputError", "open_recording"],
    "wakeline._monitor": ["Monitor"],
    "wakeline._replay": ["replay"],
    "wakeline._result": ["Result"],
}

if not TYPE_CHECKING:  # a type checker would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("wakeline")
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'wakeline' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__version__: str
