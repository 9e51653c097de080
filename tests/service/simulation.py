"""The real daemon on a fake clock and one thread, with scripted EEG, detectors and devices.

The monitor, the policy, the cabin, the checkpoint, the status report and the light and serial
outputs are the product's own. Time moves only in `World.tick`, which the headset calls for each
block, and a hung detector for as long as it hangs.
"""

import os
from functools import partial
from types import SimpleNamespace

import numpy as np

from edge.cabin import cabin
from edge.config import Config
from edge.detectors import registry
from edge.detectors.base import Reading
from edge.dsp.frame import Frame
from edge.monitor import monitor, runner
from edge.service import daemon
from edge.service.sockets import status as status_socket
from edge.service.storage import persistence
from edge.service.storage.checkpoint import Checkpoint
from hal.faults import Fault, FaultKind
from hal.outputs import serial_link
from hal.outputs.base import Output
from hal.outputs.light import output as light
from hal.stream import Block
from tests.loop.scripted import ABSENT, ALERT, ASLEEP, DROWSY, EEG, INFO, Script, frames
from tests.loop.scripted import write_blend as blend

TICK_S, HOP, WATCHDOG_S = 0.5, 64, 10.0
_NO_SAMPLES = np.zeros((2, 0), np.int32)
_PRESS, _RELEASE = b"$WLACK,1*4F", b"$WLACK,0*4E"
NEW_DRIVER = [b"$WLNEW,1*5A", b"$WLNEW,0*5B"]


class Killed(BaseException):
    """The process is gone: none of its code runs after this."""


class _Broken(Killed):
    """Carries a failed check out of a hung detector."""


class World:
    """Everything outside the service. `on_tick` changes it, and judges what the service shows."""

    def __init__(self, patch, folder):
        self.now = 1000.0
        self.scripts = {
            "sleep": Script(
                in_sleep=ASLEEP,
                snapshot=lambda _: {"learnt": 1},
                update=lambda *_: self._read_sleep(),
                relearn=lambda _: setattr(self, "relearnt_at", self.now),
            ),
            "drowse": Script(
                update=lambda *_: DROWSY if self.driver == "drowsy" else ALERT,
                relearn=lambda _: None,
            ),
            "mind": Script(feeds="distraction", update=lambda *_: self._read_mind()),
        }
        self._install(patch)
        tables = {
            "headset": {"source": "cyton"},
            "storage": {"trip_log": False},
            "fusion": {"alone": ["sleep", "drowse"], "model": blend(folder / "b", mind=(0, 0))},
            "light": {"kind": "ws2812", "brightness": 1},
            "sound": {"device": "scripted"},
            "serial": {"port": "scripted"},
        }
        self.able_config = Config.model_validate(tables)
        self.unable_config = Config.model_validate(tables | {"policy": {"warn_at": 100}})

    def reset(self, config, on_tick):
        self.config, self.on_tick = config, on_tick
        self.now += 3600  # no checkpoint of the last sequence is resumed
        self.driver, self.headset, self.detector = "alert", "on", "works"
        self.kmh, self.loop_every_s, self.dead, self.gyroscope_fails = 50, None, set(), False
        self.daemon = self.ending = self.context = None
        self.new_driver_every_s, self._asked_at, self.held_until, self.requests = None, 0.0, 0.0, []
        self.outputs, self.lines, self.colour, self.cue = [], [], None, None
        self.line_at = self.relearnt_at = self.sleep_read_at = self.fed_at = 0.0
        self.line, self.is_stalled, self._looped_at = None, False, 0.0

    def run(self):
        """One life of the process. It ends as `ending` says: kill, error or stop."""
        self.ending, self.outputs, self.fed_at = None, [], self.now
        self.has_raised, self.held_until = False, 0.0
        notifier = SimpleNamespace(progress=self._feed_watchdog, stopping=lambda: None)
        self.daemon = running = daemon.Daemon(self.config, None, notifier).__enter__()
        try:
            for _ in running.updates():
                pass
        except (Killed, AssertionError) as end:
            os.close(running._storage._checkpoint._lock)  # as the kernel would
            if type(end) is not Killed:
                raise (end.__cause__ or end) from None
        except RuntimeError as error:
            running.__exit__(RuntimeError, error, None)
        else:
            running.__exit__(None, None, None)
        self.daemon = self.cue = self.context = None
        self.is_stalled = False

    def tick(self):
        self.now += TICK_S
        if self.kmh is not None:
            self.context.standstill.observe(self.kmh, self.now)
        if self.loop_every_s and self.now - self._looped_at >= self.loop_every_s:
            self._looped_at = self.now
            self.lines += [_PRESS, _RELEASE]
        if self.new_driver_every_s and self.now - self._asked_at >= self.new_driver_every_s:
            self._asked_at = self.now
            self.requests += NEW_DRIVER
        if self.held_until:
            self.context.observe_button(
                "held button", self.now < self.held_until, self.now, counts=True
            )
            self.held_until *= self.now < self.held_until
        for output in self.outputs:
            output.drive()
        self.on_tick()
        if self.now - self.fed_at > WATCHDOG_S:
            self.ending = "kill"
        if self.ending == "kill":
            raise Killed

    def press(self):
        self.context.acknowledgements.observe("button", True, self.now)
        self.context.acknowledgements.observe("button", False, self.now)

    def _feed_watchdog(self, summary):
        self.fed_at, self.summary = self.now, summary

    def _read_sleep(self):
        while self.detector == "hangs":
            self.is_stalled = True
            try:
                self.tick()
            except AssertionError as broken:  # the runner would take it for the detector's own
                raise _Broken from broken
        self.is_stalled = False
        self.has_raised = self.detector == "raises"
        if self.has_raised:
            raise ValueError("scripted")
        if self.detector == "silent":
            return None
        self.sleep_read_at = self.now
        return ASLEEP if self.driver == "asleep" else ALERT

    def _read_mind(self):
        return Reading(0, 95 if self.driver == "distracted" else 5)

    def _install(self, patch):
        clock = SimpleNamespace(monotonic=lambda: self.now)
        for module in (cabin, daemon, persistence, status_socket):
            patch.setattr(module, "time", clock)
        patch.setattr(daemon, "Checkpoint", partial(Checkpoint, monotonic=clock.monotonic))
        patch.setattr(daemon, "open_headset", lambda *_: _Headset(self))
        patch.setattr(daemon, "StatusServer", _StatusWithoutSocket)
        patch.setattr(daemon.Daemon, "_open_control", lambda *_: None)
        patch.setattr(persistence, "BackgroundWriter", _WriterWithoutThread)
        patch.setattr(persistence, "CHECKPOINT_EVERY_S", 60.0)  # writing files is the main cost
        patch.setattr(os, "fsync", lambda _: None)
        patch.setattr(cabin, "SupervisedOutput", partial(_OutputWithoutThread, self))
        patch.setattr(serial_link, "SerialPort", lambda *_: _Port(self))
        lamp = SimpleNamespace(show=partial(setattr, self, "colour"), close=lambda: None)
        patch.setitem(light._LAMPS, "ws2812", lambda _: lamp)
        patch.setattr(monitor, "FrontEnd", _FrontEnd)
        patch.setattr(runner._Rebuild, "start", runner._Rebuild.run)
        patch.setattr(runner._Rebuild, "join", lambda *_: None)
        patch.setattr(registry, "DETECTORS", {name: s.kind for name, s in self.scripts.items()})
        patch.setattr(registry.plugins, "plugin_names", lambda group: [])


class _Headset:
    """`off` lets time pass, as a silent headset does. `hung` does not."""

    info, battery_percent, statistics = INFO, None, None

    def __init__(self, world):
        self._world = world

    @property
    def faults(self):
        return [Fault("gyroscope", FaultKind.FAILED, "gone.")] * self._world.gyroscope_fails

    def blocks(self):
        world, position, read_at = self._world, 0, self._world.now
        while True:
            world.tick()
            if world.ending == "error":
                raise RuntimeError("scripted")
            if world.ending == "stop":
                world.daemon.close()
            # As with a real headset, what arrived during a stall is delivered after it.
            length, read_at = HOP * round((world.now - read_at) / TICK_S), world.now
            position += length * (world.headset != "hung")
            if world.headset == "on":
                yield Block(position - length, np.zeros((2, length), np.int32))
            else:
                yield Block(position, _NO_SAMPLES)

    def close(self):
        pass


class _FrontEnd:
    def __init__(self, info):
        self.frame, self._channels = Frame(info), None

    def push(self, block):
        frame = self.frame
        while (frame.count + 1) * HOP <= block.end:
            channels = EEG if frame.count * HOP + HOP > block.start else ABSENT
            if channels is self._channels:
                frame.count += 1
            else:
                next(frames(frame, TICK_S, channels))
                self._channels = channels
            yield frame


class _Port:
    def __init__(self, world):
        self._world = world

    def read_lines(self):
        lines, self._world.lines = self._world.lines, []
        requests, self._world.requests = self._world.requests, []
        return lines + requests

    def write_line(self, line):
        self._world.line, self._world.line_at = line.decode()[:-5].split(","), self._world.now
        return True

    def close(self):
        pass


class _Speaker(Output):
    def drive(self, cue, now):
        return TICK_S


class _OutputWithoutThread:
    """A SupervisedOutput and its supervisor. A dead device is closed, and opened anew later."""

    def __init__(self, world, configured, context, current_cue):
        self._world, self._configured, self._current_cue = world, configured, current_cue
        self.supervisor, self._device, self._fault = self, None, None
        world.context = context
        world.outputs.append(self)

    def drive(self):
        world, name = self._world, self._configured.name
        if name in world.dead:
            self._fault = Fault(name, FaultKind.FAILED, "gone.")
            self.stop()
            return
        if self._device is None:
            self._device = (
                _Speaker() if name == "sound" else self._configured.connect(world.context)
            )
        self._fault, world.cue = None, self._current_cue()
        self._device.drive(world.cue, world.now)

    def stop(self):
        if self._device:
            self._device.close()
        self._device = None

    def poll(self):
        return self._fault

    start = wake = join = lambda *_: None


class _StatusWithoutSocket(status_socket.StatusServer):
    def __init__(self, folder):
        self._latest, self._thread = None, SimpleNamespace(start=lambda: None)

    def close(self):
        pass


class _WriterWithoutThread:
    is_stuck = False

    def __init__(self, name, handle, **_):
        self.put = lambda item: handle([item])

    def close(self):
        pass
