"""A TLS WebSocket server on loopback, with a temporary self-signed certificate."""

import asyncio
import logging
import socket
import ssl
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response

from hal.emulators.base import Message, Wire
from hal.errors import DeviceError
from hal.headsets.transports.cortex import CA_FILE

_HOST = "127.0.0.1"
_BUFFER_BYTES = 65536  # left alone, the kernel would take minutes of signal ahead of the host
_SILENT = logging.Logger("emulator", logging.CRITICAL + 1)  # a frame may hold a user's secret


class WebSocketWire(Wire):
    """A message's channel names its host. An empty message says that the host has gone."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="wakeline-")
        certificate, tls = _certificate(Path(self._folder.name))
        self._hosts: dict[str, ServerConnection] = {}
        self._is_plugged_in = True
        self._received: list[Message] = []
        self._unsent: list[Message] = []
        self._sender: asyncio.Task[None] | None = None
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._server = self._runner.run(self._listen(tls))
        self.address = f"wss://localhost:{next(iter(self._server.sockets)).getsockname()[1]}"
        self.environment = {**environment, CA_FILE: str(certificate)}

    def exchange(self, outgoing: Sequence[Message], wait_s: float) -> list[Message]:
        loop = self._runner.get_loop()
        self._unsent += outgoing
        if self._unsent and (self._sender is None or self._sender.done()):
            self._sender = loop.create_task(self._send())
        if self._sender and not self._sender.done():
            loop.run_until_complete(asyncio.wait([self._sender], timeout=wait_s))
        else:
            loop.run_until_complete(asyncio.sleep(wait_s))
        self.is_backed_up = bool(self._unsent or (self._sender and not self._sender.done()))
        self.has_host = bool(self._hosts)
        received, self._received = self._received, []
        return received

    def set_plugged_in(self, is_plugged_in: bool) -> None:
        self._is_plugged_in = is_plugged_in
        if not is_plugged_in:
            for host in self._hosts.values():
                host.transport.abort()

    def close(self) -> None:
        async def shut() -> None:
            self.set_plugged_in(False)
            self._server.close()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._server.wait_closed(), 1.0)

        self._runner.run(shut())
        self._runner.close()
        self._folder.cleanup()

    async def _listen(self, tls: ssl.SSLContext) -> Server:
        def admit(host: ServerConnection, request: Request) -> Response | None:
            return None if self._is_plugged_in else host.respond(HTTPStatus.SERVICE_UNAVAILABLE, "")

        return await serve(
            self._serve,
            _HOST,
            0,
            ssl=tls,
            process_request=admit,
            ping_interval=None,
            logger=_SILENT,
        )

    async def _serve(self, host: ServerConnection) -> None:
        name = str(host.id)
        sending = host.transport.get_extra_info("socket")
        sending.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._hosts[name] = host
        with suppress(ConnectionClosed):
            while True:
                data = await host.recv(decode=False)
                self._received.append(Message(data, name))
        del self._hosts[name]
        self._received.append(Message(b"", name))

    async def _send(self) -> None:
        messages, self._unsent = self._unsent, []
        for data, name in messages:
            if name in self._hosts:
                with suppress(ConnectionClosed):
                    await self._hosts[name].send(data.decode("latin-1"))


def _certificate(folder: Path) -> tuple[Path, ssl.SSLContext]:
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365"
    names = ["-subj", "/CN=Wakeline emulator", "-addext", "subjectAltName=DNS:localhost"]
    files = ["-out", str(certificate), "-keyout", str(key)]
    try:
        subprocess.run([*command.split(), *names, *files], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise DeviceError(
            "the Cortex emulator needs openssl.", "Run `sudo apt install openssl`."
        ) from error
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    return certificate, tls
