"""What a replay or the demo says at its end."""

from collections import Counter

import numpy as np

from edge.detectors.baseline import PROVISIONAL_S
from edge.monitor.episodes import Episode, extend_episodes
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from edge.service.wording import as_duration, describe
from hal.status import Level, State
from hal.text import printable

_LISTED_WARNINGS = 12
_NOTED_OUT_SHARE = 0.1  # an electrode that was mapped out for this much of the time is named


class Summary:
    """Accumulates updates into the closing text."""

    def __init__(self, monitor: Monitor, *, unit_in_doubt: bool = False) -> None:
        self._monitor, self._unit_in_doubt = monitor, unit_in_doubt
        self._updates_by_state: Counter[State] = Counter()
        self._updates_mapped_in = np.zeros(len(monitor.info.channels), np.int64)
        self._scored: set[str] = set()
        self._started_drowsy = False
        self._first_faults: dict[str, str] = {}  # by part
        self._warnings: list[Episode] = []

    def add(self, update: Update) -> None:
        self._updates_by_state[update.status.state] += 1
        self._updates_mapped_in += self._monitor.frame.good
        self._scored.update(update.scores)
        self._started_drowsy = update.started_drowsy
        extend_episodes(self._warnings, update)
        for fault in self._monitor.faults:
            if fault.part not in self._first_faults:
                self._first_faults[fault.part] = (
                    f"Fault at {as_duration(update.t)}: {fault.message}"
                )

    def text(self, title: str) -> str:
        info, frame = self._monitor.info, self._monitor.frame
        channels = f"{len(info.channels)} channel{'s' * (len(info.channels) > 1)}"
        heading = f"{title}: {as_duration(frame.t)}, {channels} at {info.rate_hz:g} Hz"
        sections = ([heading], self._states(), self._warning_lines(), self._notes())
        return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)

    def _states(self) -> list[str]:
        frame = self._monitor.frame
        skipped = Counter({State.NO_SIGNAL: self._monitor.skipped_updates})
        return [
            f"  {describe(state, Level.NONE):<32}"
            f"{as_duration(count * frame.grid.hop_s):>9}{count / frame.count:>6.0%}"
            for state in State
            if (count := self._updates_by_state[state] + skipped[state])
        ]

    def _warning_lines(self) -> list[str]:
        if not any(state.is_monitoring for state in self._updates_by_state):
            return [f"Nothing was judged: monitoring starts after {PROVISIONAL_S:g} s of good EEG."]
        count = len(self._warnings)
        lines = [f"{count} warning{'s' * (count > 1)}:" if count else "No warnings."]
        lines += [
            f"  {as_duration(warning.start_s)} to {as_duration(warning.end_s)}  "
            + describe(warning.cause, warning.level)
            for warning in self._warnings[:_LISTED_WARNINGS]
        ]
        if count > _LISTED_WARNINGS:
            lines.append(f"  and {count - _LISTED_WARNINGS} more: `wakeline report` shows them all")
        return lines

    def _notes(self) -> list[str]:
        monitor = self._monitor
        out_shares = 1 - self._updates_mapped_in / max(1, self._updates_by_state.total())
        poor = [
            f"{name} {share:.0%}"
            for name, share in zip(monitor.info.channels, out_shares, strict=True)
            if share >= _NOTED_OUT_SHARE
        ]
        lines = [f"Time mapped out for bad contact: {', '.join(poor)}"] if poor else []
        if self._unit_in_doubt:
            lines = ["The EEG's size is none that a scalp gives. Check its unit, and give --unit."]
        if self._started_drowsy:
            lines.append("The first minutes stand out: the driver may have begun drowsy.")
        if self._scored:
            lines.append(
                "Detectors: " + ", ".join(filter(self._scored.__contains__, monitor.detectors))
            )
        lines += self._first_faults.values()
        return lines + [f"{name} is off: {why}" for name, why in monitor.detectors_off.items()]
