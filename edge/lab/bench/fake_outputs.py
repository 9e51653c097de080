"""Stand-ins for a CAN adapter and a lamp, which note when they are written to."""

import json
import os
import select
import threading
import time
import tty
from pathlib import Path
from typing import Self

from hal.vehicle.settings import DEFAULT_ACKNOWLEDGE_ID

_POLL_S = 0.1


class FakeOutputs:
    """A context manager: slcan on a pseudo-terminal, and an LED-class lamp on a named pipe."""

    def __init__(self, folder: Path) -> None:
        self.frames_at: list[float] = []  # by the monotonic clock
        self.lights_at: list[float] = []
        self._can, self._can_port = os.openpty()
        tty.setraw(self._can_port)
        lamp = folder / "lamp"
        lamp.mkdir()
        (lamp / "max_brightness").write_text("255")
        os.mkfifo(lamp / "brightness")
        self._lamp = os.open(lamp / "brightness", os.O_RDWR)
        self.config_path = folder / "bench.toml"
        self.config_path.write_text(
            f'[can]\ninterface = "slcan"\nchannel = "{os.ttyname(self._can_port)}"\n'
            "send_status = true\n"
            f'[light]\nkind = "led"\ndevice = {json.dumps(str(lamp))}\n'
            '[storage]\nfolder = "data"\n'
        )
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="fake outputs", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        for descriptor in (self._can, self._can_port, self._lamp):
            os.close(descriptor)

    def flood(self, frames_a_second: int, seconds: float) -> int:
        """Plays a bus of 100 ids, one of which is wanted. Gives the number of frames."""
        started, sent = time.monotonic(), 0
        while (elapsed_s := time.monotonic() - started) < seconds:
            while sent < elapsed_s * frames_a_second:
                os.write(self._can, b"t%03X8%016X\r" % (DEFAULT_ACKNOWLEDGE_ID - sent % 100, sent))
                sent += 1
            time.sleep(1 / frames_a_second)
        return sent

    def _listen(self) -> None:
        while not self._stop.is_set():
            for descriptor in select.select([self._can, self._lamp], [], [], _POLL_S)[0]:
                received = os.read(descriptor, 4096)
                if descriptor == self._lamp:
                    self.lights_at.append(time.monotonic())
                elif b"t" in received:  # slcan's letter for a data frame
                    self.frames_at.append(time.monotonic())
