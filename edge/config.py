"""The config file: the service's own tables, loading, and messages for what is wrong."""

import copy
import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from pydantic import BaseModel, Field, ValidationError, field_validator

from edge.detectors.registry import detector_names, settings_type
from edge.monitor.settings import MonitorSections
from hal.errors import ConfigError
from hal.headsets.settings import HeadsetSections
from hal.outputs.registry import output_names, with_output_tables
from hal.outputs.settings import CabinSections
from hal.section import Section
from hal.text import odd_space, read_text

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

VERSION = 1
_MAX_BYTES = 2**20


class StorageSettings(Section):
    """`[storage]`: what is kept of each trip, and where."""

    folder: Path | None = Field(
        None,
        description="Where trips and profiles are kept. Default: /var/lib/wakeline for the "
        "service, ~/.local/state/wakeline otherwise.",
    )
    trip_log: bool = Field(
        True, description="Keep each trip's states, warnings, faults and acknowledgements."
    )
    raw_eeg: bool = Field(False, description="Keep raw EEG and motion too, beside the trip log.")
    max_mb: float = Field(
        2000, ge=1, le=1e7, description="Megabytes for all trips together. The oldest go first."
    )

    @field_validator("folder")
    @classmethod
    def _expand_home(cls, folder: Path | None) -> Path | None:
        if folder is None:
            return None
        try:
            return folder.expanduser()
        except RuntimeError:
            raise ValueError("names a home folder that does not exist") from None


class DriverSettings(Section):
    """`[driver]`: whose profile is used."""

    name: str | None = Field(
        None,
        min_length=1,
        max_length=40,
        description="Keeps this driver's baseline from trip to trip. Leave it out where several "
        "people share the headset.",
    )


class ServiceSections(Section):
    """The service's tables of the config."""

    storage: StorageSettings = Field(default_factory=StorageSettings)
    driver: DriverSettings = Field(default_factory=DriverSettings)


class Config(MonitorSections, HeadsetSections, CabinSections, ServiceSections):
    """Every table has defaults, so an empty file is valid."""

    version: int = VERSION


def load_config(path: str | os.PathLike[str] | Mapping[str, Any] | None = None) -> Config:
    """Read a config file, or its tables given as a dict. With no argument, give the defaults.

    Relative paths start at the file's folder, or for a dict at the working folder.
    Raises ConfigError, which names each wrong key.
    """
    if path is None:
        return Config()
    if isinstance(path, Mapping):
        return _validate(copy.deepcopy(dict(path)), "config", Path.cwd())
    return _validate(_read(Path(path)), str(path), Path(path).absolute().parent)


def _validate(document: dict[str, Any], origin: str, folder: Path) -> Config:
    version = document.get("version", VERSION)
    if str(version) != str(VERSION):
        raise ConfigError(
            f"{origin}: version = {version!r}, and this Wakeline reads version {VERSION}. "
            "Upgrade Wakeline, or correct that line."
        )
    model = with_output_tables(Config, document)
    while True:
        try:
            config: Config = _resolve_paths(model.model_validate(document), folder)
            return config
        except ValidationError as error:
            faults = error.errors(include_url=False)
            if not any(_lower_refused_case(document, fault) for fault in faults):
                reasons = " ".join(_describe(model, fault) for fault in faults)
                raise ConfigError(f"{origin}: {reasons}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, _MAX_BYTES)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if text is None:
        raise ConfigError(f"{path} is over 1 MiB, so it is no config file. Check the path.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        number = int(line[1]) if line else text.count("\n") + 1
        if odd := odd_space(text.split("\n")[number - 1].partition("#")[0]):
            raise ConfigError(
                f"{path}: line {number} holds a {odd}, which TOML does not allow there. Text "
                "copied from a web page often does. Type that line again, with ordinary spaces."
            ) from None
        raise ConfigError(
            f"{path} is not valid TOML: {error}. Each line is a [table], a key = value or a "
            '# comment; text goes in straight "quotes", and decimals take a point.'
        ) from None


def _lower_refused_case(document: dict[str, Any], fault: "ErrorDetails") -> bool:
    """Put a refused key or choice in lower case. Other text, such as a path, keeps its case."""
    if not fault["loc"]:
        return False
    *parents, key = fault["loc"]
    table: Any = document
    try:
        for parent in parents:
            table = table[parent]
        value = table[key]
    except (KeyError, IndexError, TypeError):
        return False
    if fault["type"] == "extra_forbidden" and str(key).lower() not in table:
        table[str(key).lower()] = table.pop(key)
        return True
    if fault["type"] in ("literal_error", "enum") and str(value) != str(value).lower():
        table[key] = str(value).lower()
        return True
    return False


def _describe(model: type[BaseModel], fault: "ErrorDetails") -> str:
    name = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        known = _keys_of(model, fault["loc"][:-1])
        close = difflib.get_close_matches(str(fault["loc"][-1]), known, n=1)
        cure = f"Did you mean {close[0]}?" if close else f"Known here: {', '.join(known)}."
        return f"unknown key {name}. {cure}"
    if fault["type"] == "tuple_type":
        return f"{name}: it should be a list, in [square brackets]."
    if fault["type"] == "missing":
        return f"{name} is missing."
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    # The value is left out: it may be a secret.
    return f"{name}: {reason.rstrip('.')}." if name else f"{reason.rstrip('.')}."


def _keys_of(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    if location == ("detectors",):
        return ["off", *detector_names()]
    if location[:1] == ("detectors",):
        model, location = settings_type(str(location[1])), location[2:]
    for part in location:
        field = model.model_fields.get(str(part))
        model = (_model_in(field.annotation) if field else None) or model
    return list(dict.fromkeys([*model.model_fields, *([] if location else output_names())]))


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _resolve_paths(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        if "\0" in str(value):
            raise ConfigError(f"the path {str(value)!r} holds a NUL character. Take it out.")
        return folder / os.path.expanduser(value)  # noqa: PTH111 (Path's raises with no home)
    if isinstance(value, dict):
        return {key: _resolve_paths(item, folder) for key, item in value.items()}
    if isinstance(value, BaseModel):
        given = {key: _resolve_paths(getattr(value, key), folder) for key in value.model_fields_set}
        return value.model_copy(update=given)
    return value
