"""The loop that joins a source, the monitor and the cabin."""

from collections.abc import Callable, Iterable, Iterator

from edge.cabin.cabin import Cabin
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from hal.faults import Fault
from hal.stream import Source
from hal.vehicle.acknowledge import Press


def run_loop(
    source: Source,
    monitor: Monitor,
    cabin: Cabin,
    other_faults: Callable[[], Iterable[Fault]] = tuple,
) -> Iterator[Update]:
    """Each update is published before it is yielded, so a slow reader never delays it."""
    for block in source.blocks():
        if press := cabin.take_acknowledgement():
            monitor.acknowledge(repeated=press is Press.REPEATED)
        monitor.parked = cabin.is_parked()
        for update in monitor.push(block):
            cabin.publish(update.status, (*monitor.faults, *monitor.health_faults, *other_faults()))
            yield update
