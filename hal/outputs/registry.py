"""The table of drivers, by the name of their config table."""

import errno
import importlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, cast

from hal.errors import WakelineError
from hal.outputs.context import Harness
from hal.outputs.settings import CabinSections
from hal.outputs.worker import Output
from hal.section import Section

_GPIO_CURE = (
    "It needs a Raspberry Pi with lgpio, the group gpio, a writable working directory, "
    "and a pin that nothing else holds."
)
_PORT_CURE = "Plug it in, check the port in /dev/serial/by-id, and join the group dialout."

# The module, imported only when its table is present, and the cure for an error it does not know.
_DRIVERS = {
    "light": ("hal.outputs.light.output", "Check the wiring and the device in [light]."),
    "sound": ("hal.outputs.sound.speaker", "Install alsa-utils, and check the device in [sound]."),
    "buzzer": ("hal.outputs.sound.buzzer", _GPIO_CURE),
    "button": ("hal.vehicle.button", _GPIO_CURE),
    "can": ("hal.vehicle.can.bus", "Plug the adapter in, bring it up, and check [can]."),
    "serial": ("hal.vehicle.serial_link", _PORT_CURE),
    "node": ("hal.outputs.node.output", _PORT_CURE),
}


class _DriverModule(Protocol):
    def connect(self, settings: Section, harness: Harness) -> Output: ...

    def check(self, settings: Section) -> None:
        """Raise what is wrong. It sends nothing, and leaves a running service undisturbed."""


@dataclass(frozen=True)
class Driver:
    name: str
    settings: Section

    def connect(self, harness: Harness) -> Output:
        return self._module().connect(self.settings, harness)

    def check(self) -> str | None:
        try:
            self._module().check(self.settings)
        except WakelineError as error:
            return str(error)
        except Exception as error:  # each library has errors of its own
            return self.explain(error)
        return None

    def explain(self, error: Exception) -> str:
        cause, cure = str(error) or type(error).__name__, _DRIVERS[self.name][1]
        if isinstance(error, OSError) and error.strerror:
            cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
            if error.errno == errno.EACCES and error.filename:
                cure = "Join the group that owns it."
        return f"{cause.rstrip('.!')}. {cure}"

    def _module(self) -> _DriverModule:
        return cast(_DriverModule, importlib.import_module(_DRIVERS[self.name][0]))


def configured_drivers(sections: CabinSections) -> Iterator[Driver]:
    for name in _DRIVERS:
        if settings := getattr(sections, name):
            yield Driver(name, settings)
