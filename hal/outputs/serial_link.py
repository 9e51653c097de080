"""Status lines to a receiver on a serial port, and its acknowledgements."""

from hal.errors import DeviceError
from hal.outputs.base import Cue, Output, OutputContext, OutputSpec
from hal.outputs.settings import SerialSettings
from hal.serial_port import PORT_CURE, SerialPort, require_port
from hal.vehicle.report import SWITCHED_OFF, Report
from hal.vehicle.schedule import SendTimer
from hal.vehicle.sentences import acknowledge_pressed, new_driver_pressed, status_sentence

PERIOD_S = 0.5  # as often as the status changes; it leaves room even at 4800 baud
_READ_EVERY_S = 0.125
_NOT_TAKING = DeviceError(
    "the receiver takes no lines, so they are dropped.", "Check that it is reading."
)


class _SerialLink(Output):
    def __init__(self, settings: SerialSettings, context: OutputContext) -> None:
        self._port = SerialPort(settings.port, settings.baud)
        self._context = context
        self._timer = SendTimer(PERIOD_S)
        self._counter = 0

    def drive(self, cue: Cue, now: float) -> float:
        for line in self._port.read_lines():
            if (pressed := acknowledge_pressed(line)) is not None:
                self._context.acknowledgements.observe("serial acknowledge line", pressed, now)
            elif (pressed := new_driver_pressed(line)) is not None:
                self._context.new_driver.observe_message("serial line", pressed, now)
        if cue.status is None:
            return _READ_EVERY_S
        if self._timer.take(cue.status, now):
            self._send(self._context.report(cue.status, now))
        return min(self._timer.wait_s(now), _READ_EVERY_S)

    def close(self) -> None:
        try:
            if self._counter and self._context.stop_requested.is_set():
                self._send(SWITCHED_OFF)
        finally:
            self._port.close()

    def _send(self, report: Report) -> None:
        sent = self._port.write_line(status_sentence(report, self._counter))
        self.problem = None if sent else _NOT_TAKING
        self._counter += 1


def _check(settings: SerialSettings) -> None:
    require_port(settings.port)


SERIAL = OutputSpec(SerialSettings, _SerialLink, _check, PORT_CURE)
