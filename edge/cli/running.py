"""Finds the live run that a command is meant for."""

from pathlib import Path

from edge.service.sockets.status import RESTART_CURE, ask, sockets_in
from edge.service.storage import paths
from hal.errors import WakelineError

NOT_RUNNING = "the monitor is not running. Start it with `sudo systemctl start wakeline`"


def find_run(config: Path | None, source: str | None = None) -> Path | None:
    """Its status socket. The service, and any `wakeline run` of this user, are asked."""
    wanted = {"config": config and str(config.resolve()), "source": source}
    may_be_service = paths.is_service_config(config) if config else not source
    found, obstacle = [], None
    for folder in paths.runtime_folders():
        try:
            for path in sockets_in(folder):
                report = ask(path)
                if report and all(value in (None, report[key]) for key, value in wanted.items()):
                    found.append(path)
        except PermissionError:
            if may_be_service:
                obstacle = WakelineError("only root may give the service commands.", "Use sudo.")
        except TimeoutError:
            obstacle = WakelineError("the monitor does not answer.", RESTART_CURE)
    if len(found) > 1:
        raise WakelineError(f"{len(found)} monitors are running.", "Name one with --config.")
    if obstacle and not found:
        raise obstacle
    return found[0] if found else None
