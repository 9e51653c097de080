"""Finds the detectors, headsets and outputs that other packages add through entry points.

A registry asks here only for a name that it does not have itself. So a plug-in never replaces a
built-in, and a start that names no plug-in does not scan the installed packages.
"""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, TypeVar

from hal.errors import ConfigError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

DETECTORS, HEADSETS, OUTPUTS = "wakeline.detectors", "wakeline.headsets", "wakeline.outputs"

T = TypeVar("T")


class PluginError(ConfigError):
    """An installed plug-in cannot be used."""


def plugin_names(group: str) -> list[str]:
    """The names that are installed in an entry-point group, in lower case. Nothing is imported."""
    return sorted({entry.name.lower() for entry in _entry_points(group)})


def load_plugin(group: str, name: str, expected: type[T]) -> T | None:
    """The object that a plug-in offers under `name`, or None if no package has that name.

    Raises PluginError if it fails to import, is no instance of `expected`, or is offered twice.
    """
    entries = [entry for entry in _entry_points(group) if entry.name.lower() == name.lower()]
    if not entries:
        return None
    if len(entries) > 1:
        packages = " and ".join(sorted(map(_package, entries)))
        raise PluginError(f"{packages} each add {name} to {group}. Uninstall all but one.")
    entry = entries[0]
    try:
        loaded = entry.load()
    except (Exception, SystemExit) as error:  # an import runs the other package's code
        raise PluginError(
            f"{_describe(entry)} fails to load ({type(error).__name__}: {error}). "
            "Repair or uninstall that package."
        ) from error
    if not isinstance(loaded, expected):
        raise PluginError(
            f"{_describe(entry)} points at {entry.value}, which is no {expected.__name__}. "
            "Repair or uninstall that package."
        )
    return loaded


def plugin_problems(
    group: str, built_in: Collection[str], load: Callable[[str], object]
) -> list[str]:
    """Why installed plug-ins cannot be used. `load` is the registry's look-up by name."""
    problems = [
        f"{_describe(entry)} is ignored, since Wakeline uses that name itself. Rename it."
        for entry in _entry_points(group)
        if entry.name.lower() in built_in
    ]
    for name in plugin_names(group):
        try:
            if name not in built_in:
                load(name)
        except ConfigError as error:
            problems.append(str(error))
    return problems


def _entry_points(group: str) -> "list[EntryPoint]":
    from importlib.metadata import entry_points  # slow to import, and most starts never need it

    return list(entry_points(group=group))


def _package(entry: "EntryPoint") -> str:
    return entry.dist.name if entry.dist else entry.module


def _describe(entry: "EntryPoint") -> str:
    return f"the plug-in {entry.name} ({entry.group}, from {_package(entry)})"
