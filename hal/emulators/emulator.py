"""Plays a source through a device's firmware and wire, from a thread."""

import math
import queue
import random
import threading
import time
from collections.abc import Iterable
from typing import Self

from hal.emulators.base import Firmware, Message
from hal.emulators.faults import InjectedFault
from hal.emulators.signal import assign_inputs, device_signal
from hal.errors import ConfigError
from hal.montage import electrode
from hal.stream import Source

_STEP_S = 0.04  # of signal, sent at once
_BURST_S = 0.02  # of work, before packets go out and commands are heard
_MAX_BURST_STEPS = 25
_IDLE_S = 0.02
_MAX_CATCH_UP_S = 2.0
_RECOVERY_S = 0.25  # at real speed after a fault too: the host would take a burst for a backlog


class Emulator:
    """A context manager. The source advances only while a host streams, and waits for a slow one.

    Faults take their time at real speed, because a driver measures them by its own clock.
    """

    def __init__(
        self,
        firmware: Firmware,
        source: Source,
        *,
        speed: float = 1.0,
        faults: Iterable[InjectedFault] = (),
        port: str | None = None,
    ) -> None:
        if not speed > 0:
            raise ConfigError(f"a speed of {speed} plays nothing. Give one above 0.")
        self.firmware = firmware
        self.finished = threading.Event()  # the source has ended, and all of it is on the wire
        self.samples_played = 0  # those lost to faults included
        montage, names = firmware.spec.montage, source.info.channels
        rows = assign_inputs(names, montage)
        # The value of `headset.channels` that tells a driver what is on each input.
        self.channels = tuple(
            "" if row is None else electrode(names[row]) or usual
            for row, usual in zip(rows, montage, strict=True)
        )
        packet = firmware.samples_a_packet
        step = packet * max(1, round(_STEP_S * firmware.rate_hz / packet))
        self._signal = device_signal(source, rows, firmware.rate_hz, step, firmware.ac_coupled)
        self._speed, self._due_s = speed, 0.0
        self._planned = sorted(faults, key=lambda fault: fault.at_s)
        self._injected: queue.SimpleQueue[InjectedFault] = queue.SimpleQueue()
        self._fault: str | None = None
        self._fault_end = -math.inf
        self._random = random.Random(0)
        self._has_ended = False
        self._error: Exception | None = None
        self._stop = threading.Event()
        self.wire = firmware.open_wire(port)
        self.address, self.environment = self.wire.address, self.wire.environment
        self._thread = threading.Thread(target=self._run, name="emulator", daemon=True)

    @property
    def source(self) -> str:
        """The value of `headset.source` that reaches this emulator."""
        return f"{self.firmware.spec.name}:{self.address}"

    def inject(self, fault: InjectedFault) -> None:
        """Adds a fault, from any thread; one whose time has passed starts now."""
        self._injected.put(fault)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self.wire.close()
        if self._error is not None:
            raise self._error

    def _run(self) -> None:
        try:
            outgoing: list[Message] = []
            while not self._stop.is_set():
                incoming = self.wire.exchange(outgoing, self._time_to_wait())
                if self._has_ended and not self.wire.is_backed_up:
                    self.finished.set()
                outgoing = self._answers(incoming) + self._due_packets()
        except Exception as error:  # raised again in the thread that owns the emulator
            self._error = error
            self.wire.has_host = False
            self.finished.set()

    def _is_playing(self) -> bool:
        if self._has_ended:
            return False
        return self._is_out() or (self.firmware.is_streaming and self.wire.has_host)

    def _is_out(self) -> bool:
        return self._fault in ("drop", "stall", "unplug")

    def _time_to_wait(self) -> float:
        if not self._is_playing() or self.wire.is_backed_up:
            return _IDLE_S
        wait_s = self._due_s - time.monotonic()
        return 0.0 if wait_s <= 0 else _IDLE_S  # at speed, a few steps then go in one write

    def _answers(self, incoming: list[Message]) -> list[Message]:
        if self.firmware.wants_reboot:
            self.firmware.wants_reboot = False
            self.wire.set_plugged_in(False)
            self.wire.set_plugged_in(True)
        replies = []
        if self._fault not in ("stall", "unplug"):
            replies = [reply for message in incoming for reply in self.firmware.answer(message)]
        if not self.wire.has_host:
            self.firmware.halt()
        return replies

    def _due_packets(self) -> list[Message]:
        now_s = time.monotonic()
        if not self._is_playing():
            self._due_s = now_s
        self._due_s = max(self._due_s, now_s - _MAX_CATCH_UP_S)
        packets: list[Message] = []
        for _ in range(_MAX_BURST_STEPS):
            if not self._is_playing() or self.wire.is_backed_up or self._due_s > now_s:
                break
            if self._fault is None and self._is_fault_due():
                if not packets:  # else those go out first
                    self._begin_fault(self._planned.pop(0), now_s)
                break
            packets += self._play_step()
            if time.monotonic() - now_s > _BURST_S:
                break
        return packets

    def _play_step(self) -> list[Message]:
        signal = next(self._signal, None)
        if signal is None:
            self._has_ended = True
            return self.firmware.flush()
        packets = self.firmware.encode(signal.padded(self.firmware.samples_a_packet))
        self.samples_played += signal.length
        played_since_fault_s = (self.samples_played - self._fault_end) / self.firmware.rate_hz
        speed = 1.0 if played_since_fault_s < _RECOVERY_S else self._speed
        self._due_s += signal.length / self.firmware.rate_hz / speed
        if self._is_out():
            packets = []
        elif self._fault == "garbage" and packets:
            noise = self._random.randbytes(self._random.randint(1, 64))
            packets.append(Message(noise, packets[-1].channel))
        if self._fault and self.samples_played >= self._fault_end:
            self._end_fault()
        return packets

    def _is_fault_due(self) -> bool:
        while not self._injected.empty():
            self._planned.append(self._injected.get())
            self._planned.sort(key=lambda fault: fault.at_s)
        played_s = self.samples_played / self.firmware.rate_hz
        return bool(self._planned) and self._planned[0].at_s <= played_s

    def _begin_fault(self, fault: InjectedFault, now_s: float) -> None:
        self._fault, self._due_s = fault.kind, now_s
        self._fault_end = self.samples_played + round(fault.seconds * self.firmware.rate_hz)
        if fault.kind == "unplug":
            self.wire.set_plugged_in(False)

    def _end_fault(self) -> None:
        if self._fault == "unplug":
            self.wire.set_plugged_in(True)
        if self._fault in ("stall", "unplug"):
            self.firmware.halt()
        self._fault = None
