"""Reads the bus: acknowledgements, speed, and the controller's own state."""

import threading
import time
from typing import TYPE_CHECKING

import can

from hal.errors import ConfigError
from hal.vehicle.acknowledge import Acknowledgements
from hal.vehicle.can.frames import acknowledge_pressed, new_driver_pressed
from hal.vehicle.new_driver import NewDriverRequests
from hal.vehicle.settings import CanSettings
from hal.vehicle.standstill import Standstill

if TYPE_CHECKING:
    from hal.vehicle.can.speed import SpeedDecoder

READ_TIMEOUT_S = 0.25  # how long closing waits for the reader

# Classes of SocketCAN's error frames, from linux/can/error.h.
_ERROR_BUS_OFF = 0x040
_ERROR_RESTARTED = 0x100
_ALL_ID_BITS = 0x1FFF_FFFF


class CanListener:
    """A thread that reads the bus until `stop`, or until it sets `error`."""

    def __init__(
        self,
        bus: can.BusABC,
        settings: CanSettings,
        acknowledgements: Acknowledgements,
        standstill: Standstill,
        new_driver: NewDriverRequests,
    ) -> None:
        self._bus = bus
        self._settings = settings
        self._acknowledgements, self._standstill = acknowledgements, standstill
        self._new_driver = new_driver
        self._speed: SpeedDecoder | None = None
        self._stopping = threading.Event()
        self.error: Exception | None = None  # what ended the reading
        self.dbc_problem: ConfigError | None = None
        self.bus_off = False
        self._thread = threading.Thread(target=self._run, name="device-can-reader", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(4 * READ_TIMEOUT_S)

    def _run(self) -> None:
        try:
            self._load_dbc()
            self._set_filters()
            while not self._stopping.is_set():
                self._read_one()
        except Exception as error:  # the output raises it again, and is reconnected
            self.error = error

    def _load_dbc(self) -> None:
        if self._settings.speed is None:
            return
        # Here, and not before the first status frame: cantools and a DBC take seconds on a Pi.
        from hal.vehicle.can.speed import SpeedDecoder

        try:
            self._speed = SpeedDecoder(self._settings.speed)
        except ConfigError as error:
            self.dbc_problem = error

    def _set_filters(self) -> None:
        """On SocketCAN the kernel then drops the rest of a busy bus for us."""
        ids = [(self._settings.acknowledge_id, self._settings.extended_ids)]
        if self._settings.accept_new_driver:
            ids.append((self._settings.new_driver_id, self._settings.extended_ids))
        if self._speed:
            ids.append((self._speed.frame_id, self._speed.is_extended))
        self._bus.set_filters(
            [{"can_id": id_, "can_mask": _ALL_ID_BITS, "extended": wide} for id_, wide in ids]
        )

    def _read_one(self) -> None:
        try:
            message = self._bus.recv(READ_TIMEOUT_S)
        except (ValueError, IndexError) as error:  # a garbled slcan line
            if isinstance(error, UnicodeDecodeError) and hasattr(self._bus, "flush"):
                self._bus.flush()  # python-can would keep the bad byte, and fail on every line
            return
        if message is None:
            return
        if not message.is_error_frame:
            self.bus_off = False
            self._take(message)
        elif self._settings.interface == "socketcan":
            if message.arbitration_id & _ERROR_BUS_OFF:
                self.bus_off = True
            if message.arbitration_id & _ERROR_RESTARTED:
                self.bus_off = False

    def _take(self, message: can.Message) -> None:
        settings, speed, now = self._settings, self._speed, time.monotonic()
        address, data = (message.arbitration_id, message.is_extended_id), bytes(message.data)
        if speed and address == (speed.frame_id, speed.is_extended):
            if (kmh := speed.kmh(data)) is not None:
                self._standstill.observe(kmh, now)
        elif address == (settings.acknowledge_id, settings.extended_ids):
            pressed = acknowledge_pressed(data)
            if settings.accept_acknowledge and pressed is not None:
                self._acknowledgements.observe("CAN acknowledge frame", pressed, now)
        elif address == (settings.new_driver_id, settings.extended_ids):
            pressed = new_driver_pressed(data)
            if settings.accept_new_driver and pressed is not None:
                self._new_driver.observe_message("CAN frame", pressed, now)
