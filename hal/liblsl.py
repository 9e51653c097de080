"""Loads pylsl and its library, liblsl, for the Lab Streaming Layer source and output.

pylsl's wheel has no liblsl for aarch64, and mne-lsl's has. Only that file is taken from mne-lsl:
importing the package would load MNE and SciPy, which take about 95 MB.
"""

import importlib
import os
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hal.errors import DeviceError
from hal.extras import install_cure, missing_extra

_CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_QUIET = "[log]\nlevel = -3\n"  # it would print to stderr at each start and each lost stream


def require_pylsl() -> None:
    """Raises DeviceError if the extra is missing. Nothing is loaded."""
    if find_spec("pylsl") is None:
        raise DeviceError(*missing_extra("pylsl") or ())


@cache
def load_pylsl() -> Any:
    """The module. Raises DeviceError if it or its library is missing."""
    require_pylsl()
    if _library_in("pylsl") is None and (library := _library_in("mne_lsl", "lsl")):
        os.environ.setdefault("PYLSL_LIB", str(library))
    try:
        pylsl = importlib.import_module("pylsl")
    except (RuntimeError, OSError) as error:
        chosen = os.environ.get("PYLSL_LIB")
        cure = f"Set PYLSL_LIB to a working one, not {chosen}." if chosen else install_cure("lsl")
        raise DeviceError("liblsl does not load.", cure) from error
    has_config = any(os.access(os.path.expanduser(name), os.R_OK) for name in _CONFIG_FILES)  # noqa: PTH111 (Path's raises with no home)
    if not has_config and "LSLAPICFG" not in os.environ:
        with suppress(AttributeError, NotImplementedError):  # before liblsl 1.17.7
            pylsl.set_config_content(_QUIET)
    return pylsl


def _library_in(package: str, *folders: str) -> Path | None:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return None
    return min(Path(spec.origin).parent.joinpath(*folders, "lib").glob("*lsl*.*"), default=None)
