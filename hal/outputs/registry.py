"""The registry of outputs, built in or from plug-ins, by the name of their config table."""

import errno
import pkgutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, cast

from pydantic import create_model

from hal import plugins
from hal.errors import DeviceError, WakelineError
from hal.faults import CANNOT_SOUND, CANNOT_WARN
from hal.outputs.base import Output, OutputContext, OutputSpec
from hal.outputs.settings import CabinSections
from hal.section import Section

# Each is an OutputSpec, imported only when the config has its table.
OUTPUTS = {
    "light": "hal.outputs.light.output:LIGHT",
    "sound": "hal.outputs.sound.speaker:SOUND",
    "buzzer": "hal.outputs.sound.buzzer:BUZZER",
    "button": "hal.outputs.button:BUTTON",
    "can": "hal.outputs.can_bus:CAN",
    "serial": "hal.outputs.serial_link:SERIAL",
    "node": "hal.outputs.node.output:NODE",
    "lsl": "hal.outputs.lsl:LSL",
}
_OTHER_PARTS = (  # faults are reported under these names too
    *("acknowledge", "speed", "electrodes", "profile", "loop", CANNOT_SOUND, CANNOT_WARN),
)

Sections = TypeVar("Sections", bound=CabinSections)


def load_output(name: str) -> OutputSpec:
    """Raises PluginError for a plug-in that cannot be used, and KeyError for an unknown name."""
    if name in OUTPUTS:
        return cast(OutputSpec, pkgutil.resolve_name(OUTPUTS[name]))
    spec = plugins.load_plugin(plugins.OUTPUTS, name, OutputSpec)
    if spec is None:
        raise KeyError(name)
    is_section = isinstance(spec.settings, type) and issubclass(spec.settings, Section)
    if not is_section or spec.settings.model_config.get("extra") != "forbid":
        raise plugins.PluginError(
            f"the settings of the output plug-in {name} are no Section that refuses unknown keys.",
            "Repair or uninstall its package.",
        )
    return spec


def output_names() -> list[str]:
    """Built-in and installed outputs. It scans the installed packages."""
    return list(dict.fromkeys((*OUTPUTS, *plugins.plugin_names(plugins.OUTPUTS))))


def reserved_names(model: type[CabinSections]) -> set[str]:
    """The names that a plug-in output cannot have."""
    return {*OUTPUTS, *_OTHER_PARTS, *model.model_fields, *dir(model)}


def with_output_tables(model: type[Sections], tables: Iterable[str]) -> type[Sections]:
    """The config model, with a field for each of `tables` that an output brings itself."""
    unknown = {name.lower() for name in tables} - model.model_fields.keys()
    if not unknown:
        return model
    usable = {*OUTPUTS, *(set(output_names()) - reserved_names(model))}
    names = tuple(sorted(unknown & usable))
    return cast(type[Sections], _extended(model, names)) if names else model


@cache
def _extended(model: type[CabinSections], names: tuple[str, ...]) -> type[CabinSections]:
    fields: dict[str, Any] = {name: (load_output(name).settings | None, None) for name in names}
    extended = create_model(model.__name__, __base__=model, **fields)
    extended.added_outputs = names
    # Worker processes get the config by pickle, which cannot import a class made at run time.
    extended.__reduce__ = lambda self: (_unpickle, (model, names), self.__getstate__())  # type: ignore[method-assign]
    return extended


def _unpickle(model: type[CabinSections], names: tuple[str, ...]) -> CabinSections:
    return object.__new__(_extended(model, names))


@dataclass(frozen=True)
class ConfiguredOutput:
    """An output and its table. Its module is imported on first use, on the caller's thread."""

    name: str
    settings: Section

    def connect(self, context: OutputContext) -> Output:
        return load_output(self.name).connect(self.settings, context)

    def check(self) -> WakelineError | None:
        """What is wrong with it. Nothing is sent, and a running service is not disturbed."""
        try:
            if check := load_output(self.name).check:
                check(self.settings)
        except WakelineError as error:
            return error
        except Exception as error:  # each library has errors of its own
            return self.explain(error)
        return None

    def explain(self, error: Exception) -> DeviceError:
        """A library's error as a cause and a cure."""
        cause, cure = str(error) or type(error).__name__, OutputSpec.cure
        with suppress(Exception):  # the error may be that the module does not import
            cure = load_output(self.name).cure
        if isinstance(error, OSError) and error.strerror:
            cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
            if error.errno == errno.EACCES and error.filename:
                cure = "Join the group that owns it."
        return DeviceError(f"{cause.rstrip('.!')}.", cure)


def configured_outputs(sections: CabinSections) -> list[ConfiguredOutput]:
    """The outputs whose table is in the config."""
    tables = {name: getattr(sections, name, None) for name in (*OUTPUTS, *sections.added_outputs)}
    return [ConfiguredOutput(name, table) for name, table in tables.items() if table is not None]
