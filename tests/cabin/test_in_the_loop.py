"""A real sleeper's EEG, from the Cyton's wire through `wakeline run` to every output's far side."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import pairwise

from edge.cabin import patterns
from edge.config import Config
from edge.monitor.monitor import Monitor
from hal.emulators.devices.cyton import Cyton
from hal.emulators.emulator import Emulator
from hal.recordings import open_recording
from tests.cabin.rigs import acknowledge_frame, pitches, until, ws2812_colours

FALLS_ASLEEP_S = 420
AHEAD_S = 4  # how far the emulator may run ahead of the monitor


class Sleeper:
    """Plays as fast as the monitor follows until it raises the alarm, and then in real time."""

    def __init__(self, recording):
        self.recording, self.info = recording, recording.info
        self.updates = [{"t": 0, "level": 0, "state": "learning"}]
        self.alarmed, self.over = threading.Event(), threading.Event()

    def follow(self, lines):
        for update in map(json.loads, lines):
            self.updates.append(update)
            if update["t"] > FALLS_ASLEEP_S and (update["state"], update["level"]) == ("asleep", 3):
                self.alarmed.set()
        self.over.set()

    def blocks(self):
        step = round(self.info.rate_hz / 4)
        for block in self.recording.blocks():
            for at in range(0, block.length, step):
                # Not for long: the emulator must go on answering the driver.
                deadline = time.monotonic() + 0.25
                seconds = (block.start + at) / self.info.rate_hz
                while not self.over.is_set() and time.monotonic() < deadline:
                    if seconds < self.updates[-1]["t"] + AHEAD_S and not self.alarmed.is_set():
                        break
                    time.sleep(0.002)
                yield replace(block, start=block.start + at, counts=block.counts[:, at : at + step])


def a_sleeper_who_is_noticed(data):
    """This tests the path to the outputs. How many sleepers are noticed is measured elsewhere."""
    for path in sorted((data / "asleep").glob("*_eeg.edf")):
        with closing(open_recording(path)) as recording:
            monitor = Monitor(recording.info, Config())
            for update in (each for block in recording.blocks() for each in monitor.push(block)):
                alarm = (update.status.state, update.status.level) == ("asleep", 3)
                if alarm and FALLS_ASLEEP_S < update.t < FALLS_ASLEEP_S + 120:
                    return path
    raise AssertionError("no sleeper raises the alarm")


@contextmanager
def service(config, sleeper):
    folder = str(config.parent)
    with subprocess.Popen(
        [sys.executable, "-m", "edge", "run", "--config", config, "--jsonl"],
        stdout=subprocess.PIPE,
        env=os.environ | {"XDG_STATE_HOME": folder, "XDG_RUNTIME_DIR": folder},
    ) as process:
        reader = threading.Thread(target=sleeper.follow, args=[process.stdout])
        reader.start()
        try:
            yield
        finally:
            process.terminate()
            reader.join()


def test_a_sleeper_is_warned_on_every_output_and_a_frame_ends_the_alarm(
    data, tmp_path, make_pty, spi, card
):
    bus, line, config = make_pty(), make_pty(), tmp_path / "car.toml"
    with closing(open_recording(a_sleeper_who_is_noticed(data))) as recording:
        sleeper = Sleeper(recording)
        with Emulator(Cyton(), sleeper, speed=float("inf")) as emulator:
            config.write_text(f"""
                headset = {{ source = "{emulator.source}", channels = {list(emulator.channels)} }}
                light = {{ kind = "ws2812", device = "{spi}", brightness = 1 }}
                sound = {{ device = "{card.name}" }}
                serial = {{ port = "{line.path}" }}
                [can]
                interface = "slcan"
                channel = "{bus.path}"
                send_status = true
                accept_acknowledge = true
            """)
            with service(config, sleeper):
                while not sleeper.alarmed.wait(0.1):
                    assert not (emulator.finished.is_set() or sleeper.over.is_set()), "no alarm"
                    bus.read(), line.read()
                expect_the_alarm(bus, line, spi, card)
                acknowledge(bus, line, spi)

    frames = bus.frames()  # each has passed autosar-e2e and the shipped DBC
    steps = [(b["Counter"] - a["Counter"]) % 15 for a, b in pairwise(frames)]
    assert set(steps) == {1}
    assert {"learning", "asleep"} <= {str(frame["State"]) for frame in frames}
    assert (frames[-1]["IsEnabled"], line.sentences()[-1]["enabled"]) == (0, "0")
    assert patterns.SOFT_WHITE in ws2812_colours(spi) and ws2812_colours(spi)[-1] == (0, 0, 0)


def expect_the_alarm(bus, line, spi, card):
    heard = len(card.samples())
    until(lambda: {2000, 2600} <= set(pitches(card.samples()[heard:])))
    until(lambda: set(ws2812_colours(spi)[-3:]) == {(255, 0, 0), (0, 0, 0)})
    frame = until(lambda: [f for f in bus.frames() if (f["State"], f["Level"]) == ("asleep", 3)])[0]
    assert frame["IsWarning"] and frame["FatigueLevel"] > 0
    until(lambda: any((s["state"], s["level"]) == ("asleep", "3") for s in line.sentences()))
    assert bus.frames()[-1]["Level"] == 3


def acknowledge(bus, line, spi):
    frames, lines, colours = len(bus.frames()), len(line.sentences()), len(ws2812_colours(spi))
    bus.send_frame(0x5A1, acknowledge_frame(True))
    bus.send_frame(0x5A1, acknowledge_frame(False, 1))
    until(lambda: any(frame["Level"] < 2 for frame in bus.frames()[frames:]))
    until(lambda: any(int(each["level"]) < 2 for each in line.sentences()[lines:]))
    calm = {patterns.DAYLIGHT_BLUE, patterns.FAINT_GREEN}
    until(lambda: calm & set(ws2812_colours(spi)[colours:]))
