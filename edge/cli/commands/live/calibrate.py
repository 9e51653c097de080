"""`wakeline calibrate`: what this headset can and cannot see on this wearer."""

import json
import signal
import sys
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path

import click

from edge.cli.options import SEARCH_S, config_option, source_option, with_source
from edge.cli.running import NOT_RUNNING, find_run
from edge.cli.speaker import with_speaker
from edge.config import load_config
from edge.service.daemon import Daemon
from edge.service.interaction.dialogue import CALIBRATE
from edge.service.sockets.control import send_command
from edge.service.storage import paths
from edge.service.storage.durable import Document
from edge.service.systemd import Notifier
from edge.service.waiting import SourceWait, StoppedWhileWaiting
from hal.errors import DeviceError, WakelineError
from hal.text import printable

_NO_PROFILE = "The result holds for this run only. To keep it, start a run with your driver.name."
_TASKS = {
    "rest": "Rest.",
    "arithmetic": "Count.",
    "blink": "Blink.",
    "short": "Shut your eyes.",
    "long": "Shut your eyes.",
    "open": "Open your eyes.",
    "settle": "Keep your eyes open a little longer.",
}


@click.command()
@config_option
@source_option
@click.option("--json", "as_json", is_flag=True, help="Print the result as one line of JSON.")
def command(config_path: Path | None, source: str | None, as_json: bool) -> None:
    """Find out, parked and in five minutes, what the headset can see on you.

    A running monitor does it with its own headset, speaker and profile: use sudo for the installed
    service. Where none runs, give --config or --source. A press or Ctrl-C stops it.
    """
    run = find_run(config_path, source)
    rings = False
    with closing(send_command(run, CALIBRATE) if run else _own_run(config_path, source)) as answers:
        for answer in answers:
            if "error" in answer:
                raise WakelineError(f"nothing was calibrated: {printable(answer['error'])}")
            if "result" in answer:
                return _conclude(answer["result"], as_json)
            if "started" in answer:
                rings = not answer["sounds"]
                click.echo(_introduction(answer), err=as_json)
            else:
                words = printable(answer["words"]) or f"  {_TASKS.get(answer['task'], '')}"
                click.echo(words + "\a" * (rings and sys.stdout.isatty()), err=as_json)
    raise WakelineError("the monitor stopped before the calibration ended.", "Calibrate again.")


class _Answers(list[Document]):
    """The caller of a calibration in this process."""

    is_gone = False

    def send(self, answer: Document) -> None:
        self.append(answer)

    def close(self) -> None:
        pass


def _own_run(config_path: Path | None, source: str | None) -> Generator[Document, None, None]:
    # As root, it would leave files that the service cannot read.
    if paths.is_service_config(config_path) if config_path else not source:
        raise WakelineError(f"{NOT_RUNNING}, or give a config of your own or --source.")
    config = with_source(load_config(config_path), source)
    daemon = Daemon(
        with_speaker(config) if sys.stdout.isatty() else config, config_path, Notifier()
    )
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: daemon.close())

    def give_up(wait: SourceWait) -> None:
        if wait.seconds >= SEARCH_S:
            daemon.close()
            raise DeviceError(str(wait.faults.get("headset", "the source is not found.")))

    daemon.on_waiting, answers = give_up, _Answers()
    with suppress(StoppedWhileWaiting), daemon:
        daemon.calibrate(answers)
        for _ in daemon.updates():
            while answers and not {"result", "error"} & answers[0].keys():
                yield answers.pop(0)
            if answers:
                daemon.close()
    yield from answers


def _introduction(started: Document) -> str:
    lines = ["Put the headset on. This takes five minutes, in which no warning sounds."]
    if started["driver"]:
        lines.append(f"It is for the profile of {printable(started['driver'])}.")
    else:
        lines.append(_NO_PROFILE)
    if not started["knows_speed"]:
        lines.append("The vehicle's speed is not known here: go on only if you are parked.")
    if not started["sounds"]:
        lines.append("The config has nothing that sounds, so listen for the terminal's bell.")
    return "\n".join(lines)


def _conclude(result: Document, as_json: bool) -> None:
    driver = result["driver"]
    if as_json:
        click.echo(json.dumps({"version": 1, **result}))
    else:
        click.echo(f"\n{_figures(result)}")
    if driver and not result["stored"]:
        raise WakelineError("the profile could not be written.", "Run `wakeline doctor`.")
    stored = f"Stored in the profile of {printable(driver)}." if driver else _NO_PROFILE
    click.echo(stored, err=as_json)


def _figures(result: Document) -> str:
    def delay(seconds: float | None) -> str:
        return "no new warning" if seconds is None else f"{seconds:.1f} s"

    accuracy = result["distraction_accuracy"]
    rows = {
        "blinks": f"{result['blinks_seen']} of {result['blinks_asked']}",
        "short closures": ", ".join(map(delay, result["short_closure_delays_s"])),
        "long closure": delay(result["long_closure_delay_s"]),
        "distraction": "not tested" if accuracy is None else f"{accuracy:.0%} right on unseen time",
    }
    return "\n".join(f"{name:<15} {value}" for name, value in rows.items())
