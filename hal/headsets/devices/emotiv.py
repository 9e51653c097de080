"""The Emotiv EPOC family, through the vendor's Cortex service."""

import math
import os
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S, FoundDevice, HeadsetSpec, Link, Scan
from hal.headsets.decoder import Counter, Decoder, HeldMotion, Run, Scale
from hal.headsets.settings import HeadsetSections
from hal.headsets.transports.cortex import CLIENT_ID, Account, Cortex, RefusedError, parse

RATE_HZ = 128
ELECTRODES = (
    "AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4",
)  # fmt: skip
GYRO_SPAN_DPS, ACCEL_SPAN_G = 1000.0, 4.0  # over the counts of older headsets
NO_LOCAL_SESSIONS = -32019
FIND_S = 15.0  # for Cortex to scan and connect

_POOREST_CONTACT = 2  # Cortex grades 0 to 4
_STREAM_ENDS = (0, 1, 103)  # warnings: streams stopped, session closed, headset disconnected
_MAX_MESSAGES = 1024  # a read
_BACKLOG_MESSAGES = 128  # in a read: several times what a headset sends in that time
_MAX_VALUE = 1e9
_POLL_S = 0.25


class CortexDecoder(Decoder):
    """Takes one JSON message at a time. A headset that is set to 256 Hz is halved to 128."""

    def __init__(self, columns: Mapping[str, Sequence[Any]], settings: Mapping[str, Any]) -> None:
        super().__init__(Scale(1.0), RATE_HZ, np.float32)
        self.has_ended = False
        self._columns = {stream: _flat(names) for stream, names in columns.items()}
        self._merged = int(settings.get("eegRate") or RATE_HZ) // RATE_HZ
        self._motion_hz = int(settings.get("memsRate") or 64)
        self._motion_counts = 2 ** int(settings.get("memsRes") or 14)
        self._gyro = self._turn = HeldMotion(RATE_HZ, self._motion_hz)
        self._accel = self._tilt = HeldMotion(RATE_HZ, self._motion_hz)
        self._counter = Counter(RATE_HZ)
        self._previous: tuple[int, list[float]] = (-2, [])
        self._attitude: tuple[int, list[float]] | None = None

    def feed(self, data: bytes, channel: str = "") -> None:
        message = parse(data)
        decoders = {"eeg": self._feed_eeg, "mot": self._feed_motion, "dev": self._feed_device}
        with suppress(KeyError, TypeError, ValueError):  # a message of another shape is skipped
            if "warning" in message:
                self.has_ended |= message["warning"]["code"] in _STREAM_ENDS
            for stream in decoders.keys() & message.keys():
                row = zip(self._columns[stream], _flat(message[stream]), strict=False)
                decoders[stream](dict(row))

    def _feed_eeg(self, row: dict[str, Any]) -> None:
        if row.get("INTERPOLATED"):
            return  # Cortex interpolated this sample, so it counts as lost
        *values, counter = _numbers(row, (*ELECTRODES, "COUNTER"))
        number = int(counter)
        if self._merged == 2:
            (before, earlier), self._previous = self._previous, (number, values)
            if number % 2 == 0 or before != number - 1:
                return
            values = [(one + other) / 2 for one, other in zip(earlier, values, strict=True)]
        self._skip(self._counter.missed_before(number // self._merged))
        self._add(values)

    def _feed_motion(self, row: dict[str, Any]) -> None:
        if "Q0" in row:
            self._feed_attitude(int(_numbers(row, ["COUNTER_MEMS"])[0]), row)
            self._tilt.push([_numbers(row, ("ACCX", "ACCY", "ACCZ"))])
            return
        for held, name, span in (
            (self._turn, "GYRO", GYRO_SPAN_DPS),
            (self._tilt, "ACC", ACCEL_SPAN_G),
        ):
            counts = _numbers(row, [name + axis for axis in "XYZ"])
            held.push([[span * (count / self._motion_counts - 0.5) for count in counts]])

    def _feed_attitude(self, number: int, row: dict[str, Any]) -> None:
        """Newer headsets give only a quaternion; its change is the rate of turn."""
        before, self._attitude = self._attitude, (number, _numbers(row, ("Q0", "Q1", "Q2", "Q3")))
        if before is None or (number - before[0]) % self._motion_hz != 1:
            return
        (a, b, c, d), (w, x, y, z) = before[1], self._attitude[1]
        step = (
            a * x - b * w - c * z + d * y,
            a * y + b * z - c * w - d * x,
            a * z - b * y + c * x - d * w,
        )
        sign = math.copysign(1.0, a * w + b * x + c * y + d * z)  # q and -q are one attitude
        self._turn.push([[math.degrees(2 * sign * part) * self._motion_hz for part in step]])

    def _feed_device(self, row: dict[str, Any]) -> None:
        self._set_off_skin(tuple(grade < _POOREST_CONTACT for grade in _numbers(row, ELECTRODES)))
        name, percent = ("BatteryPercent", 1) if "BatteryPercent" in row else ("Battery", 25)
        self.battery_percent = min(100.0, max(0.0, percent * _numbers(row, [name])[0]))


def _flat(items: Sequence[Any]) -> list[Any]:
    """The `dev` stream nests its electrodes in one column; `eeg` ends with a list of markers."""
    return [each for item in items for each in (item if isinstance(item, list) else [item])]


def _numbers(row: Mapping[str, Any], names: Sequence[str]) -> list[float]:
    values = [row[name] for name in names]
    if not all(-_MAX_VALUE < value < _MAX_VALUE for value in values):
        raise ValueError("not a measurement")
    return values


class EmotivLink(Link):
    """A Cortex session with one Emotiv headset.

    The address is a headset's id, or the URL of a Cortex service.
    """

    open_limit_s = 150.0  # the sum of Cortex's time-outs, two of them for Emotiv's servers

    decoder: CortexDecoder

    def __init__(
        self, address: str | None, sections: HeadsetSections, stop: threading.Event
    ) -> None:
        is_url = address is not None and "://" in address
        super().__init__(None if is_url else address, sections, stop)
        self._url = address if address and is_url else sections.cortex.url
        self._account = Account(sections.cortex)
        self._cortex: Cortex | None = None
        self._has_backlog = False

    def open(self) -> None:
        cortex = self._log_in()
        headset = self._connected_headset(cortex)
        token, session = self._session(cortex, headset["id"])
        result = cortex.call(
            "subscribe", cortexToken=token, session=session, streams=["eeg", "mot", "dev"]
        )
        for failure in result.get("failure", []):
            if failure.get("streamName") == "eeg":  # motion may be switched off
                raise cortex.refusal("raw EEG", failure)
        columns = {stream["streamName"]: stream["cols"] for stream in result["success"]}
        settings = headset.get("settings") or {}
        has_known_rate = (settings.get("eegRate") or RATE_HZ) in (RATE_HZ, 2 * RATE_HZ)
        if not (has_known_rate and set(ELECTRODES) <= set(columns["eeg"])):
            raise DeviceError(
                f"{headset['id']} is not supported.",
                "Use an EPOC, EPOC+ or EPOC X, set to 128 or 256 Hz.",
            )
        self.decoder = CortexDecoder(columns, settings)

    def read(self) -> list[Run]:
        assert self._cortex is not None
        if self.decoder.has_ended:
            raise DeviceError("the Emotiv has disconnected.", self.silence_cure)
        if not self._has_backlog:
            self.stop.wait(BATCH_S)
        count = 0
        while count < _MAX_MESSAGES and (message := self._receive(count)) is not None:
            self.decoder.feed(message)
            count += 1
        self._has_backlog = count > _BACKLOG_MESSAGES
        return self.decoder.take()

    def close(self) -> None:
        if self._cortex is not None:
            self._cortex.close()
            self._cortex = None

    def check(self) -> list[DeviceError]:
        return [] if any(map(self._is_wanted, self.headset_ids())) else [self._not_found()]

    def headset_ids(self) -> list[str]:
        try:
            return [headset["id"] for headset in self._log_in().call("queryHeadsets")]
        finally:
            self.close()

    def _receive(self, count: int) -> bytes | None:
        assert self._cortex is not None
        try:
            return self._cortex.receive(0)
        except DeviceError:
            if not count:
                raise
            return None  # the samples so far go first; the next read reports it

    def _log_in(self) -> Cortex:
        self._cortex = cortex = Cortex(self._url, self._account, self.stop)
        credentials = self._account.credentials()
        if not any(
            cortex.call(method, **credentials).get("accessGranted")
            for method in ("hasAccessRight", "requestAccess")
        ):
            raise DeviceError(
                "Cortex has not granted access.", "Approve it in the EMOTIV Launcher."
            )
        cortex.call("controlDevice", command="refresh")
        return cortex

    def _connected_headset(self, cortex: Cortex) -> dict[str, Any]:
        deadline_s = time.monotonic() + FIND_S
        while not self.stop.is_set() and time.monotonic() < deadline_s:
            wanted = [each for each in cortex.call("queryHeadsets") if self._is_wanted(each["id"])]
            if connected := [each for each in wanted if each["status"] == "connected"]:
                return dict(connected[0])
            if wanted and wanted[0]["status"] == "discovered":
                cortex.call("controlDevice", command="connect", headset=wanted[0]["id"])
            self.stop.wait(_POLL_S)
        raise self._not_found()

    def _session(self, cortex: Cortex, headset: str) -> tuple[str, str]:
        """Raw EEG needs an active session. One is debited only when none is left here."""
        key = self.sections.cortex.license
        credentials = self._account.credentials() | ({"license": key} if key else {})

        def activate(debit: int) -> tuple[str, str]:
            token = cortex.call("authorize", **credentials, debit=debit)["cortexToken"]
            made = cortex.call("createSession", cortexToken=token, headset=headset, status="active")
            return token, made["id"]

        try:
            return activate(debit=0)
        except RefusedError as error:
            if error.code != NO_LOCAL_SESSIONS:
                raise
        return activate(debit=1)

    def _is_wanted(self, headset: str) -> bool:
        return self.address is None or self.address.lower() == headset.lower()

    def _not_found(self) -> DeviceError:
        return DeviceError(
            f"Cortex finds no headset{f' {self.address}' if self.address else ''}.",
            "Switch it on, and plug its dongle in.",
        )


def _find(scan: Scan) -> list[FoundDevice]:
    if not (scan.sections.cortex.client_id or os.environ.get(CLIENT_ID)):
        return []
    link = EmotivLink(None, scan.sections, threading.Event())
    return [FoundDevice(f"Emotiv {name}", f"emotiv:{name}") for name in link.headset_ids()]


EMOTIV = HeadsetSpec(
    name="emotiv",
    title="Emotiv",
    rate_hz=float(RATE_HZ),
    montage=ELECTRODES,
    has_motion=True,
    link=EmotivLink,
    find=_find,
    contact_cure="Wet the felt with saline, part the hair, and press the sensor down.",
)
