"""The optional packages, and how to install one that is missing.

Wakeline is on no package index, and its checkout may be gone. So the message names the packages
themselves, and the Python that must get them.
"""

import os
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

# The packages of each extra in pyproject.toml, by the modules that they bring.
EXTRAS = {
    "lab": {"sklearn": "scikit-learn", "joblib": "joblib"},
    "formats": {"mne": "mne"},
    "pandas": {"pandas": "pandas"},
    "lsl": {"pylsl": "pylsl", "mne_lsl": "mne-lsl"},
    "brainflow": {"brainflow": "brainflow", "pkg_resources": '"setuptools<80"'},
    "dev": {"picard": "python-picard"},  # all that a command needs of it
}


def missing_extra(module: str | None) -> tuple[str, str] | None:
    """The cause and the cure when `module` does not import; None if no extra brings it."""
    module = (module or "").partition(".")[0]
    for extra, packages in EXTRAS.items():
        if module in packages:
            cause = f"this needs {packages[module]}, from Wakeline's {extra} extra."
            return cause, install_cure(extra)
    return None


def install_cure(extra: str) -> str:
    return f"Install it with: {_pip()} install {' '.join(EXTRAS[extra].values())}"


def _pip() -> str:
    libraries = Path(sys.prefix, "libraries")  # the installed service's, which outlast an upgrade
    if (libraries / "bin" / "python").exists():
        return f"sudo {_quoted(libraries.resolve() / 'bin' / 'python')} -m pip"
    if find_spec("pip") is None:  # pipx and uv leave it out
        return f"pip --python {_quoted(sys.executable)}"
    return f"{_quoted(sys.executable)} -m pip"


def _quoted(path: Path | str) -> str:
    if os.name == "nt":
        return f'"{path}"' if " " in str(path) else str(path)
    return shlex.quote(str(path))
