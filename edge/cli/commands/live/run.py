"""`wakeline run`: the live monitor, under systemd or in a terminal."""

import faulthandler
import json
import logging
import signal
import sys
from collections.abc import Callable, Container
from contextlib import closing, nullcontext, suppress
from pathlib import Path

import click

from edge.cli.options import SEARCH_S, config_option, source_option, with_source
from edge.cli.views.terminal import enter_was_pressed, has_keys
from edge.config import Config, load_config
from edge.monitor.update import Update
from edge.service.daemon import Daemon
from edge.service.heap import share_one_heap
from edge.service.imports.unused import leave_out_unused_libraries
from edge.service.journal import LineWriter, logging_to_stderr
from edge.service.systemd import Notifier
from edge.service.waiting import SourceWait, StoppedWhileWaiting
from edge.service.wording import as_duration, describe, describe_inability, describe_service
from hal.errors import DeviceError
from hal.faults import Fault, FaultKind
from hal.headsets.headset import PART
from hal.status import Level

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)

log = logging.getLogger(__name__)


@click.command()
@config_option
@source_option
@click.option("--jsonl", is_flag=True, help="Print each update as a line of JSON.")
@click.option(
    "--wait/--no-wait",
    default=None,
    help="Wait for a headset that is missing at the start, or exit. "
    "Default: wait with --config, exit without.",
)
def command(config_path: Path | None, source: str | None, jsonl: bool, wait: bool | None) -> None:
    """Monitor a live headset until stopped.

    A terminal shows the live view, and Enter acknowledges an alarm. If the config has nothing that
    sounds, the alarm goes to the computer's speaker, or else to the terminal's bell.
    """
    faulthandler.enable()  # the watchdog's SIGABRT then shows where the loop hung
    config, notifier = with_source(load_config(config_path), source), Notifier()
    leave_out_unused_libraries(config)
    share_one_heap()
    if wait is None:
        wait = config_path is not None or notifier.is_supervised
    desk = None
    if sys.stdout.isatty() and not (jsonl or notifier.is_supervised):
        # Imported here, since rich takes 2 MiB and only a terminal needs it.
        from edge.cli.speaker import with_speaker
        from edge.cli.views.desk import Desk, log_held_back

        config = with_speaker(config)
        desk = Desk(config)
    draws = desk is not None and desk.draws
    daemon = Daemon(config, config_path, notifier)
    for number in _STOP_SIGNALS:
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: daemon.close())

    with (
        log_held_back() if draws and sys.stderr.isatty() else logging_to_stderr(),
        closing(LineWriter(sys.stdout.fileno())) as output,
        desk or nullcontext(),
    ):
        show = _view(output, jsonl=jsonl, is_service=notifier.is_supervised)

        def attend(run: Daemon | SourceWait, update: Update, seconds: float) -> None:
            faults = run.faults
            if not (wait or daemon.has_streamed or update.status.level >= Level.WARNING):
                _give_up_on_a_fault(daemon, config, faults.get(PART), seconds)
            if desk:
                desk.show(update, faults)
            if not draws:
                show(update, faults)
            if enter_was_pressed():
                run.acknowledge()
            if output.is_broken:
                daemon.close(requested=False)

        daemon.on_waiting = lambda waiting: attend(waiting, waiting.update, waiting.seconds)
        with suppress(StoppedWhileWaiting), daemon:
            if desk:
                desk.watch(daemon.monitor)
            for update in daemon.updates():
                attend(daemon, update, update.t)


def _give_up_on_a_fault(
    daemon: Daemon, config: Config, fault: Fault | None, seconds: float
) -> None:
    if fault is None or fault.kind is FaultKind.CONNECTING:
        return
    if "/" in (config.headset.source or "") or seconds >= SEARCH_S:
        daemon.close()
        raise DeviceError(fault.cause, f"{fault.cure} To wait for the headset, add --wait.".strip())


def _view(
    output: LineWriter, *, jsonl: bool, is_service: bool
) -> Callable[[Update, Container[str]], None]:
    if jsonl:
        return lambda update, _: output.write(json.dumps(update.as_json()))
    shown = None

    def show_changes(update: Update, faulty_parts: Container[str]) -> None:
        nonlocal shown
        state, level = update.status.state, update.status.level
        words = describe_service(state) if is_service else describe(state, level)
        words += describe_inability(faulty_parts)
        if words == shown:
            return
        shown = words
        if is_service:
            log.info("%s", words)
        else:
            hint = ": press Enter to acknowledge" if level is Level.ALARM and has_keys() else ""
            output.write(f"{as_duration(update.t)}  {words}{hint}")

    return show_changes
