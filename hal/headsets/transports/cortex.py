"""A client of Emotiv's Cortex service: JSON-RPC over a TLS WebSocket."""

import json
import logging
import os
import ssl
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pydantic import SecretStr
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from hal.errors import ConfigError, DeviceError
from hal.headsets.base import BATCH_S
from hal.headsets.settings import CortexSettings
from hal.text import decode_text

# They override the config, so that a secret need not be written there.
CLIENT_ID, CLIENT_SECRET, CA_FILE = (
    f"WAKELINE_CORTEX_{name}" for name in ("CLIENT_ID", "CLIENT_SECRET", "CA_FILE")
)

_OPEN_S = 5.0
_ANSWER_S, _CLOUD_S = 5.0, 20.0
_CLOUD_METHODS = ("authorize", "createSession")  # these may have to ask Emotiv's servers
_WRONG_NAME = (62, 64)  # OpenSSL's codes for a certificate of another host name, or IP address
_MAX_UNREAD = 2048  # messages; beyond it the socket is left unread
# At debug level the library logs every frame, and with them the secret and the token.
_SILENT = logging.Logger("cortex", logging.CRITICAL + 1)


class RefusedError(DeviceError):
    """Cortex answered with a JSON-RPC error, whose number is `code`."""

    def __init__(self, cause: str, cure: str, code: object) -> None:
        super().__init__(cause, cure)
        self.code = code


class Account:
    """The application's credentials, and the certificate that the service must show."""

    def __init__(self, settings: CortexSettings) -> None:
        client_id = os.environ.get(CLIENT_ID) or settings.client_id
        secret = os.environ.get(CLIENT_SECRET) or _stored_secret(settings)
        if not client_id or not secret:
            raise ConfigError(
                "an Emotiv headset needs the id and secret of a Cortex application, from your "
                "Emotiv account. Set client_id and client_secret_file under [cortex], or "
                f"{CLIENT_ID} and {CLIENT_SECRET}."
            )
        self._client_id, self._secret = client_id, SecretStr(secret)
        self.tls = _tls_context(os.environ.get(CA_FILE) or settings.ca_file)

    def credentials(self) -> dict[str, str]:
        return {"clientId": self._client_id, "clientSecret": self._secret.get_secret_value()}


class Cortex:
    """One connection to the service. Errors never repeat the secret or the token."""

    def __init__(self, url: str, account: Account, stop: threading.Event) -> None:
        self._url, self._stop = url, stop
        self._stack = ExitStack()
        self._last_id = 0
        self._secrets = {account.credentials()["clientSecret"]}
        try:
            self._socket = self._stack.enter_context(
                connect(
                    url,
                    ssl=account.tls,
                    proxy=None,
                    compression=None,
                    open_timeout=_OPEN_S,
                    close_timeout=1.0,
                    ping_interval=None,
                    max_queue=_MAX_UNREAD,
                    logger=_SILENT,
                )
            )
        except ssl.SSLCertVerificationError as error:
            if error.verify_code in _WRONG_NAME:
                raise DeviceError(
                    f"the certificate of {url} is for another name.",
                    "Reach Cortex as wss://localhost:6868; from another computer, through "
                    "`ssh -N -L 6868:localhost:6868 USER@COMPUTER`.",
                ) from error
            raise DeviceError(
                f"the certificate of {url} is not trusted ({error.verify_message}).",
                "Set ca_file under [cortex] to Emotiv's rootCA.pem.",
            ) from error
        except (OSError, ValueError, WebSocketException) as error:
            raise DeviceError(
                f"no Cortex service answers at {url}.", "Start the EMOTIV Launcher, and log in."
            ) from error

    def call(self, method: str, **params: object) -> Any:
        self._last_id += 1
        self._secrets.add(str(params.get("cortexToken", "")))
        request = {"jsonrpc": "2.0", "id": self._last_id, "method": method, "params": params}
        with suppress(OSError, WebSocketException):  # `receive` reports it
            self._socket.send(json.dumps(request))
        deadline_s = time.monotonic() + (_CLOUD_S if method in _CLOUD_METHODS else _ANSWER_S)
        while not self._stop.is_set() and time.monotonic() < deadline_s:
            reply = parse(self.receive(BATCH_S) or b"")
            if reply.get("id") == self._last_id:
                if "error" in reply:
                    raise self.refusal(method, reply["error"])
                return reply.get("result")
        raise DeviceError(f"Cortex does not answer {method}.", "Restart the EMOTIV Launcher.")

    def receive(self, wait_s: float) -> bytes | None:
        try:
            return self._socket.recv(wait_s, decode=False)
        except TimeoutError:
            return None
        except (OSError, WebSocketException) as error:
            raise DeviceError(
                f"the Cortex service at {self._url} has gone.", "Start the EMOTIV Launcher."
            ) from error

    def refusal(self, what: str, error: dict[str, Any]) -> RefusedError:
        text = str(error.get("message", "")).rstrip(".")
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "[secret]")
        return RefusedError(
            f"Cortex refused {what}: {text}.",
            "Check the client id and secret, and in the EMOTIV "
            "Launcher that you are logged in with a licence for raw EEG.",
            error.get("code"),
        )

    def close(self) -> None:
        """Cortex closes the session with the socket."""
        self._stack.close()


def parse(message: bytes) -> dict[str, Any]:
    """A JSON object, or an empty one for anything else."""
    try:
        value = json.loads(message)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _stored_secret(settings: CortexSettings) -> str | None:
    if settings.client_secret_file is None:
        return settings.client_secret.get_secret_value() if settings.client_secret else None
    try:
        return decode_text(settings.client_secret_file.expanduser().read_bytes()).strip()
    except OSError as error:
        # The path is not repeated: a secret pasted under the wrong key would be logged.
        raise ConfigError(
            f"cannot read cortex.client_secret_file: {error.strerror}. "
            "Check the path and its permissions."
        ) from None


def _tls_context(ca_file: str | Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # it verifies the chain and the host's name
    if ca_file is None:
        context.load_default_certs()
        return context
    try:
        raw = Path(ca_file).expanduser().read_bytes()
        text = decode_text(raw)
        is_pem = "-----BEGIN" in text
        context.load_verify_locations(
            cadata=text.encode("ascii", "ignore").decode() if is_pem else raw
        )
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"cannot read a certificate from {ca_file}. "
            "Set ca_file under [cortex] to Emotiv's rootCA.pem."
        ) from error
    return context
