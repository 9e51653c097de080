"""`wakeline selftest`"""

import os
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import click

from edge.cabin.cabin import SPEED_FAULT_AFTER_S, Cabin, open_cabin
from edge.config import load_config
from edge.service.storage.paths import SERVICE_CONFIG
from hal.errors import ConfigError
from hal.faults import Fault
from hal.outputs.supervised import LIMITS
from hal.status import Level, State, Status
from hal.supervisor import CONFIRM_HANG_S

_STEPS = (
    (State.LEARNING, Level.NONE, "white, slowly pulsing; the chime"),
    (State.ALERT, Level.NONE, "faint green"),
    (State.DROWSY, Level.NUDGE, "daylight blue"),
    (State.DROWSY, Level.WARNING, "orange, pulsing; two rising notes"),
    (State.DISTRACTED, Level.WARNING, "orange, pulsing; three pips"),
    (State.ASLEEP, Level.ALARM, "red, flashing; a fast warble"),
    (State.NO_SIGNAL, Level.NONE, "violet, blinking; three falling notes"),
)
_PUBLISH_EVERY_S = 0.1


@dataclass
class _Findings:
    faults: dict[str, Fault] = field(default_factory=dict)
    presses: int = 0


@click.command()
@click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    help=f"A config file. Default: {SERVICE_CONFIG}, if it exists.",
)
@click.option(
    "--seconds",
    type=click.FloatRange(0.1, 60),
    default=3.0,
    show_default=True,
    help="How long each step lasts.",
)
def command(config_path: Path | None, seconds: float) -> None:
    """Walk every configured output through every level, and report what failed.

    Run it parked, with the service stopped: the alarm is real, on CAN and serial too. Press the
    acknowledge button during a warning to test it. The exit status is 1 if anything failed.
    """
    if config_path is None and os.path.lexists(SERVICE_CONFIG):
        config_path = SERVICE_CONFIG
    config, findings = load_config(config_path), _Findings()
    with open_cabin(config) as cabin:
        if not cabin.devices:
            raise ConfigError(
                "no output is configured. Give --config a file that has [light], [sound], "
                "[buzzer], [can], [serial] or [node]: see docs/cabin.md."
            )
        # Some faults take time to show, however short the steps are.
        shortest_s = SPEED_FAULT_AFTER_S if config.can and config.can.speed else LIMITS.call_s
        cabin.wait_until_tried(LIMITS.connect_s)
        earliest_end = time.monotonic() + shortest_s + CONFIRM_HANG_S + 3 * _PUBLISH_EVERY_S
        for state, level, expected in _STEPS:
            click.echo(f"{state.value:<10}  level {level:d}  {expected}")
            _hold(cabin, state, level, time.monotonic() + seconds, findings)
        _hold(cabin, State.NO_SIGNAL, Level.NONE, earliest_end, findings)
    _print(cabin.devices, findings)
    sys.exit(1 if findings.faults else 0)


def _hold(cabin: Cabin, state: State, level: Level, until: float, findings: _Findings) -> None:
    while time.monotonic() < until:
        cabin.publish(Status(state, level, None, None, 0.0 if state is State.NO_SIGNAL else 1.0))
        time.sleep(_PUBLISH_EVERY_S)
        findings.faults = cabin.faults() | findings.faults
        if cabin.take_acknowledgement():
            findings.presses += 1
            click.echo("            acknowledged")


def _print(devices: tuple[str, ...], findings: _Findings) -> None:
    click.echo()
    for name in dict.fromkeys((*devices, *findings.faults)):
        fault = findings.faults.get(name)
        click.echo(f"{name:<11} FAILED: {fault}" if fault else f"{name:<11} ok")
    click.echo(f"\nAcknowledgements received: {findings.presses}.")
    click.echo("A lamp or speaker cannot answer: 'ok' means that its device took what was sent.")
