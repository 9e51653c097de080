"""`wakeline bench`: speed and memory on this machine."""

import os
import platform
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import numpy as np

from edge.cli.recording_options import Hints, open_file, recording_options
from edge.lab.bench import band_powers, ica, latency, loop, service
from edge.lab.bench.streams import CAP, EPOC
from hal.emulators.simulated_drive import SimulatedDrive
from hal.montage import MUSE_SITES
from hal.stream import Source
from hal.text import printable

Streams = dict[str, Source]
_SCALING = (
    *((count, 128) for count in (1, 4, 8, 16, 32, 64)),
    *((16, rate_hz) for rate_hz in (100, 200, 250, 500, 1000)),
    (64, 1000),
)
_SOAK_HOURS = 24


def _loop(streams: Streams, seconds: float) -> Iterator[str]:
    for name, source in streams.items():
        speed = loop.measure_speed(source, seconds)
        memory = loop.measure_memory(source, warm_s=min(seconds, 600), traced_s=min(seconds, 290))
        yield f"{name}: {len(source.info.channels)} channels at {source.info.rate_hz:g} Hz"
        yield f"  detectors: {', '.join(speed.detectors) or 'none gave a value'}"
        yield f"  {speed.times_real_time:.0f} times real time"
        yield (
            f"  slowest updates (99.9%): {speed.slow_update_ms:.1f} ms, "
            f"{speed.slow_update_share:.2%} of the interval"
        )
        yield (
            f"  an update holds at most {memory.temporary_bytes / 1024:.0f} KiB for a while; "
            f"{memory.updates} of them retained {memory.retained_bytes} bytes"
        )


def _scaling(_: Streams, seconds: float) -> Iterator[str]:
    yield "simulated EEG\nchannels    Hz  times real time  slowest updates (99.9%)"
    for count, rate_hz in _SCALING:
        speed = loop.measure_speed(SimulatedDrive(0, CAP[:count], rate_hz), min(seconds, 580))
        yield f"{count:8}{rate_hz:6}{speed.times_real_time:17.0f}{speed.slow_update_ms:22.1f} ms"


def _latency(*_: object) -> Iterator[str]:
    result = latency.measure_latency(changes=200)
    yield (
        f"99th percentile of {result.changes} level changes: {result.can_ms:.1f} ms to the CAN "
        f"frame, {result.light_ms:.1f} ms to the light"
    )


def _start(*_: object) -> Iterator[str]:
    start = service.measure_start()
    yield f"to the first status frame: {start.first_frame_s:.2f} s"
    imports_s = {"those in use": start.used_imports_s, "for every device": start.all_imports_s}
    for which, seconds in imports_s.items():
        ratio = start.first_frame_s / seconds
        yield f"  {ratio:.2f} times the import of its dependencies ({which}: {seconds:.2f} s)"


def _idle(*_: object) -> Iterator[str]:
    share, footprint = service.measure_idle(60.0)
    yield f"with a live emulated Cyton: {share:.2%} of a core, {footprint.peak_mib:.1f} MiB at most"


def _can(*_: object) -> Iterator[str]:
    share, rate = service.measure_busy_bus(frames_a_second=2000, seconds=30.0)
    yield f"with an emulated Cyton and {rate:.0f} slcan frames a second: {share:.2%} of a core"


def _soak(*_: object) -> Iterator[str]:
    yield "simulated EEG\nhour  resident MiB  peak MiB  threads  descriptors"
    for hour, now in enumerate(service.soak(SimulatedDrive(), _SOAK_HOURS), 1):
        yield (
            f"{hour:4}{now.resident_mib:14.2f}{now.peak_mib:10.2f}{now.threads:9}{now.descriptors:13}"
        )


def _peers(streams: Streams, _: float) -> Iterator[str]:
    name, source = next(iter(streams.items()))
    yield f"{name}: filtering and band powers for one update"
    costs_ms = band_powers.compare_band_powers(source)
    for side, ms in costs_ms.items():
        yield f"  {side:30}{ms:8.3f} ms{ms / costs_ms['ours']:7.1f} times our cost"
    yield f"{name}: ICA on {ica.ICA_S:g} s, warm from the fit to {ica.REFIT_AFTER_S:g} s earlier"
    results = {result.name: result for result in ica.compare_ica(source)}
    for ours, theirs in (("cold", "cold"), ("warm", "cold"), ("warm", "warm")):
        ratio = results[f"Picard-O, {theirs}"].real_ms / results[f"ours, {ours}"].real_ms
        yield f"  ours, {ours}: {ratio:.1f} times the speed of Picard-O, {theirs}"
    yield f"{'':18}recording  likelihood gain  known mixtures  Amari index"
    for each in results.values():
        real = f"{each.real_ms:6.1f} ms{each.likelihood:17.4f}"
        yield f"  {each.name:16}{real}{each.mixture_ms:13.1f} ms{each.amari:13.4f}"


_PARTS: dict[str, tuple[Callable[[Streams, float], Iterator[str]], str]] = {
    "loop": (_loop, "speed and memory of an update"),
    "scaling": (_scaling, "cost by channels and rate"),
    "latency": (_latency, "from a block to the outputs; 2 minutes"),
    "start": (_start, "from start to the first CAN frame"),
    "idle": (_idle, "the live service's CPU and memory; 2 minutes"),
    "can": (_can, "the live service's CPU on a busy slcan bus; 2 minutes"),
    "soak": (_soak, "a day of driving with faults, as fast as it goes"),
    "peers": (
        _peers,
        "beside scipy, Picard-O, BrainFlow and MNE, on the first file; needs the dev extra",
    ),
}


@click.command(epilog="\b\n" + "\n".join(f"{name}: {what}" for name, (_, what) in _PARTS.items()))
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--part",
    "parts",
    multiple=True,
    type=click.Choice(list(_PARTS), case_sensitive=False),
    default=["loop"],
    show_default=True,
    help="What to measure. Repeat it for more.",
)
@click.option(
    "--minutes",
    type=click.IntRange(1, 600),
    default=30,
    show_default=True,
    help="Of signal for the loop; a shorter file is repeated.",
)
@recording_options
def command(files: tuple[Path, ...], parts: tuple[str, ...], minutes: int, hints: Hints) -> None:
    """Measure speed and memory on this machine, with the EEG in FILES or with simulated EEG."""
    streams: Streams = {printable(str(path)): open_file(path, hints) for path in files}
    streams = streams or {
        "simulated EPOC": SimulatedDrive(0, EPOC, 128),
        "simulated Muse": SimulatedDrive(0, MUSE_SITES, 256),
    }
    click.echo(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"numpy {np.__version__}"
    )
    for part in parts:
        click.echo(f"\n[{part}]")
        for line in _PARTS[part][0](streams, 60.0 * minutes):
            click.echo(line)
