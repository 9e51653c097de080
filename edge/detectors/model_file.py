"""Fitted models as versioned JSON: names and numbers only, so loading one runs no code."""

import json
import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge.detectors.base import DetectorOff
from hal.errors import ConfigError
from hal.stream import Floats, StreamInfo
from hal.text import read_text

FORMAT = "wakeline-model"
VERSION = 2  # the newest that is read; a file has the oldest version that can hold its model
SHIPPED = Path(__file__).parent / "models"

_MAX_BYTES = 8 * 2**20  # parsed JSON takes ten times its size, and the service has 130 MiB
_MAX_MAGNITUDE = 1e12  # no fit gives more, and float32 products of such values stay finite
_DIGITS = 7  # what float32 holds; more would only make a rebuilt file differ by rounding


class ModelError(ConfigError):
    """A model file is missing, damaged, too new or of another kind."""


@dataclass(frozen=True)
class Model:
    """The accessors check what they return, and name the file in their errors."""

    kind: str  # the name that `wakeline train` knows it by
    channels: tuple[str, ...] = ()  # that it needs, in its arrays' order; none if any will do
    arrays: Mapping[str, ArrayLike] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)  # numbers, words and lists of words
    about: Mapping[str, Any] = field(default_factory=dict)  # how it was fitted; for people only
    path: Path | None = None
    version: int = 1  # 2 added the network of the `sleep` detector

    def array(self, name: str, *shape: int | None) -> Floats:
        """The array, which must have this shape; None stands for any size but 0."""
        try:
            array = np.asarray(self.arrays[name], np.float64)
        except (KeyError, TypeError, ValueError, OverflowError):
            self.refuse(f"'{name}' is missing or is no table of numbers")
        sizes = zip(array.shape, shape, strict=False)
        if array.ndim != len(shape) or any(n == 0 or want not in (None, n) for n, want in sizes):
            self.refuse(f"'{name}' has the wrong size")
        if not np.all(np.abs(array) <= _MAX_MAGNITUDE):
            self.refuse(f"'{name}' holds a number that is out of range")
        return array.astype(np.float32)

    def number(
        self, name: str, low: float = -_MAX_MAGNITUDE, high: float = _MAX_MAGNITUDE
    ) -> float:
        value = self.values.get(name)
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.refuse(f"'{name}' is missing or is no number")
        if not low <= value <= high:
            self.refuse(f"'{name}' is not between {low:g} and {high:g}")
        return float(value)

    def word(self, name: str, choices: Collection[str]) -> str:
        value = self.values.get(name)
        if not isinstance(value, str) or value not in choices:
            self.refuse(f"'{name}' is not one of {', '.join(choices)}")
        return value

    def words(self, name: str, choices: Collection[str] | None = None) -> tuple[str, ...]:
        value = self.values.get(name)
        if not _is_names(value) or not value:
            self.refuse(f"'{name}' is no list of distinct names")
        for unknown in (word for word in value if choices is not None and word not in choices):
            self.refuse(f"'{name}' names {unknown!r}, which this version does not know")
        return tuple(value)

    def rows(self, info: StreamInfo) -> NDArray[np.intp]:
        """Where the model's channels are in the stream. DetectorOff if it lacks any."""
        missing = [name for name in self.channels if name not in info.channels]
        if missing:
            raise DetectorOff(
                f"its model needs {', '.join(missing)}, which this montage lacks: "
                f"fit one to this headset with `wakeline train {self.kind}`"
            )
        return np.array([info.channels.index(name) for name in self.channels], np.intp)

    def refuse(self, fault: str) -> NoReturn:
        raise _damaged(self.path, self.kind, fault)


def shipped_path(name: str) -> Path:
    return SHIPPED / f"{name}.json"


def load_model(path: Path, kind: str) -> Model:
    document = _read(path, kind)
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(path, kind, "it has no version")
    if version > VERSION:
        raise ModelError(
            f"{path} is a version {version} model, and this Wakeline reads up to {VERSION}. "
            f"Upgrade Wakeline, or fit it again with `wakeline train {kind}`."
        )
    if document.get("kind") != kind:
        raise ModelError(
            f"{path} is a model for {document.get('kind')!r}, not for {kind!r}. "
            f"Name the file that `wakeline train {kind}` wrote."
        )
    if not _is_names(document.get("channels")):
        raise _damaged(path, kind, "'channels' is no list of distinct names")
    for table in ("arrays", "values", "about"):
        if not isinstance(document.setdefault(table, {}), dict):
            raise _damaged(path, kind, f"'{table}' is no table")
    channels = tuple(document["channels"])
    tables = document["arrays"], document["values"], document["about"]
    return Model(kind, channels, *tables, path, version)


def save_model(model: Model, path: Path) -> None:
    """Replace the file in one step, so that a crash leaves the old model whole."""
    document = {
        "format": FORMAT,
        "version": model.version,
        "kind": model.kind,
        "channels": list(model.channels),
        "about": dict(model.about),
        "values": _rounded(dict(model.values)),
    }
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)},' for key, value in document.items()]
    arrays = ",\n".join(
        f"  {json.dumps(name)}: {json.dumps(_rounded(np.asarray(array).tolist()), allow_nan=False)}"
        for name, array in model.arrays.items()
    )
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write("\n".join(["{", *lines, ' "arrays": {', arrays, " }", "}", ""]))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        if draft.exists():
            draft.unlink()


def _read(path: Path, kind: str) -> dict[str, Any]:
    try:
        text = read_text(path, _MAX_BYTES)
    except OSError as error:
        raise ModelError(
            f"cannot read the {kind} model {path}: {error.strerror}. "
            f"Check the path, or make the file with `wakeline train {kind}`."
        ) from None
    if text is None:
        raise _damaged(path, kind, f"it is over {_MAX_BYTES >> 20} MiB")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise _damaged(path, kind, "it is not JSON, or was cut short") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise _damaged(path, kind, "it is no Wakeline model file")
    return document


def _damaged(path: Path | None, kind: str, fault: str) -> ModelError:
    return ModelError(
        f"cannot use {path or 'the file'} as the {kind} model: {fault}. "
        f"Fit it again with `wakeline train {kind}`."
    )


def _is_names(value: object) -> TypeGuard[Sequence[str]]:
    return (
        isinstance(value, Sequence)
        and not isinstance(value, str)
        and all(isinstance(name, str) for name in value)
        and len(set(value)) == len(value)
    )


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return float(f"{value:.{_DIGITS}g}")
    return value
