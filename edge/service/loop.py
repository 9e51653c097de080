"""The loop that joins a source, the monitor and the cabin."""

from collections.abc import Iterator

from edge.cabin.cabin import Cabin
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from hal.stream import Source


def run_loop(source: Source, monitor: Monitor, cabin: Cabin) -> Iterator[Update]:
    """Each update is published before it is yielded, so a slow reader never delays it."""
    for block in source.blocks():
        if cabin.take_acknowledgement():
            monitor.acknowledge()
        monitor.parked = cabin.is_parked()
        for update in monitor.push(block):
            cabin.publish(update.status)
            yield update
