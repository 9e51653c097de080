"""python-can's slcan backend, made to suit the CANable 2 and a vehicle's busy bus."""

import errno
import os
import re
import select
import time
from collections import deque
from typing import Any

import can
from can.interfaces.slcan import slcanBus
from can.typechecking import CanFilters

from hal.errors import DeviceError

_BATCH_S = 0.02  # between reads: waking for each frame would cost more than reading it
_ANSWER_S = 0.1
_READ_BYTES, _MAX_READS = 4096, 16  # the kernel hands over 4 KiB at most
_MAX_LINE_BYTES = 160  # a CAN FD frame takes 139
_MAX_UNSENT_BYTES = 64  # about three frames
_REFUSED = b"\a"
_LINE_END = re.compile(rb"[\r\a]")


class SlcanBus(slcanBus):
    """An slcan adapter on a serial port.

    python-can reads a byte at a time, parses every frame, and takes a write that the scheduler
    held up for a full queue. This reads in batches, drops unwanted ids unparsed, and never waits
    to write.
    """

    def __init__(self, channel: str, **options: Any) -> None:
        self._is_open = False
        self._wanted_ids: tuple[bytes, ...] = (b"",)
        self._lines: deque[bytes] = deque()
        self._partial_line = b""
        try:
            super().__init__(channel, **options)
        except can.CanInitializationError as error:
            if hasattr(self, "serialPortOrig"):
                self.serialPortOrig.close()
            if isinstance(error.__cause__, DeviceError):
                raise error.__cause__ from None
            raise

    def open(self) -> None:
        if self._is_open:
            return
        if self._listen_only:
            self._open_silent()
        else:
            self._write("M0")  # a CANable stays silent from an earlier run; others refuse this
            self._write("O")
        self._is_open = True

    def close(self) -> None:
        self._is_open = False
        super().close()

    def _open_silent(self) -> None:
        """Lawicel's command is L. A CANable has M1 in its place, and answers nothing at all."""
        self._answer()  # to the earlier commands
        self._write("L")
        answer = self._answer()
        if answer and not answer.startswith(_REFUSED):
            return
        self._write("M1")
        if self._answer().startswith(_REFUSED):
            raise DeviceError(
                "the slcan adapter has no listen-only mode.",
                "If it may acknowledge frames, set options = { listen_only = false } in [can].",
            )
        self._write("O")

    def _answer(self) -> bytes:
        time.sleep(_ANSWER_S)
        return self._arrived(0)

    def _write(self, string: str) -> None:
        line = string.encode() + self.LINE_TERMINATOR
        try:
            is_clear = self.serialPortOrig.out_waiting <= _MAX_UNSENT_BYTES
            is_sent = is_clear and os.write(self.fileno(), line) == len(line)
        except BlockingIOError:
            is_sent = False
        except OSError as error:
            raise can.CanOperationError("Could not write to serial device") from error
        if not is_sent:
            raise can.CanOperationError("Transmit buffer full", errno.ENOBUFS)

    def _apply_filters(self, filters: CanFilters | None) -> None:
        """A first sieve, by the id's digits. python-can still filters what passes."""
        digits = []
        for each in filters or ():
            is_one_id = "extended" in each and each["can_mask"] == 0x1FFF_FFFF
            width = 8 if each.get("extended") else 3
            digits.append(b"%0*X" % (width, each["can_id"]) if is_one_id else b"")
        self._wanted_ids = (*digits, *map(bytes.lower, digits)) or (b"",)

    def _read(self, timeout: float | None) -> str | None:
        if not self._lines:
            time.sleep(_BATCH_S if timeout is None else min(_BATCH_S, timeout))
            *lines, partial = _LINE_END.split(self._partial_line + self._arrived(timeout))
            self._partial_line = partial[-_MAX_LINE_BYTES:]
            self._lines.extend(line for line in lines if line.startswith(self._wanted_ids, 1))
        return self._lines.popleft().decode("ascii", "replace") if self._lines else None

    def _arrived(self, wait_s: float | None) -> bytes:
        data = b""
        try:
            for _ in range(_MAX_READS):
                if not select.select([self], [], [], 0 if data else wait_s)[0]:
                    break
                if not (piece := os.read(self.fileno(), _READ_BYTES)):
                    raise OSError(errno.ENODEV, "the adapter was unplugged")
                data += piece
        except BlockingIOError:
            pass
        except OSError as error:
            raise can.CanOperationError("Could not read from serial device") from error
        return data
