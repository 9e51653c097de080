"""The status frame on a CAN bus, through python-can."""

import contextlib
import errno
import math
import socket
from pathlib import Path
from typing import Any

import can

from hal.errors import ConfigError, DeviceError, WakelineError
from hal.outputs.base import Cue, Output, OutputContext, OutputSpec
from hal.serial_port import require_port
from hal.vehicle.can.frames import status_frame
from hal.vehicle.can.listener import READ_TIMEOUT_S, CanListener
from hal.vehicle.can.slcan import SlcanBus
from hal.vehicle.report import SWITCHED_OFF, Report
from hal.vehicle.schedule import SendTimer
from hal.vehicle.settings import CanSettings

NETWORK_INTERFACES = Path("/sys/class/net")
PERIOD_S = 0.1
BUS_OFF_PERIOD_S = 2.0  # back-off: each frame sent into a short circuit causes bus-off again
_SEND_TIMEOUT_S = 0.02
_PROOF_FRAMES = 10  # taken in a row, before the bus counts as working again
_IFF_UP = 1

_QUEUE_FULL = DeviceError(
    "nothing on the bus takes our frames, so they are dropped.",
    "Check the wiring, the termination and the bit rate, and that the bus is awake.",
)


class _CanBus(Output):
    def __init__(self, settings: CanSettings, context: OutputContext) -> None:
        self._settings = settings
        self._context = context
        self._bus = _open_bus(settings)
        self._slcan_port = getattr(self._bus, "serialPortOrig", None)
        self._listener = CanListener(
            self._bus, settings, context.acknowledgements, context.standstill, context.new_driver
        )
        self._timer = SendTimer(PERIOD_S)
        self._counter = 0
        self._tried_at = -math.inf
        self._unproven_frames = 0
        self._has_sent = False

    def _find_problem(self) -> WakelineError | None:
        if self._listener.bus_off:
            return DeviceError(
                f"{self._settings.channel} is bus-off.",
                "Check the wiring and the bit rate; "
                "with restart-ms set by `ip link`, it comes back by itself.",
            )
        return _QUEUE_FULL if self._unproven_frames else self._listener.dbc_problem

    def drive(self, cue: Cue, now: float) -> float:
        if self._listener.error:
            raise self._listener.error
        self.problem = self._find_problem()
        if cue.status is None or not self._settings.send_status:
            return math.inf
        resting = self._listener.bus_off and now - self._tried_at < BUS_OFF_PERIOD_S
        if self._timer.take(cue.status, now) and not resting:
            self._tried_at, self._has_sent = now, True
            self._send(self._context.report(cue.status, now))
            self.problem = self._find_problem()
        return self._timer.wait_s(now)

    def close(self) -> None:
        try:
            if (
                self._has_sent
                and self._context.stop_requested.is_set()
                and not self._listener.error
            ):
                self._send(SWITCHED_OFF)
        finally:
            self._listener.stop()
            self._shut_down()

    def _shut_down(self) -> None:
        try:
            self._bus.shutdown()
        finally:
            if self._slcan_port:  # python-can leaves it open after an unplugging
                self._slcan_port.close()

    def _send(self, report: Report) -> None:
        message = can.Message(
            arbitration_id=self._settings.status_id,
            is_extended_id=self._settings.extended_ids,
            data=status_frame(report, self._counter),
        )
        self._counter += 1  # for a dropped frame too: the gap tells the receiver
        try:
            self._bus.send(message, _SEND_TIMEOUT_S)
            self._unproven_frames = max(self._unproven_frames - 1, 0)
        except can.CanError as error:
            if not _means_full(error):
                raise
            self._unproven_frames = _PROOF_FRAMES  # the next few only fill the emptied queue
            if self._slcan_port:
                self._slcan_port.reset_output_buffer()


def _means_full(error: can.CanError) -> bool:
    text = f"{error} {error.__cause__}".lower()
    return error.error_code == errno.ENOBUFS or "full" in text or "timeout" in text


def _open_bus(settings: CanSettings) -> can.BusABC:
    _require_device(settings)
    options: dict[str, Any] = {"bitrate": settings.bitrate}
    if settings.interface == "slcan":
        # Its defaults are to sleep for 2 s and then to poll the port every millisecond.
        options |= {"sleep_after_open": 0, "timeout": READ_TIMEOUT_S}
        options |= {"listen_only": not settings.send_status}
    options |= settings.options
    if settings.interface == "slcan" and "://" not in settings.channel:
        return SlcanBus(settings.channel, **options)
    bus = can.Bus(settings.channel, settings.interface, ignore_config=True, **options)
    if isinstance(raw := getattr(bus, "socket", None), socket.socket):
        # The kernel rounds this up to a few frames: no more can wait there to be sent late.
        with contextlib.suppress(OSError):
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 0)
    return bus


def _require_device(settings: CanSettings) -> None:
    if settings.interface not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES))
        raise ConfigError(f"python-can has no interface {settings.interface}. Use one of {known}.")
    if settings.interface == "slcan" and "://" not in settings.channel:
        require_port(settings.channel.partition("@")[0])
    if settings.interface == "socketcan":
        name, flags = settings.channel, NETWORK_INTERFACES / settings.channel / "flags"
        if not flags.exists():
            raise DeviceError(
                f"there is no network interface {name}.",
                "Plug the adapter in or load its overlay, or correct channel in [can].",
            )
        if not int(flags.read_text(), 16) & _IFF_UP:
            raise DeviceError(
                f"{name} is down.",
                f"As root, run: ip link set {name} up type can bitrate {settings.bitrate}",
            )


def _check(settings: CanSettings) -> None:
    if settings.speed:
        from hal.vehicle.can.speed import SpeedDecoder

        SpeedDecoder(settings.speed)
    _require_device(settings)


CAN = OutputSpec(CanSettings, _CanBus, _check, "Plug the adapter in, bring it up, and check [can].")
