"""The cost of the loop with every detector: CPU time and memory, update by update."""

import gc
import sys
import time
import tracemalloc
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge.config import Config
from edge.lab.bench.streams import Repeated
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from hal.stream import Source


class Speed(NamedTuple):
    """The loop's CPU cost."""

    times_real_time: float
    slow_update_ms: float  # 99.9th percentile
    slow_update_share: float  # of the update interval
    detectors: tuple[str, ...]  # that gave a value


class Memory(NamedTuple):
    """The loop's allocations."""

    retained_bytes: int  # over the whole traced stretch
    temporary_bytes: int  # the most that any one update held
    updates: int


def measure_speed(source: Source, seconds: float) -> Speed:
    """Reading the source is not counted."""
    monitor, costs_s, scored = Monitor(source.info, Config(), unattended=True), [], set[str]()
    for block in Repeated(source, seconds).blocks():
        started = time.thread_time()
        for update in monitor.push(block):
            costs_s.append(time.thread_time() - started)
            scored.update(update.scores)
            started = time.thread_time()
    slow_s = float(np.percentile(costs_s, 99.9))
    names = tuple(name for name in monitor.detectors if name in scored)
    return Speed(
        monitor.frame.t / sum(costs_s), 1000 * slow_s, slow_s / monitor.frame.grid.hop_s, names
    )


def measure_memory(source: Source, warm_s: float, traced_s: float) -> Memory:
    """Tracing runs twice for `traced_s`: the first replaces all that was allocated untraced."""
    monitor = Monitor(source.info, Config(), unattended=True)
    blocks = list(Repeated(source, warm_s + 2 * traced_s).blocks())
    updates: Iterator[Update] = (update for block in blocks for update in monitor.push(block))
    grid = monitor.frame.grid
    count = grid.updates(traced_s) - 1
    for _ in range(grid.updates(warm_s)):
        next(updates)
    tracemalloc.start()
    try:
        settled, _ = _trace(updates, count)
        final, temporary = _trace(updates, count)
    finally:
        tracemalloc.stop()
    return Memory(final - settled, temporary, count)


def _trace(updates: Iterator[Update], count: int) -> tuple[int, int]:
    """The bytes held at the end, and the most that an update held for a while."""
    temporary = 0
    for _ in range(count):
        before, _ = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        next(updates)
        temporary = max(temporary, tracemalloc.get_traced_memory()[1] - before)
    gc.collect()  # also empties the interpreter's free lists
    sys._clear_type_cache()  # and its bounded cache of attribute names, which numpy fills slowly
    return tracemalloc.get_traced_memory()[0], temporary
