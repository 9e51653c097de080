"""Runs the monitor over a whole recording."""

import os
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge.monitor.episodes import Episode, extend_episodes
from edge.monitor.update import Update
from hal.faults import Fault
from hal.recordings import Recording
from wakeline import _inputs
from wakeline._inputs import ConfigLike, InputError
from wakeline._monitor import Monitor
from wakeline._result import Result, TimeOrigin


class MneRaw(Protocol):
    """Stands for `mne.io.BaseRaw`, so that a type checker needs no MNE."""

    @property
    def first_time(self) -> Any: ...


def replay(
    source: str | os.PathLike[str] | Recording | MneRaw | ArrayLike,
    *,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    stream: str | int | None = None,
    config: ConfigLike = None,
) -> Result:
    """Run the monitor over a recording, as it would have run in the vehicle.

    With nobody to press the button, an alarm counts as acknowledged after 10 s. A gap gives
    updates for its first 15 minutes.

    Args:
        source: A path, a Recording, an MNE Raw, or an array of channels by samples in µV.
        rate_hz: Samples a second. An array needs it; for a file it replaces the stated rate.
        channels: An array needs one name for each row. For a file or a Raw, those to use.
        unit: "uV", "mV", "V", or the microvolts of one count, in place of the source's own.
        stream: The name or the number of the stream to play, in an XDF file.
        config: A Config, the path of a config file, or its tables as a dict.

    Raises:
        InputError: An argument is missing, or has the wrong shape or unit.
        RecordingError: The source holds no usable EEG.
        ConfigError: The config is wrong.
        OSError: The file cannot be read.
    """
    config = _inputs.as_config(config)
    if isinstance(source, str | os.PathLike):
        source = _inputs.open_recording(
            source, rate_hz=rate_hz, channels=channels, unit=unit, stream=stream
        )
        rate_hz = channels = unit = None
    elif stream is not None:
        raise InputError("`stream` picks a stream of an XDF file. Give it with the file's path.")
    recording, origin = _open(source, rate_hz, channels, unit)
    monitor = Monitor(recording.info, config, unattended=True)
    updates: list[Update] = []
    faults: dict[str, Fault] = {}
    for block in recording.blocks():
        updates += monitor.push(block)
        for fault in monitor.faults:
            faults.setdefault(fault.part, fault)
    warnings: list[Episode] = []
    for update in updates:
        extend_episodes(warnings, update)
    statuses = [update.status for update in updates]
    scored = sorted({name for update in updates for name in update.scores})
    return Result(
        t=_floats([update.t for update in updates]),
        state=np.array([status.state.value for status in statuses], np.str_),
        level=np.array([status.level for status in statuses], np.int64),
        fatigue=_floats([status.fatigue for status in statuses]),
        distraction=_floats([status.distraction for status in statuses]),
        quality=_floats([status.quality for status in statuses]),
        scores={name: _floats([update.scores.get(name) for update in updates]) for name in scored},
        warnings=warnings,
        started_drowsy=bool(updates) and updates[-1].started_drowsy,
        info=recording.info,
        duration_s=recording.duration_s,
        detectors_off=monitor.detectors_off,
        faults=tuple(faults.values()),
        notices=tuple(recording.notices),
        _origin=origin,
    )


def _open(
    source: Any, rate_hz: float | None, channels: Sequence[str] | None, unit: str | None
) -> tuple[Recording, TimeOrigin | None]:
    if isinstance(source, Recording):
        if any(argument is not None for argument in (rate_hz, channels, unit)):
            raise InputError("give `rate_hz`, `channels` and `unit` to open_recording instead.")
        return source, None
    if not _inputs.is_mne_raw(source):
        return _inputs.open_array(source, rate_hz, channels, unit), None
    if rate_hz is not None and rate_hz != source.info["sfreq"]:
        raise InputError(f"the Raw's rate is {source.info['sfreq']:g} Hz. Leave `rate_hz` out.")
    date = source.info["meas_date"]
    origin = TimeOrigin(date, float(source.first_time)) if date else None
    return _inputs.open_raw(source, channels, unit), origin


def _floats(values: Sequence[float | None]) -> NDArray[np.float64]:
    return np.array(values, np.float64)  # None becomes NaN
