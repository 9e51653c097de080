"""The status and the warnings as Lab Streaming Layer streams, for a simulator or a recorder."""

import math
import socket
import time
from typing import Any

from pydantic import Field

from hal.liblsl import load_pylsl
from hal.outputs.base import Cue, Output, OutputContext, OutputSpec
from hal.section import Section, Text
from hal.vehicle.can.frames import STATE_CODES
from hal.vehicle.report import SWITCHED_OFF, Report
from hal.vehicle.schedule import SendTimer

FORMAT_VERSION = 1
PERIOD_S = 0.5  # as often as the status changes
_CHANNELS = {
    "state": "code", "level": "code", "fatigue": "percent", "distraction": "percent",
    "quality": "percent", "faults": "bits", "parked": "flag", "enabled": "flag",
}  # fmt: skip
_BUFFER = 1  # in hundreds of samples, for each inlet: a slow one loses the oldest
_FLUSH_S = 0.2  # liblsl drops what it has not sent when an outlet closes


class LslSettings(Section):
    """The config table [lsl]."""

    name: Text = Field(
        "Wakeline",
        pattern=r"^[\w .-]{1,60}$",  # liblsl puts it into its queries unquoted
        description="the streams are NAME-Status and NAME-Warnings",
    )


class _LslOutput(Output):
    def __init__(self, settings: LslSettings, context: OutputContext) -> None:
        self._context, self._timer = context, SendTimer(PERIOD_S)
        self._status = _outlet(f"{settings.name}-Status", "DriverState", "float32", _CHANNELS)
        self._warnings = _outlet(f"{settings.name}-Warnings", "Markers", "string", {"warning": ""})
        self._marker: str | None = None
        self._has_listener = False

    def drive(self, cue: Cue, now: float) -> float:
        if cue.status is None:
            self._mark("stalled" if self._marker else None)
            return PERIOD_S
        if self._timer.take(cue.status, now):
            self._send(self._context.report(cue.status, now))
        self._mark(f"{cue.status.level.name.lower()}/{cue.status.state.value}")
        return self._timer.wait_s(now)

    def close(self) -> None:
        if self._context.stop_requested.is_set():
            self._send(SWITCHED_OFF)
            self._mark("off")
            time.sleep(_FLUSH_S)
        self._status = self._warnings = None  # pylsl closes an outlet when it is freed

    def _send(self, report: Report) -> None:
        fields = report._asdict() | {"state": STATE_CODES[report.state]}
        self._status.push_sample([math.nan if fields[n] is None else fields[n] for n in _CHANNELS])

    def _mark(self, marker: str | None) -> None:
        """At each change, and for the first listener, which gets nothing from before it came."""
        has_listener = self._warnings.have_consumers()
        if marker and (marker != self._marker or has_listener > self._has_listener):
            self._warnings.push_sample([marker])
        self._marker, self._has_listener = marker, has_listener


def _outlet(name: str, kind: str, form: str, units: dict[str, str]) -> Any:
    pylsl = load_pylsl()
    # With the same source id, an inlet finds the stream again after a restart.
    source_id = f"{name}@{socket.gethostname()}"
    info = pylsl.StreamInfo(name, kind, len(units), pylsl.IRREGULAR_RATE, form, source_id)
    info.desc().append_child_value("format_version", str(FORMAT_VERSION))
    channels = info.desc().append_child("channels")
    for label, unit in units.items():
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", unit)
    return pylsl.StreamOutlet(info, max_buffered=_BUFFER)


def _check(settings: LslSettings) -> None:
    load_pylsl()


LSL = OutputSpec(
    LslSettings,
    _LslOutput,
    _check,
    "The service's sandbox must let it open ports: see docs/headsets.md.",
)
