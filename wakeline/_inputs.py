"""Checks what a caller passes, and turns a path, an array or an MNE Raw into a Recording."""

import math
import numbers
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge.config import Config, load_config
from hal import recordings
from hal.errors import ConfigError, RecordingError, WakelineError
from hal.recordings import Hints, Recording
from hal.recordings.assembly import assemble
from hal.recordings.formats.mne import recording_of_raw
from hal.recordings.signals.columns import Batch, Dialect, Selection
from hal.recordings.signals.layout import Layout, choose_layout, site_name
from hal.recordings.timing.decimate import within_monitor_rate

ConfigLike: TypeAlias = Config | str | os.PathLike[str] | Mapping[str, Any] | None

_BATCH_SAMPLES = 4096
_LARGEST_STEP_V = 1e-3  # EEG moves by 0.3 to 300 µV a sample: a smaller median step is in volts
_ARGUMENT_BY_FLAG = {
    "--rate": "`rate_hz`",
    "--channels": "`channels`",
    "--unit": "`unit`",
    "--stream": "`stream`",
}
_FLAG = re.compile(rf"(?<!\S)({'|'.join(_ARGUMENT_BY_FLAG)})\b")


class InputError(WakelineError, ValueError):
    """An argument is missing, or has the wrong shape or unit."""


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    stream: str | int | None = None,
) -> Recording:
    """Open a file in any supported format. Its samples are read as `blocks()` is iterated.

    Args:
        path: The recording.
        rate_hz: Samples a second, in place of what the file says.
        channels: The channels to use, or names for all of them, or renamings such as "ch7=O1".
        unit: "uV", "mV", "V", or the microvolts of one count, in place of what the file says.
        stream: The name or the number of the stream to play, in an XDF file.

    Raises:
        RecordingError: The file holds no usable EEG.
        OSError: The file cannot be read.
    """
    rate_hz = None if rate_hz is None else checked_rate(rate_hz)
    names = None if channels is None else checked_names(channels)
    with _naming_arguments():
        recording = recordings.open_recording(
            Path(path), rate_hz=rate_hz, channels=names, unit=unit, stream=stream
        )
    return _with_argument_names(recording)


def is_mne_raw(source: object) -> bool:
    """Without importing MNE, which takes a second: whoever holds a Raw has imported it."""
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(source, mne.io.BaseRaw)


def open_raw(raw: Any, channels: Sequence[str] | None, unit: str | None) -> Recording:
    names = None if channels is None else checked_names(channels)
    with _naming_arguments():
        recording = recording_of_raw(raw, "MNE Raw", Hints(None, names, unit), raw.info["bads"])
    return _with_argument_names(within_monitor_rate(recording))


def open_array(
    samples: ArrayLike, rate_hz: float | None, channels: Sequence[str] | None, unit: str | None
) -> Recording:
    values = as_numbers(samples)
    rate_hz, names = checked_rate(rate_hz), checked_names(channels)
    values = as_rows(values, len(names))
    if not values.size:
        raise InputError("the array holds no samples.")
    layout, notices = layout_of(names)
    if unit is None:
        _refuse_volts(values[list(layout.eeg), : 8 * _BATCH_SAMPLES])
    dialect = Dialect("array", names, ["uV"] * len(names), rate_hz)
    with _naming_arguments():
        recording = assemble(dialect, partial(_read_batches, values), Hints(unit=unit))
    recording = replace(recording, notices=[*recording.notices, *notices])
    return _with_argument_names(within_monitor_rate(recording))


def layout_of(names: Sequence[str]) -> tuple[Layout, list[str]]:
    """Which of an array's rows are EEG and EOG, and a notice of those that are not used."""
    spellings = [site_name(name) or name for name in names]
    if repeated := sorted({name for name in spellings if spellings.count(name) > 1}):
        raise InputError(f"`channels` names {', '.join(repeated)} twice. Name each row once.")
    with _naming_arguments():
        layout = choose_layout(names, Hints(), [])
    used = {*layout.rows, *layout.gyro, *layout.accel}
    unused = [name for row, name in enumerate(names) if row not in used]
    return layout, [f"These rows are not used as EEG: {', '.join(unused)}."] if unused else []


def as_config(config: ConfigLike) -> Config:
    return config if isinstance(config, Config) else load_config(config)


def as_numbers(samples: object) -> NDArray[Any]:
    """With NaN for a masked value. An array is not copied."""
    try:
        values = np.asarray(samples) if not hasattr(samples, "get_data") else None
    except ValueError:
        raise InputError("the rows differ in length. Fill missing samples with NaN.") from None
    if values is None or values.dtype.kind not in "iuf":
        kind = f"{samples.dtype} values" if isinstance(samples, np.ndarray) else None
        raise InputError(
            f"cannot read EEG from {kind or type(samples).__name__}. Give continuous samples as "
            "real numbers, channels by samples; `replay` also takes a path or an MNE Raw."
        )
    return np.where(samples.mask, np.nan, values) if np.ma.isMaskedArray(samples) else values


def as_rows(values: NDArray[Any], rows: int) -> NDArray[Any]:
    """(rows, samples). A single channel may come as a vector."""
    if values.ndim == 1 and rows == 1:
        return values[None]
    if values.ndim == 2 and len(values) == rows:
        return values
    if values.ndim != 2:
        cure = "Give two dimensions, even for one sample."
    elif values.shape[1] == rows:
        cure = "It looks transposed: pass `array.T`."
    else:
        cure = "Give `channels` one name for each row."
    raise InputError(
        f"the array has the shape {values.shape}, and {rows} channel{'s' * (rows > 1)} by n "
        f"samples would be ({rows}, n). {cure}"
    )


def checked_rate(rate_hz: object) -> float:
    if rate_hz is None:
        raise InputError("an array does not tell its rate. Give `rate_hz`, such as rate_hz=256.")
    if not isinstance(rate_hz, numbers.Real) or not 0 < float(rate_hz) < math.inf:
        raise InputError(f"rate_hz={rate_hz!r} is no rate. Give samples a second, such as 256.")
    return float(rate_hz)


def checked_names(channels: Sequence[str] | None) -> tuple[str, ...]:
    try:
        names = (channels,) if isinstance(channels, str) else tuple(channels)  # type: ignore[arg-type]
    except TypeError:
        names = ()
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError('give `channels` a list of electrode names, such as ["Fp1", "O1"].')
    return tuple(map(str, names))


def _refuse_volts(values: NDArray[Any]) -> None:
    """Read as microvolts they would be flat, and the whole replay `no_signal` with no reason."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(values.astype(np.float64)))
    steps = steps[np.isfinite(steps) & (steps > 0)]
    if steps.size and np.median(steps) < _LARGEST_STEP_V:
        raise InputError(
            'the values are too small for EEG in µV. If they are volts, give unit="V"; '
            'if they are µV, give unit="uV".'
        )


def _read_batches(values: NDArray[Any], selection: Selection, _: list[str]) -> Iterator[Batch]:
    rows = [*selection.eeg, *selection.others]
    for start in range(0, values.shape[1], _BATCH_SAMPLES):
        yield Batch(values[rows, start : start + _BATCH_SAMPLES].astype(np.float64))


@contextmanager
def _naming_arguments() -> Iterator[None]:
    """The readers' messages name the command's flags. A Python caller has arguments instead."""
    try:
        yield
    except (RecordingError, ConfigError) as error:
        raise type(error)(_reworded(str(error))) from None


def _with_argument_names(recording: Recording) -> Recording:
    return replace(recording, notices=tuple(map(_reworded, recording.notices)))


def _reworded(message: str) -> str:
    return _FLAG.sub(lambda flag: _ARGUMENT_BY_FLAG[flag[1]], message)
