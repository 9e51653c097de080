"""The host's side of the cabin node: we play the patterns, and it shows what it is told."""

import math
import time

from hal.errors import DeviceError
from hal.motion.sensor import MotionReading
from hal.outputs.base import DARK, Colour, Cue, Output, OutputContext, OutputSpec
from hal.outputs.light.animator import Animator
from hal.outputs.node import protocol
from hal.outputs.settings import NodeSettings
from hal.outputs.sound.sequencer import Beeper
from hal.serial_port import PORT_CURE, SerialPort, require_port
from hal.status import Level

SILENT_AFTER_S = 2.0  # it reports at least four times a second
_BAUD = 115_200  # USB ignores it
_READ_EVERY_S = 0.1
_KEEP_ALIVE_S = 0.25
_NO_SENSOR = DeviceError(
    "the node finds no MPU-6050.", "Check its wires to GP4 and GP5, or set motion = false."
)


class _Node(Output):
    def __init__(self, settings: NodeSettings, context: OutputContext) -> None:
        self._settings = settings
        self._context = context
        self._animator = Animator(settings.brightness)
        self._beeper = Beeper()
        self._port = SerialPort(settings.port, _BAUD)
        self._sent: tuple[Colour, int, int] | None = None
        self._sent_at = self._taken_at = -math.inf
        self._heard_at = self._motion_at = time.monotonic()
        self._seen_released = False
        try:
            self._await_answer()
        except BaseException:
            self._port.close()
            raise

    def drive(self, cue: Cue, now: float) -> float:
        colour, colour_holds_s = self._animator.colour(cue.light, now)
        muted = self._context.speaker_works() and not self._settings.always_beep
        hz, pitch_holds_s = self._beeper.pitch(cue, now, muted=muted)
        flags = protocol.ALARM if cue.light.level is Level.ALARM else 0
        if (colour, hz, flags) != self._sent or now - self._sent_at >= _KEEP_ALIVE_S:
            self._send(colour, hz, flags)
            self._sent, self._sent_at = (colour, hz, flags), now
        self._listen(now)
        no_sensor = self._settings.motion and now - self._motion_at > SILENT_AFTER_S
        self.problem = _NO_SENSOR if no_sensor else None
        return min(colour_holds_s, pitch_holds_s, _READ_EVERY_S)

    def close(self) -> None:
        try:
            # Goodbye disarms its warning of a dead host, so only a requested stop says it.
            if self._context.stop_requested.is_set():
                self._send(DARK, 0, protocol.GOODBYE)
        finally:
            self._port.close()

    def _await_answer(self) -> None:
        while True:
            self._send(DARK, 0)
            time.sleep(_READ_EVERY_S)
            if self._listen(time.monotonic()):
                return

    def _send(self, colour: Colour, hz: int, flags: int = 0) -> None:
        flags |= protocol.WANT_MOTION if self._settings.motion else 0
        self._port.write_line(protocol.command_line(flags, self._settings.brightness, colour, hz))

    def _listen(self, now: float) -> bool:
        readings = list(filter(None, map(protocol.parse_reading, self._port.read_lines())))
        for reading in readings:
            age_s = (readings[-1].node_ms - reading.node_ms) % 65536 / 1000
            self._take(reading, now - age_s)
        if readings:
            self._heard_at = now
        elif now - self._heard_at > SILENT_AFTER_S:
            raise DeviceError(
                f"no cabin node answers on {self._settings.port}.",
                "Check the port, copy hal/pico/*.py to the Pico, and plug it in again.",
            )
        return bool(readings)

    def _take(self, reading: protocol.Reading, at: float) -> None:
        at = self._taken_at = max(at, self._taken_at)
        self._context.observe_button(
            "node's button", reading.pressed, at, counts=self._seen_released
        )
        self._seen_released |= not reading.pressed
        if reading.motion:
            self._motion_at = at
            self._context.motion.add(MotionReading(at, *reading.motion))


def _check(settings: NodeSettings) -> None:
    require_port(settings.port)


NODE = OutputSpec(NodeSettings, _Node, _check, PORT_CURE)
