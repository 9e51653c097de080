from collections import deque

import numpy as np
import pytest

from edge.config import Config
from edge.lab.bench.loop import measure_memory
from edge.lab.bench.streams import EPOC
from edge.monitor.monitor import Monitor
from hal.emulators.simulated_drive import SimulatedDrive
from hal.montage import MUSE_SITES

TEMPORARY_BYTES = 256 * 1024  # the bound that docs/performance.md states
STREAMS = pytest.mark.parametrize(("channels", "rate_hz"), [(EPOC, 128), (MUSE_SITES, 256)])


@STREAMS
def test_a_steady_update_retains_nothing_and_holds_little(channels, rate_hz):
    drive = SimulatedDrive(0, channels, rate_hz)
    # `alert_model` is still fitting its channels' models in the second drive.
    memory = measure_memory(drive, warm_s=2 * drive.duration_s, traced_s=drive.duration_s)
    # A leak of the smallest object, a pointer in a list, would be 8 bytes an update.
    assert memory.retained_bytes < 8 * memory.updates
    assert memory.temporary_bytes < TEMPORARY_BYTES


def arrays_in(value, seen):
    if id(value) in seen or isinstance(value, type):
        return
    seen[id(value)] = value
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict):
        yield from arrays_in(list(value.values()), seen)
    elif isinstance(value, list | tuple | deque):
        for item in value:
            yield from arrays_in(item, seen)
    elif type(value).__module__.startswith(("edge", "hal")):
        yield from arrays_in(getattr(value, "__dict__", {}), seen)


@STREAMS
def test_no_buffer_of_the_loop_is_float64(channels, rate_hz):
    drive = SimulatedDrive(0, channels, rate_hz)
    monitor = Monitor(drive.info, Config())
    assert sum(1 for block in drive.blocks() for _ in monitor.push(block)) > 500
    arrays = list(arrays_in(monitor, {}))
    assert len(arrays) > 50
    wide = [
        a.shape
        for a in arrays
        if a.dtype in (np.float64, np.complex128) and max(a.shape, default=0) >= 50
    ]
    assert not wide  # an update has 50 samples or more; shorter arrays are fitted parameters
