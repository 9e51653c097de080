"""Streams, trips and running monitors for the service's tests."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np

from edge.config import StorageSettings
from edge.monitor.update import Update
from edge.service.storage.trips.logbook import Entry, Logbook
from hal.status import Level, State, Status
from hal.stream import Block, StreamInfo

RATE = 250
INFO = StreamInfo(RATE, ("Fp1", "O2"), has_motion=True, device="cyton")
CYTON_UV = 4.5e6 / 24 / (2**23 - 1)
PATIENCE_S = 120


def until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def noise(start, length=RATE, **fields):
    counts = np.random.default_rng(start).integers(-3000, 3000, (2, length), np.int32)
    return Block(start, counts, CYTON_UV, **fields)


def update_at(t, state=State.ALERT, level=Level.NONE):
    return Update(t, Status(state, level, 12.5, None, 1.0), {"rissa": 0.25}, True)


def entry(update):
    return Entry(update.t, "update", update.as_json())


def second(number):
    """What a run hands to its logbook for one second of signal."""
    return [noise(number * RATE), entry(update_at(number + 0.5)), entry(update_at(number + 1.0))]


def logbook(data, max_mb=100, **options):
    return Logbook(data, StorageSettings(max_mb=max_mb), INFO, {"driver": None}, **options)


def store_trip(data, seconds=3):
    book = logbook(data)
    book.write([item for number in range(seconds) for item in second(number)])
    book.close("stopped")
    assert book.fault is None
    return book.number


def whole_updates(log):
    """How many updates the bytes of a log hold uncut."""
    return sum(b'"update"' in line and line.count(b"{") == line.count(b"}") for line in log.split())


class Run:
    """`wakeline run --jsonl` as a process of its own."""

    def __init__(self, *arguments, prefix=()):
        command = [*prefix, sys.executable, "-m", "edge", "run", "--jsonl", *map(str, arguments)]
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.updates, self.messages = [], []
        self._readers = [
            threading.Thread(target=self._read, args=arguments)
            for arguments in (
                (self.process.stdout, self.updates, json.loads),
                (self.process.stderr, self.messages, str),
            )
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)

    def until(self, condition, what="the condition"):
        def check():
            found = condition()
            assert found or self.process.poll() is None, "".join(self.messages)
            return found

        return until(check, what)

    def reaches(self, *states):
        self.until(lambda: any(update["state"] in states for update in self.updates), states)

    def says(self, words):
        self.until(lambda: words in "".join(self.messages), words)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        self.process.wait(PATIENCE_S)
        for reader in self._readers:
            reader.join()
        return self.process.returncode

    @staticmethod
    def _read(stream, into, parse):
        with stream:
            for line in stream:
                into.append(parse(line))


def without_root_powers():
    """A prefix under which file permissions hold for root too."""
    if os.geteuid() != 0:
        return ()
    return ("setpriv", "--bounding-set=-dac_override,-dac_read_search")
