"""The base of the headsets that are reached through a serial port."""

from abc import abstractmethod
from contextlib import suppress

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S, HeadsetSpec, Link
from hal.headsets.decoder import Run
from hal.serial_port import PortBusyError, SerialPort


class SerialLink(Link):
    """A Link whose `open` calls `_open_port`, makes the decoder and starts the stream."""

    baud: int
    stop_command = b""  # it leaves the device idle
    _port: SerialPort | None = None

    def read(self) -> list[Run]:
        assert self._port is not None
        self.decoder.feed(self._port.read(BATCH_S))
        return self.decoder.take()

    def close(self) -> None:
        if self._port is not None:
            with suppress(DeviceError):
                self._port.write(self.stop_command)
            self._port.close()
            self._port = None

    def abort(self) -> None:
        if port := self._port:
            port.close()  # or its lock would keep the new link out

    def check(self) -> list[DeviceError]:
        try:
            return self._check_device(self._open_port())
        except PortBusyError:
            return []  # as it is while the service runs
        finally:
            self.close()

    def _check_device(self, port: SerialPort) -> list[DeviceError]:
        return []

    def _open_port(self) -> SerialPort:
        self._port = SerialPort(self.address or self._only_port(), self.baud, self.stop)
        self._port.ask_for_low_latency()
        return self._port

    @abstractmethod
    def _only_port(self) -> str:
        """The port to use where the source gives none."""


def only_port(ports: list[str], spec: HeadsetSpec) -> str:
    name, title = spec.name, spec.title
    if not ports:
        raise DeviceError(
            f"found no port for the {title}.",
            f"Plug its dongle in, or name the port as {name}:PORT.",
        )
    if len(ports) > 1:
        raise DeviceError(
            f"the {title} could be on {' or '.join(ports)}.", f"Name the port as {name}:PORT."
        )
    return ports[0]
