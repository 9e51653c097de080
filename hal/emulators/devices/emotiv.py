"""Emotiv's Cortex service, with an EPOC+ (a gyroscope) or an EPOC X (256 Hz, a quaternion)."""

import json
import secrets
from typing import Any

import numpy as np

from hal.emulators.base import Firmware, Message, SlowSensor, Wire, quantise, refuse_port
from hal.emulators.signal import Signal
from hal.emulators.transports.websocket_wire import WebSocketWire
from hal.headsets.devices import emotiv
from hal.headsets.devices.emotiv import ELECTRODES
from hal.headsets.transports import cortex
from hal.stream import Doubles

BATTERY_PERCENT = 87
_CLIENT_ID = "wakeline-emulator"
_OFFSET_UV, _SPAN_UV = 4200.0, 8400.0
_MOTION_HZ, _MOTION_BITS = 64, 14
_TOKEN, _SESSION = "emulated-token", "emulated-session"
_ACCEL_AND_COMPASS = ["ACCX", "ACCY", "ACCZ", "MAGX", "MAGY", "MAGZ"]


class _RpcError(Exception):
    """Its arguments are the code and the message."""


class Cortex(Firmware):
    """An emulated Cortex service with one headset."""

    spec = emotiv.EMOTIV

    def __init__(self, epoc_x: bool = False) -> None:
        self.secret = secrets.token_hex(16)
        self.is_approved = self.is_licensed = self.is_switched_on = True
        self.sessions_left = 0  # on this computer; `authorize` debits more
        self._epoc_x = epoc_x
        self._id = "EPOCX-0000EE61" if epoc_x else "EPOCPLUS-0000EE61"
        self.samples_a_packet = 2 if epoc_x else 1  # so that a host can halve the rate
        self._status, self._host, self._sent, self._motion_sent = "discovered", "", 0, 0
        self._streams: list[str] = []
        self._motion = SlowSensor(self.rate_hz, _MOTION_HZ)
        self._device = SlowSensor(self.rate_hz, 2.0)
        self._attitude = np.array([1.0, 0.0, 0.0, 0.0])
        turn = ["Q0", "Q1", "Q2", "Q3"] if epoc_x else ["GYROX", "GYROY", "GYROZ"]
        self.columns: dict[str, list[Any]] = {
            "eeg": ["COUNTER", "INTERPOLATED", *ELECTRODES, "RAW_CQ", "MARKER_HARDWARE", "MARKERS"],
            "mot": ["COUNTER_MEMS", "INTERPOLATED_MEMS", *turn, *_ACCEL_AND_COMPASS],
            "dev": ["Battery", "Signal", [*ELECTRODES, "OVERALL"], "BatteryPercent"],
        }
        self.settings = {
            "eegRate": int(self.rate_hz),
            "eegRes": 16 if epoc_x else 14,
            "memsRate": _MOTION_HZ,
            "memsRes": _MOTION_BITS,
        }

    @property
    def rate_hz(self) -> float:
        return 256.0 if self._epoc_x else 128.0

    def open_wire(self, port: str | None) -> Wire:
        refuse_port(port)
        return WebSocketWire({cortex.CLIENT_ID: _CLIENT_ID, cortex.CLIENT_SECRET: self.secret})

    def answer(self, message: Message) -> list[Message]:
        if not message.data:
            self.is_streaming &= message.channel != self._host
            return []
        request = cortex.parse(message.data)
        reply: dict[str, Any] = {"jsonrpc": "2.0", "id": request.get("id")}
        try:
            reply["result"] = self._obey(
                request["method"], request.get("params", {}), message.channel
            )
        except _RpcError as error:
            reply["error"] = dict(zip(("code", "message"), error.args, strict=True))
        except (KeyError, TypeError, AttributeError):
            reply["error"] = {"code": -32602, "message": "Invalid Parameters"}
        return [Message(json.dumps(reply).encode(), message.channel)]

    def encode(self, signal: Signal) -> list[Message]:
        counts = 2 ** self.settings["eegRes"]
        unit = _SPAN_UV / counts
        eeg = _OFFSET_UV + unit * quantise(
            signal.microvolts, unit, -counts // 2, counts // 2 - 1, 0
        )
        motion_at, device_at = self._motion.due(signal.length), self._device.due(signal.length)
        samples: list[tuple[str, list[Any]]] = []
        for at, values in enumerate(eeg.round(3).T.tolist()):
            if at in device_at:
                grades = np.where(np.isnan(signal.microvolts[:, at]), 0, 4).tolist()
                samples.append(("dev", [4, 1.0, [*grades, 100], BATTERY_PERCENT]))
            if at in motion_at and not np.isnan(signal.gyro_dps[:, at]).any():
                samples.append(
                    ("mot", self._motion_row(signal.gyro_dps[:, at], signal.accel_g[:, at]))
                )
            samples.append(("eeg", [self._sent % int(self.rate_hz), 0, *values, 0, 0, []]))
            self._sent += 1
        stamp = {"sid": _SESSION, "time": self._sent / self.rate_hz}
        return [
            Message(json.dumps({stream: row} | stamp).encode(), self._host)
            for stream, row in samples
            if stream in self._streams
        ]

    def _motion_row(self, gyro_dps: Doubles, accel_g: Doubles) -> list[Any]:
        self._motion_sent += 1
        if self._epoc_x:
            x, y, z = np.radians(gyro_dps) / _MOTION_HZ / 2
            step = np.array([[1, -x, -y, -z], [x, 1, z, -y], [y, -z, 1, x], [z, y, -x, 1]])
            turned = step @ self._attitude
            self._attitude = turned / np.linalg.norm(turned)
            values = [*self._attitude.round(6).tolist(), *np.nan_to_num(accel_g).tolist()]
        else:
            half = 2 ** (_MOTION_BITS - 1)
            shares = np.hstack([gyro_dps / emotiv.GYRO_SPAN_DPS, accel_g / emotiv.ACCEL_SPAN_G])
            values = (half + quantise(shares, 0.5 / half, -half, half - 1, 0)).tolist()
        return [(self._motion_sent - 1) % _MOTION_HZ, 0, *values, 0, 0, 0]

    def _obey(self, method: str, params: dict[str, Any], host: str) -> object:
        if method in ("hasAccessRight", "requestAccess", "authorize"):
            return self._admit(method, params)
        if method == "queryHeadsets":
            headset = {"id": self._id, "status": self._status, "settings": self.settings}
            return [headset | {"sensors": ELECTRODES}] if self.is_switched_on else []
        if method == "controlDevice":
            if params["command"] == "connect" and params["headset"] == self._id:
                self._status = "connected"
            return {"command": params["command"], "message": "Done."}
        if method not in ("createSession", "subscribe"):
            raise _RpcError(-32601, "Method Not Found")
        if params["cortexToken"] != _TOKEN:
            raise _RpcError(-32014, "The Cortex token is invalid.")
        return (
            self._create_session(params)
            if method == "createSession"
            else self._subscribe(params, host)
        )

    def _admit(self, method: str, params: dict[str, Any]) -> object:
        if (params["clientId"], params["clientSecret"]) != (_CLIENT_ID, self.secret):
            raise _RpcError(-32021, "Invalid Client Credentials")
        if method != "authorize":
            return {"accessGranted": self.is_approved}
        self.sessions_left += params.get("debit", 0)
        return {"cortexToken": _TOKEN}

    def _create_session(self, params: dict[str, Any]) -> object:
        if params["headset"] != self._id or self._status != "connected":
            raise _RpcError(-32004, "The headset is unavailable.")
        if params["status"] == "active":
            if self.sessions_left < 1:
                raise _RpcError(emotiv.NO_LOCAL_SESSIONS, "Session limit has been reached.")
            self.sessions_left -= 1
        return {"id": _SESSION, "status": "activated" if params["status"] == "active" else "opened"}

    def _subscribe(self, params: dict[str, Any], host: str) -> object:
        if params["session"] != _SESSION:
            raise _RpcError(-32007, "The session does not exist.")
        allowed = self.columns.keys() - (set() if self.is_licensed else {"eeg"})
        self._streams = [name for name in params["streams"] if name in allowed]
        self._host, self.is_streaming = host, "eeg" in self._streams
        refusal = {"code": -32016, "message": "The stream is unavailable or unsupported."}
        return {
            "success": [{"streamName": n, "cols": self.columns[n]} for n in self._streams],
            "failure": [{"streamName": n} | refusal for n in params["streams"] if n not in allowed],
        }
