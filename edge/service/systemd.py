"""systemd's notification protocol. Outside systemd it does nothing."""

import os
import socket
from contextlib import suppress


class Notifier:
    """Sends readiness, status and watchdog messages, as sd_notify does."""

    def __init__(self) -> None:
        # Taken out of the environment, so that no child process speaks for the service.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self.is_supervised = bool(address)
        self._is_ready = False
        self._summary = ""

    def progress(self, summary: str) -> None:
        """Feeds the watchdog. The first call also ends the unit's start-up."""
        lines = ["WATCHDOG=1"]
        if not self._is_ready:
            lines.append("READY=1")
        if summary != self._summary:
            lines.append(f"STATUS={summary}")
        if self._send(lines):
            self._is_ready, self._summary = True, summary

    def stopping(self) -> None:
        self._send(["STOPPING=1"])

    def _send(self, lines: list[str]) -> bool:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)
                return True
        return False
