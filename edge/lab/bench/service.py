"""The real `wakeline run`, in its own process, on an emulated Cyton, with CAN and a light."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from edge.lab.bench.fake_outputs import FakeOutputs
from edge.lab.bench.streams import Repeated
from hal.emulators.emulator import Emulator
from hal.emulators.faults import DEFAULT_SECONDS, InjectedFault
from hal.emulators.registry import firmware_for
from hal.emulators.simulated_drive import SimulatedDrive
from hal.errors import DeviceError
from hal.stream import Source

# What a Cyton with CAN loads of the runtime dependencies, and all that any service can load.
USED_IMPORTS = "import numpy, click, serial, can; from pydantic import BaseModel, Field"
ALL_IMPORTS = f"{USED_IMPORTS}; import bleak, cantools, gpiozero, rich.console, websockets.client"
_STARTS = 25
_WARM_S = 65.0  # every detector is running by then
_HOUR_S = 3600
_NO_FRAME_S = 120.0
_POLL_S = 0.02


class Footprint(NamedTuple):
    """The service's use of memory, threads and files."""

    resident_mib: float
    peak_mib: float
    threads: int
    descriptors: int


class Start(NamedTuple):
    """The time to the first CAN frame, beside that of the imports alone."""

    first_frame_s: float
    used_imports_s: float
    all_imports_s: float


class _Service(NamedTuple):
    process: subprocess.Popen[bytes]
    outputs: FakeOutputs
    started_at: float

    def wait_for(self, t: float) -> None:
        """Until its updates have reached that time."""
        if not any(json.loads(line)["t"] >= t for line in self.process.stdout or ()):
            raise DeviceError("the service ended early. Run `wakeline demo` to see why.")

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def footprint(self) -> Footprint:
        folder = Path(f"/proc/{self.process.pid}")
        lines = (line.split() for line in (folder / "status").read_text().splitlines())
        status = {words[0]: words[1] for words in lines if len(words) > 1}
        resident_mib, peak_mib = (int(status[key]) / 1024 for key in ("VmRSS:", "VmHWM:"))
        descriptors = len(list((folder / "fd").iterdir()))
        return Footprint(resident_mib, peak_mib, int(status["Threads:"]), descriptors)


def measure_start() -> Start:
    """The medians of several starts, taken in turn with the imports alone."""
    with tempfile.TemporaryDirectory() as cache:
        # Both sides get compiled bytecode, as an installed service has, even in a bare checkout.
        env = {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [
            (_first_frame_s(env), _import_s(USED_IMPORTS, env), _import_s(ALL_IMPORTS, env))
            for _ in range(_STARTS)
        ]
    return Start(*map(statistics.median, zip(*runs, strict=True)))


def measure_idle(seconds: float) -> tuple[float, Footprint]:
    """The share of a core that it takes in real time."""
    with _service(Repeated(SimulatedDrive(), math.inf), speed=1.0) as service:
        service.wait_for(_WARM_S)
        cpu_s, started = service.cpu_s(), time.monotonic()
        service.wait_for(_WARM_S + seconds)
        return (service.cpu_s() - cpu_s) / (time.monotonic() - started), service.footprint()


def measure_busy_bus(frames_a_second: int, seconds: float) -> tuple[float, float]:
    """The share of a core that it takes on a busy slcan bus, and that bus's frames a second."""
    with _service(Repeated(SimulatedDrive(), math.inf), speed=1.0) as service:
        service.wait_for(_WARM_S)
        cpu_s, started = service.cpu_s(), time.monotonic()
        sent = service.outputs.flood(frames_a_second, seconds)
        elapsed_s = time.monotonic() - started
        share = (service.cpu_s() - cpu_s) / elapsed_s
        service.wait_for(_WARM_S + seconds)  # it kept monitoring
        return share, sent / elapsed_s


def soak(source: Source, hours: int) -> Iterator[Footprint]:
    """As fast as it goes, with each kind of fault once an hour. A footprint after each hour."""
    faults = [
        InjectedFault(kind, hour * _HOUR_S + 600 * place, seconds)
        for hour in range(hours)
        for place, (kind, seconds) in enumerate(DEFAULT_SECONDS.items(), 1)
    ]
    with _service(Repeated(source, math.inf), math.inf, faults) as service:
        for hour in range(1, hours + 1):
            service.wait_for(hour * _HOUR_S)
            yield service.footprint()


@contextmanager
def _service(
    source: Source,
    speed: float,
    faults: Iterable[InjectedFault] = (),
    env: dict[str, str] | None = None,
) -> Iterator[_Service]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        outputs = stack.enter_context(FakeOutputs(Path(folder)))
        firmware = firmware_for("cyton")
        emulator = stack.enter_context(Emulator(firmware, source, speed=speed, faults=faults))
        options = ["--config", str(outputs.config_path), "--source", emulator.source, "--jsonl"]
        started_at = time.monotonic()
        process = subprocess.Popen(
            [sys.executable, "-m", "edge", "run", *options],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **(env or {}), "XDG_RUNTIME_DIR": folder},
        )
        stack.enter_context(process)
        stack.callback(process.terminate)
        yield _Service(process, outputs, started_at)


def _first_frame_s(env: dict[str, str]) -> float:
    with _service(SimulatedDrive(), speed=1.0, env=env) as service:
        while not service.outputs.frames_at:
            if time.monotonic() > service.started_at + _NO_FRAME_S:
                raise DeviceError("the service sent no CAN frame. Run `wakeline demo` to see why.")
            time.sleep(_POLL_S)
        return service.outputs.frames_at[0] - service.started_at


def _import_s(statement: str, env: dict[str, str]) -> float:
    """Up to the last import: the interpreter's exit is not counted."""
    started = time.monotonic()
    program = f"{statement}; import time; print(time.monotonic())"
    ended = subprocess.check_output([sys.executable, "-c", program], env={**os.environ, **env})
    return float(ended) - started
