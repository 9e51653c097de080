"""A live headset: a thread keeps its link up, and `blocks` puts what it reads in order."""

import logging
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hal.errors import DeviceError
from hal.headsets.base import BATCH_S, Link
from hal.headsets.decoder import Run
from hal.headsets.timeline import Arrival, Timeline
from hal.motion.track import MotionTrack
from hal.stream import Block, StreamInfo

log = logging.getLogger(__name__)

_TICK_S = 0.2  # a live source yields at least four times a second
_BACKLOG = 40  # reads, or 5 s; beyond it the link waits, and the device's counter shows any loss
_CLOSE_S = 6.0  # to stop the stream and disconnect


@dataclass(frozen=True)
class Timeouts:
    start_s: float = 5.0  # a first connection may take this long before it counts as lost signal
    break_s: float = 0.8  # of silence, which may hide a whole turn of a one-second counter
    stall_s: float = 1.5  # of silence, before it is reported
    reconnect_s: float = 3.0  # of silence; a radio dropout is over sooner than a reconnection
    first_retry_s: float = 0.5  # it doubles after each failure
    last_retry_s: float = 5.0  # a headset that is switched on again is found this soon


class Headset:
    """A LiveSource. It connects at once, and reconnects until it is closed."""

    def __init__(
        self,
        info: StreamInfo,
        title: str,
        link: Link,
        stop: threading.Event,
        inputs: Sequence[int],
        motion: MotionTrack | None,
        timeouts: Timeouts,
    ) -> None:
        self.info = info
        self.fault: str | None = f"connecting to the {title}."
        self.has_failed = False  # at least once; until then, `fault` only says that it connects
        self.battery_percent: float | None = None
        self.lost_samples = 0
        self._title, self._link, self._stop = title, link, stop
        self._inputs, self._motion, self._timeouts = np.array(inputs), motion, timeouts
        self._opened_s = time.monotonic()
        self._timeline = Timeline(info.rate_hz, self._opened_s)
        self._is_silent: bool | None = None  # unknown until the first attempt ends
        self._retry_s = timeouts.first_retry_s
        self._received_end: int | None = None
        # SimpleQueue, because `close` may run in a signal handler that interrupted `blocks`.
        self._arrivals: queue.SimpleQueue[Arrival | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._keep_connected, name="headset", daemon=True)
        self._thread.start()

    def blocks(self) -> Iterator[Block]:
        while not self._stop.is_set():
            try:
                arrival = self._arrivals.get(timeout=_TICK_S)
            except queue.Empty:
                yield self._empty_block()
                continue
            if arrival is not None:
                for start, run in zip(self._timeline.place(arrival), arrival.runs, strict=True):
                    yield self._block(start, run)

    def close(self) -> None:
        if not self._stop.is_set():
            self._stop.set()
            self._arrivals.put(None)
        self._thread.join(_CLOSE_S)
        if self._motion:
            self._motion.close()

    def _empty_block(self) -> Block:
        now_s = time.monotonic()
        is_overdue = self._is_silent is None and now_s - self._opened_s > self._timeouts.start_s
        if (self._is_silent or is_overdue) and self._arrivals.empty():
            self._timeline.pass_time(now_s)
        return Block(self._timeline.position, np.empty((self.info.rows, 0), np.int32))

    def _block(self, start: int, run: Run) -> Block:
        if self._received_end is not None:
            self.lost_samples += start - self._received_end
        self._received_end = start + run.length
        gyro, accel = run.gyro_dps, run.accel_g
        if self._motion:
            own_gyro, own_accel = self._motion.at(self._timeline.clock.times(start, run.length))
            gyro = gyro if own_gyro is None else own_gyro
            accel = accel if own_accel is None else own_accel
        off_skin = None if run.off_skin is None else run.off_skin[self._inputs]
        scale, counts = run.scale, run.counts[self._inputs]
        return Block(start, counts, scale.uv, scale.offset_uv, scale.rails, gyro, accel, off_skin)

    def _keep_connected(self) -> None:
        while not self._stop.is_set():
            try:
                self._link.open()
                self._stream()
            except DeviceError as error:
                self._report(str(error))
            except Exception as error:  # a library's surprise must not end the trip's monitoring
                log.debug("the link failed", exc_info=True)
                self._report(f"the {self._title} failed ({error!r}). Switch it off and on.")
            with suppress(Exception):  # nor one while it closes
                self._link.close()
            self._stop.wait(self._retry_s)
            self._retry_s = min(2 * self._retry_s, self._timeouts.last_retry_s)

    def _stream(self) -> None:
        """Reads until the link fails or stays silent."""
        is_first, silence_s = True, 0.0
        while not self._stop.is_set() and silence_s < self._timeouts.reconnect_s:
            began_s = time.monotonic()
            runs = self._link.read()
            now_s = time.monotonic()
            if runs:
                self._deliver(Arrival(runs, now_s, silence_s >= self._timeouts.break_s, is_first))
                is_first, silence_s = False, 0.0
                continue
            # Time in which this process was not running says nothing of the headset.
            silence_s += min(now_s - began_s, 3 * BATCH_S)
            if silence_s >= self._timeouts.stall_s:
                self._report(f"the {self._title} sends no EEG. {self._link.silence_cure}")
            elif silence_s >= self._timeouts.break_s and not is_first:
                self._is_silent = True

    def _deliver(self, arrival: Arrival) -> None:
        if self.fault is not None:
            log.info("the %s is streaming", self._title)
        self.fault, self._is_silent = None, False
        self._retry_s = self._timeouts.first_retry_s
        if self._link.battery_percent is not None:
            self.battery_percent = self._link.battery_percent
        self._arrivals.put(arrival)
        while self._arrivals.qsize() >= _BACKLOG and not self._stop.wait(BATCH_S / 4):
            pass

    def _report(self, fault: str) -> None:
        if fault != self.fault and not self._stop.is_set():
            log.info("%s", fault)
            self.fault, self.has_failed = fault, True
        self._is_silent = True
