"""Kills the real daemon at random moments. Its runs are forked, which spares them the imports.

It is a process of its own, since a test runner with threads cannot fork safely.
"""

import itertools
import os
import random
import signal
import sys
import time
import traceback
from dataclasses import replace
from pathlib import Path

from edge.config import load_config
from edge.service import daemon
from edge.service.storage import paths, persistence, profiles
from edge.service.storage.trips import list_trips
from edge.service.systemd import Notifier
from hal.emulators.simulated_drive import SimulatedDrive
from hal.recordings import open_recording
from tests.service.support import whole_updates

LONGEST_LIFE_S = 0.1


class Playback:
    """A headset that is never waited for."""

    fault = battery_percent = statistics = None
    faults = ()

    def __init__(self):
        drive = SimulatedDrive()
        self.info = drive.info
        self._blocks = list(itertools.takewhile(lambda b: b.end <= 60 * 250, drive.blocks()))

    def blocks(self):
        for lap in itertools.count():
            for block in self._blocks:
                yield replace(block, start=block.start + lap * self._blocks[-1].end)

    def close(self):
        pass


def start(config):
    """A running daemon's process id and the source of its baseline, once it has begun to warn."""
    reading, writing = os.pipe()
    if child := os.fork():
        os.close(writing)
        with os.fdopen(reading) as pipe:
            baseline = pipe.readline().strip()
        assert baseline, "it did not start"
        return child, baseline
    try:
        with daemon.Daemon(config, None, Notifier()) as running:
            updates = running.updates()
            next(updates)
            os.write(writing, f"{running._storage.baseline}\n".encode())
            for _ in updates:
                pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def kill(child):
    os.kill(child, signal.SIGKILL)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL, "it ended by itself"


def readable(trip):
    times = [update.t for update in trip.updates()]
    steps = [later - t for t, later in itertools.pairwise([0, *times])]
    assert all(0 < step <= 0.5 for step in steps), f"{trip} has a hole"
    return len(times), trip.raw and sum(b.length for b in open_recording(trip.raw).blocks())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def main(config_path):
    config, chance = load_config(Path(config_path)), random.Random(6)
    data, headset = config.storage.folder, Playback()
    daemon.open_headset = lambda *_: headset
    persistence.SYNC_EVERY_S = persistence.CHECKPOINT_EVERY_S = persistence.PROFILE_EVERY_S = 0.005

    child, _ = start(config)
    while not (profiles.list_profiles(data) and list(paths.own_runtime_folder().glob("b*.json"))):
        time.sleep(0.02)
    kill(child)

    seen = {}
    for _ in range(100):
        child, baseline = start(config)
        time.sleep(chance.uniform(0, LONGEST_LIFE_S))
        kill(child)
        assert baseline == "resumed"
        assert profiles.load_profile(profiles.list_profiles(data)[0])
        seen |= {t: (readable(t), contents(t.folder)) for t in list_trips(data) if t not in seen}
    assert all(contents(trip.folder) == files for trip, (_, files) in seen.items())
    assert any(updates and samples for (updates, samples), _ in seen.values())

    for _ in range(3):
        for path, content in (contents(data) | contents(paths.own_runtime_folder())).items():
            os.truncate(path, chance.randint(0, len(content)))
        kill(start(config)[0])
        for trip in list_trips(data):
            lines = b"".join(v for k, v in contents(trip.folder).items() if k.suffix == ".jsonl")
            assert readable(trip)[0] == whole_updates(lines)
    print(f"100 kills, {len(seen)} trips")


if __name__ == "__main__":
    main(sys.argv[1])
