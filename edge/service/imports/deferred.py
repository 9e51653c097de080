"""Puts off an import that a library makes for a feature which a live run seldom uses."""

import importlib
import sys
from collections.abc import Iterable
from importlib.util import find_spec, module_from_spec
from typing import Any

# Of pydantic's secret types (it loads OpenSSL), of archives, and of messages about a bad config.
SELDOM_USED = ("secrets", "bz2", "lzma", "csv", "difflib")


def defer_import(name: str, annotations: Iterable[str] = ()) -> None:
    """Importing the module then costs nothing: it is loaded when a name in it is first used.

    `annotations` are names that the importer uses only as type hints; they stand for Any.
    importlib's LazyLoader would load the module at the next `import` statement.
    Defer no package whose submodules are imported by name: it would then fail to load.
    """
    if name in sys.modules or (spec := find_spec(name)) is None:
        return
    placeholder = sys.modules[name] = module_from_spec(spec)

    def load(attribute: str) -> object:
        if sys.modules.get(name) is placeholder:
            sys.modules.pop(name, None)
        return getattr(importlib.import_module(name), attribute)

    vars(placeholder).update(dict.fromkeys(annotations, Any), __getattr__=load)
