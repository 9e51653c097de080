"""`wakeline emulate`: plays a recording over a headset's wire protocol."""

import json
import os
import shlex
import signal
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import click

from edge.cli.recording_options import Hints, open_file, recording_options
from hal.emulators.emulator import Emulator
from hal.emulators.faults import InjectedFault
from hal.emulators.registry import FIRMWARES, firmware_for
from hal.errors import ConfigError
from hal.stream import Source

_LINGER_S = 10.0  # for the host to read the rest: closing the link discards it


@click.command(epilog=f"DEVICE is one of {', '.join(FIRMWARES)}.")
@click.argument("device")
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option("--port", help="Play on this real serial port, in place of a pseudo-terminal.")
@click.option("--speed", default=1.0, show_default=True, help="Times real time; inf for no limit.")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND@AT[:SECONDS]",
    help="drop, garbage, stall or unplug, AT seconds into the signal. Repeat it for more.",
)
@recording_options
def command(
    device: str,
    file: Path | None,
    port: str | None,
    speed: float,
    faults: tuple[str, ...],
    hints: Hints,
) -> None:
    """Play FILE, or a simulated drive, over a headset's wire protocol.

    The first line printed is the device's address: for a serial device, the port's path. Any
    further lines are NAME=VALUE, the environment that a host needs to reach it. Playing starts
    when a host starts the stream. Type a fault, such as `drop` or `unplug:5`, to play it now.
    """
    firmware, planned = firmware_for(device), [InjectedFault.parse(text) for text in faults]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        closing(open_file(file, hints) if file else _simulated_drive()) as source,
        Emulator(firmware, source, speed=speed, faults=planned, port=port) as emulator,
    ):
        _announce(emulator, file, port)
        _take_typed_faults(emulator)
        emulator.finished.wait()
        deadline_s = time.monotonic() + _LINGER_S
        while emulator.wire.has_host and time.monotonic() < deadline_s:
            time.sleep(0.1)


def _simulated_drive() -> Source:
    from hal.emulators.simulated_drive import SimulatedDrive

    return SimulatedDrive()


def _announce(emulator: Emulator, file: Path | None, port: str | None) -> None:
    spec, variables = emulator.firmware.spec, emulator.environment.items()
    click.echo("\n".join([emulator.address, *(f"{name}={value}" for name, value in variables)]))
    source = f"{spec.name}:PORT" if port else emulator.source
    words = [f"{name}={shlex.quote(value)}" for name, value in variables]
    words += ["wakeline run --source", shlex.quote(source)]
    what = file or "simulated EEG"
    click.echo(f"Playing {what} as the {spec.title}. To read it:\n  {' '.join(words)}", err=True)
    if file and emulator.channels != spec.montage:
        click.echo(
            "The recording's electrodes are not this headset's usual ones. To match its replay, "
            f"add to the config:\n  [headset]\n  channels = {json.dumps(emulator.channels)}",
            err=True,
        )


def _take_typed_faults(emulator: Emulator) -> None:
    def listen() -> None:
        # Not sys.stdin: a thread that holds its lock would abort the interpreter's exit.
        with suppress(OSError), os.fdopen(0, "rb", buffering=0, closefd=False) as lines:
            for line in filter(bytes.strip, lines):
                try:
                    emulator.inject(InjectedFault.parse(line.decode(errors="replace")))
                except ConfigError as error:
                    print(f"wakeline: {error}", file=sys.stderr)

    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or reading would suspend a background job
    threading.Thread(target=listen, name="faults", daemon=True).start()
