"""The cabin node: shows what the host says, and warns by itself when the host falls silent.

`step` uses small integers only and allocates nothing, so the collector never pauses it.
"""

import select
from time import ticks_diff

from micropython import const
from parts import Button, Buzzer, Mpu6050, Strip
from wire import VERSION, CommandReader, ReadingWriter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LISTENING = const(0)  # powered up, or obeying the host
_FAILED = const(1)
_DISMISSED = const(2)  # the host has stopped on purpose

_WANT_MOTION = const(1)  # flags of a command
_GOODBYE = const(2)
_ALARM = const(4)
_PRESSED = const(1)  # flags of a reading
_HAS_MOTION = const(2)

_SILENCE_MS = const(2000)
_MOTION_REPORT_MS = const(20)
_IDLE_REPORT_MS = const(100)
_CHARS_A_STEP = const(64)  # a flood on the port must not starve the rest

# The host's "not monitoring" look, and a falling pair of beeps.
_FAILURE_RED = const(110)
_FAILURE_BLUE = const(140)
_BLINK_EVERY_MS = const(2000)
_BLINK_MS = const(500)
_BEEP_EVERY_MS = const(10000)
_BEEP_MS = const(300)
_HIGH_BEEP_HZ = const(2400)
_LOW_BEEP_HZ = const(1600)

# The host's alarm for sleep, for when the host dies in the middle of one.
_FLASH_MS = const(250)
_WARBLE_MS = const(125)
_HIGH_WARBLE_HZ = const(2600)
_LOW_WARBLE_HZ = const(2000)


class Node:
    def __init__(self, from_host: "Any", to_host: "Any", now_ms: int) -> None:
        self._from_host = from_host
        self._to_host = to_host
        self._poll = select.poll()
        self._poll.register(from_host, select.POLLIN)
        self._poll.ipoll(0)  # its first call allocates
        self._char = bytearray(1)
        self._reader = CommandReader()
        self._writer = ReadingWriter()
        self._strip = Strip(now_ms)
        self._buzzer = Buzzer()
        self._button = Button(now_ms)
        self._sensor = Mpu6050(now_ms)
        self._mode = _LISTENING
        self._has_host = False
        self._wants_motion = False
        self._has_alarm = False
        self._cap = 100  # of 255, until the host has given its own
        self._since_ms = self._reported_ms = now_ms
        self._strip.show(0, 0, 0, now_ms)

    def step(self, now_ms: int) -> None:
        self._receive(now_ms)
        if self._mode == _LISTENING and ticks_diff(now_ms, self._since_ms) >= _SILENCE_MS:
            self._mode = _FAILED
            self._has_host = False
            self._since_ms = now_ms
        changed = self._button.changed(now_ms)
        if self._mode == _FAILED:
            if changed and self._button.pressed:
                self._has_alarm = False
            self._show_failure(now_ms)
        if self._has_host:  # writing to a port that nobody reads would block
            self._report(changed, now_ms)

    def switch_off(self) -> None:
        self._buzzer.sound(0)
        self._strip.show(0, 0, 0, self._since_ms)

    def _receive(self, now_ms: int) -> None:
        for _ in range(_CHARS_A_STEP):
            if not self._has_input() or not self._from_host.readinto(self._char):
                return
            if self._reader.take(self._char[0]):
                self._obey(self._reader.command, now_ms)

    def _has_input(self) -> bool:
        for _ in self._poll.ipoll(0):
            return True
        return False

    def _obey(self, command: bytearray, now_ms: int) -> None:
        if command[0] != VERSION:
            self._send(0, now_ms)  # our version, so that the host can name the fault
            return
        self._has_host = not command[1] & _GOODBYE
        self._mode = _LISTENING if self._has_host else _DISMISSED
        self._since_ms = now_ms
        self._wants_motion = bool(command[1] & _WANT_MOTION)
        self._has_alarm = bool(command[1] & _ALARM)
        self._cap = command[2]
        self._strip.show(command[3], command[4], command[5], now_ms)
        self._buzzer.sound(command[6] << 8 | command[7])

    def _show_failure(self, now_ms: int) -> None:
        phase_ms = ticks_diff(now_ms, self._since_ms)
        if phase_ms >= _BEEP_EVERY_MS:  # start over, for ticks_diff holds for 6 days only
            self._since_ms = now_ms
            phase_ms = 0
        if self._has_alarm:
            self._strip.show(0 if phase_ms // _FLASH_MS & 1 else self._cap, 0, 0, now_ms)
            self._buzzer.sound(_HIGH_WARBLE_HZ if phase_ms // _WARBLE_MS & 1 else _LOW_WARBLE_HZ)
            return
        cap = self._cap if phase_ms % _BLINK_EVERY_MS < _BLINK_MS else 0
        self._strip.show(_FAILURE_RED * cap // 255, 0, _FAILURE_BLUE * cap // 255, now_ms)
        if phase_ms < _BEEP_MS:
            self._buzzer.sound(_HIGH_BEEP_HZ)
        else:
            self._buzzer.sound(_LOW_BEEP_HZ if phase_ms < 2 * _BEEP_MS else 0)

    def _report(self, button_changed: bool, now_ms: int) -> None:
        every_ms = _MOTION_REPORT_MS if self._wants_motion else _IDLE_REPORT_MS
        if not button_changed and 0 <= ticks_diff(now_ms, self._reported_ms) < every_ms:
            return
        self._reported_ms = now_ms
        has_motion = self._wants_motion and self._sensor.read(now_ms)
        self._send(_HAS_MOTION if has_motion else 0, now_ms)

    def _send(self, flags: int, now_ms: int) -> None:
        if self._button.pressed:
            flags |= _PRESSED
        self._to_host.write(self._writer.line(flags, now_ms, self._sensor.data))
