"""A live headset: the supervisor keeps its link up, and `blocks` puts what it reads in order."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hal.errors import DeviceError
from hal.faults import Fault, FaultKind
from hal.headsets.base import BATCH_S, Link
from hal.headsets.decoder import Run
from hal.headsets.timeline import Arrival, Timeline
from hal.motion.gyroscope import PolledGyroscope
from hal.motion.sensor import MotionSensor
from hal.motion.track import MotionTrack
from hal.stream import Block, StreamInfo
from hal.supervisor import Limits, Supervisor, Worker

log = logging.getLogger(__name__)

PART = "headset"
_TICK_S = 0.2  # a live source yields at least four times a second
_BACKLOG = 40  # reads, or 5 s; beyond it the link waits, and the device's counter shows any loss
_CLOSE_S = 6.0  # to stop the stream and disconnect


@dataclass(frozen=True)
class Timeouts:
    """How long a headset may be silent, and how soon it is tried again, in seconds."""

    start_s: float = 5.0  # a first connection may take this long before it counts as lost signal
    break_s: float = 0.8  # of silence, which may hide a wrap-around of a one-second counter
    stall_s: float = 1.5  # of silence, before it is reported
    reconnect_s: float = 3.0  # of silence; a radio dropout is over sooner than a reconnection
    hang_s: float = 4.0  # for one read; the driver must hear of a lost signal within 10 s
    first_retry_s: float = 0.5  # it doubles after each failure
    last_retry_s: float = 5.0  # a headset that is switched on again is found this soon


class Headset:
    """A LiveSource. It connects at once, and reconnects until it is closed.

    `inputs` are the device's inputs that are in use. The headset closes `gyroscope`, and uses it
    in place of `motion`, which stays open.
    """

    def __init__(
        self,
        info: StreamInfo,
        title: str,
        make_link: Callable[[threading.Event], Link],
        inputs: Sequence[int],
        timeouts: Timeouts,
        gyroscope: PolledGyroscope | None = None,
        motion: MotionSensor | None = None,
    ) -> None:
        self.info = info
        self.has_failed = False  # at least once
        self.battery_percent: float | None = None
        self.lost_samples = 0
        self._received_samples = self._gaps = self._connections = self._fault_count = 0
        self._title, self._make_link, self._timeouts = title, make_link, timeouts
        self._link: tuple[Worker, Link] | None = None
        self._inputs, self._gyroscope = np.array(inputs), gyroscope
        self._motion = MotionTrack(sensor) if (sensor := gyroscope or motion) else None
        self._opened_s = time.monotonic()
        self._timeline = Timeline(info.rate_hz, self._opened_s)
        self._is_silent: bool | None = None  # unknown until the first attempt ends
        self._is_closed = False
        self._received_end: int | None = None
        # SimpleQueue, because `close` may run in a signal handler that interrupted `blocks`.
        self._arrivals: queue.SimpleQueue[Arrival | None] = queue.SimpleQueue()
        retries = (timeouts.first_retry_s, timeouts.last_retry_s)
        self._supervisor = Supervisor(
            PART,
            self._serve,
            Limits(Link.open_limit_s, timeouts.hang_s, _CLOSE_S, *retries),
            self._explain,
            title=title,
            initial=Fault(PART, FaultKind.CONNECTING, f"connecting to the {title}."),
            on_change=self._note_fault,
        )
        self._supervisor.start()

    @property
    def fault(self) -> Fault | None:
        """Why no samples arrive; None while they do."""
        return self._supervisor.poll()

    @property
    def faults(self) -> list[Fault]:
        """Of the headset and of the separate gyroscope."""
        return list(filter(None, (self.fault, self._gyroscope.fault if self._gyroscope else None)))

    @property
    def statistics(self) -> dict[str, float]:
        """Of the link, since it was opened."""
        return {
            "seconds": round(time.monotonic() - self._opened_s, 1),
            "rate_hz": self.info.rate_hz,
            "received_samples": self._received_samples,
            "lost_samples": self.lost_samples,
            "gaps": self._gaps,
            "connections": self._connections,
            "faults": self._fault_count,
        }

    def blocks(self) -> Iterator[Block]:
        while not self._is_closed:
            try:
                arrival = self._arrivals.get(timeout=_TICK_S)
            except queue.Empty:
                self._supervisor.poll()
                yield self._empty_block()
                continue
            if arrival is not None:
                for start, run in zip(self._timeline.place(arrival), arrival.runs, strict=True):
                    yield self._block(start, run)

    def close(self) -> None:
        self._is_closed = True
        self._supervisor.stop()
        self._arrivals.put(None)
        self._supervisor.join(_CLOSE_S)
        if self._gyroscope:
            self._gyroscope.close()

    def _empty_block(self) -> Block:
        now_s = time.monotonic()
        is_overdue = self._is_silent is None and now_s - self._opened_s > self._timeouts.start_s
        if (self._is_silent or is_overdue) and self._arrivals.empty():
            self._timeline.pass_time(now_s)
        return Block(self._timeline.position, np.empty((self.info.rows, 0), np.int32))

    def _block(self, start: int, run: Run) -> Block:
        if self._received_end is not None:
            self.lost_samples += start - self._received_end
            self._gaps += start > self._received_end
        self._received_samples += run.length
        self._received_end = start + run.length
        gyro, accel = run.gyro_dps, run.accel_g
        if self._motion:
            own_gyro, own_accel = self._motion.at(self._timeline.clock.times(start, run.length))
            gyro = gyro if own_gyro is None else own_gyro
            accel = accel if own_accel is None else own_accel
        off_skin = None if run.off_skin is None else run.off_skin[self._inputs]
        scale, counts = run.scale, run.counts[self._inputs]
        return Block(start, counts, scale.uv, scale.offset_uv, scale.rails, gyro, accel, off_skin)

    def _serve(self, worker: Worker) -> None:
        """Connect, and read until the link fails or stays silent."""
        link, timeouts = self._link_for(worker), self._timeouts
        worker.close = link.close
        worker.heartbeat(link.open_limit_s)
        link.open()
        self._connections += 1
        is_first, silence_s = True, 0.0
        while worker.heartbeat() and silence_s < timeouts.reconnect_s:
            began_s = time.monotonic()
            runs = link.read()
            now_s = time.monotonic()
            if worker.stop.is_set():  # a read that hung brings old samples
                return
            if runs:
                arrival = Arrival(runs, now_s, silence_s >= timeouts.break_s, is_first)
                self._deliver(worker, link, arrival)
                is_first, silence_s = False, 0.0
                continue
            # Time in which this process was not running says nothing of the headset.
            silence_s += min(now_s - began_s, 3 * BATCH_S)
            if silence_s >= timeouts.stall_s:
                cause = f"the {self._title} sends no EEG."
                worker.report(Fault(PART, FaultKind.SILENT, cause, link.silence_cure))
            elif silence_s >= timeouts.break_s and not is_first:
                self._is_silent = True

    def _link_for(self, worker: Worker) -> Link:
        """A thread keeps its link between connections. After a hang, a new thread makes its own."""
        owner, old = self._link or (None, None)
        if old is not None and owner is worker:
            return old
        self._link = None
        if old is not None:
            with suppress(Exception):  # it may be in any state
                old.abort()
        link = self._make_link(worker.stop)
        if not worker.stop.is_set():
            self._link = (worker, link)
        return link

    def _deliver(self, worker: Worker, link: Link, arrival: Arrival) -> None:
        # A read that hung and came back leaves a gap, as a silence does.
        if self._is_silent and not arrival.follows_break:
            arrival = replace(arrival, follows_break=not arrival.is_first)
        worker.report(None)
        self._is_silent = False
        if link.battery_percent is not None:
            self.battery_percent = link.battery_percent
        self._arrivals.put(arrival)
        while self._arrivals.qsize() >= _BACKLOG and worker.heartbeat():
            worker.stop.wait(BATCH_S / 4)

    def _note_fault(self, fault: Fault | None) -> None:
        log.info("%s", fault or f"the {self._title} is streaming")
        if fault is not None:
            self.has_failed = self._is_silent = True
            self._fault_count += 1

    def _explain(self, error: Exception) -> DeviceError:
        return DeviceError(f"the {self._title} failed ({error!r}).", "Switch it off and on.")
