"""From a block's arrival to the CAN frame and the light, when the level changes."""

import math
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.cabin.cabin import open_cabin
from edge.config import load_config
from edge.lab.bench.fake_outputs import FakeOutputs
from edge.lab.bench.streams import Repeated
from edge.monitor.monitor import Monitor
from edge.service.pacing import Paced
from hal.emulators.simulated_drive import SimulatedDrive
from hal.status import Level

_REST_S = 0.5  # after a change; a light holds a look almost that long, to stay under 3 Hz
_CONNECT_S = 10.0


class Latency(NamedTuple):
    """The delay of each output after a change of level."""

    can_ms: float  # 99th percentiles
    light_ms: float
    changes: int


def measure_latency(changes: int) -> Latency:
    source, level = Paced(Repeated(SimulatedDrive(), math.inf), math.inf), Level.NONE
    delays_s = []
    with tempfile.TemporaryDirectory() as folder, FakeOutputs(Path(folder)) as outputs:
        config = load_config(outputs.config_path)
        monitor = Monitor(source.info, config, unattended=True)
        with open_cabin(config) as cabin:
            cabin.wait_until_tried(_CONNECT_S)
            for block in source.blocks():
                arrived = time.monotonic()
                for update in monitor.push(block):
                    published = time.monotonic()
                    cabin.publish(update.status)
                    if update.status.level != level:
                        level = update.status.level
                        time.sleep(_REST_S)
                        writes = outputs.frames_at, outputs.lights_at
                        delays_s.append([_first(times, published) - arrived for times in writes])
                if len(delays_s) >= changes:
                    break
    can_ms, light_ms = 1000 * np.percentile(delays_s, 99, axis=0, method="higher")
    return Latency(can_ms, light_ms, len(delays_s))


def _first(times: list[float], after: float) -> float:
    return next((t for t in times if t >= after), math.inf)
