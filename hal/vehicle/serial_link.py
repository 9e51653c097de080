"""Status lines to a receiver on a serial port, and its acknowledgements."""

from hal.outputs.context import Harness
from hal.outputs.cue import Cue
from hal.outputs.settings import SerialSettings
from hal.serial_port import LinePort, require_port
from hal.vehicle.report import SWITCHED_OFF, Report
from hal.vehicle.schedule import Cadence
from hal.vehicle.sentences import acknowledge_pressed, status_sentence

PERIOD_S = 0.5  # as often as the status changes; it leaves room even at 4800 baud
_READ_EVERY_S = 0.125
_NOT_TAKING = "the receiver takes no lines, so they are dropped. Check that it is reading."


class _SerialLink:
    def __init__(self, settings: SerialSettings, harness: Harness) -> None:
        self._port = LinePort(settings.port, settings.baud)
        self._harness = harness
        self._cadence = Cadence(PERIOD_S)
        self._counter = 0
        self._loop_lives = False
        self.trouble: str | None = None

    def drive(self, cue: Cue, now: float) -> float:
        for line in self._port.receive():
            if (pressed := acknowledge_pressed(line)) is not None:
                self._harness.acknowledgements.observe("serial acknowledge line", pressed, now)
        self._loop_lives = cue.status is not None
        if cue.status is None:
            return _READ_EVERY_S
        if self._cadence.take(cue.status, now):
            self._send(self._harness.report(cue.status, now))
        return min(self._cadence.wait_s(now), _READ_EVERY_S)

    def close(self) -> None:
        try:
            if self._loop_lives:
                self._send(SWITCHED_OFF)
        finally:
            self._port.close()

    def _send(self, report: Report) -> None:
        sent = self._port.send(status_sentence(report, self._counter))
        self.trouble = None if sent else _NOT_TAKING
        self._counter += 1


def connect(settings: SerialSettings, harness: Harness) -> _SerialLink:
    return _SerialLink(settings, harness)


def check(settings: SerialSettings) -> None:
    require_port(settings.port)
