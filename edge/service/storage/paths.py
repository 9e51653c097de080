"""Where the installed service, and a run by hand, keep their files."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

SERVICE_CONFIG = Path("/etc/wakeline/config.toml")
SERVICE_DATA = Path("/var/lib/wakeline")
SERVICE_RUNTIME = Path("/run/wakeline")
SERVICE_USER = "wakeline"


def is_service_config(path: Path | None) -> bool:
    return path is not None and path.resolve() == SERVICE_CONFIG.resolve()


def own_data_folder() -> Path:
    """Where this process stores trips and profiles, unless the config says otherwise."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given)
    # Unlike Path.expanduser, this does not raise for a user who has no home.
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return (Path(tempfile.gettempdir()) if state.startswith("~") else Path(state)) / "wakeline"


def browsed_data_folder() -> Path:
    """Where a command looks for trips: under sudo the service's, otherwise the user's own."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Windows has no user ids
    if is_root and SERVICE_DATA.is_dir() and "XDG_STATE_HOME" not in os.environ:
        return SERVICE_DATA
    return own_data_folder()


def own_runtime_folder() -> Path:
    """For what need not outlast a boot: the status socket and the crash checkpoint."""
    if given := os.environ.get("RUNTIME_DIRECTORY"):
        return Path(given)
    session = os.environ.get("XDG_RUNTIME_DIR")
    with suppress(OSError):
        if session and Path(session).stat().st_uid == os.geteuid():  # su keeps the last user's
            return Path(session) / "wakeline"
    return Path(tempfile.gettempdir()) / f"wakeline-{os.geteuid()}"


def runtime_folders() -> list[Path]:
    """Where the status sockets are: the service's, and those of this user's own runs."""
    return list(dict.fromkeys((SERVICE_RUNTIME, own_runtime_folder())))


def make_runtime_folder() -> Path:
    folder = own_runtime_folder()
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.geteuid():  # anyone can take a name in /tmp
        raise PermissionError(f"{folder} belongs to another user")
    return folder
