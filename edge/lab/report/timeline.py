"""The monitor's updates, summed into a fixed number of columns however long the drive."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from edge.monitor.causes import MAX_LOGGED_DETECTORS, Cause, LoggedCauses, MonitorCauses
from edge.monitor.episodes import UPDATE_S, Episode, extend_episodes
from edge.monitor.update import Update
from hal.status import Level, State
from hal.stream import Doubles, Mask

MAX_COLUMNS = 1800  # 4 s each on a 2 h drive


@dataclass(frozen=True)
class Columns:
    """Divides a drive's time into the equal columns of the charts."""

    duration_s: float

    @property
    def count(self) -> int:
        return max(1, min(MAX_COLUMNS, int(self.duration_s / UPDATE_S / 2)))

    @property
    def seconds(self) -> float:
        """Of one column."""
        return max(self.duration_s, UPDATE_S) / self.count

    def at(self, t: float) -> int:
        return min(max(int(t / self.seconds), 0), self.count - 1)

    def covering(self, spans: Iterable[tuple[float, float]]) -> Mask:
        mask = np.zeros(self.count, np.bool_)
        for start_s, end_s in spans:
            if end_s >= 0 and start_s <= self.duration_s:
                mask[self.at(start_s) : self.at(max(start_s, end_s - 1e-6)) + 1] = True
        return mask


class Series:
    """Each column's mean and highest value; NaN where it has none."""

    def __init__(self, columns: Columns) -> None:
        self._sums, self._counts = np.zeros(columns.count), np.zeros(columns.count)
        self.highs = np.full(columns.count, np.nan)

    def add(self, column: int, value: float | None) -> None:
        if value is not None and abs(value) < 1e30:
            self._sums[column] += value
            self._counts[column] += 1
            if not value <= self.highs[column]:
                self.highs[column] = value

    @property
    def means(self) -> Doubles:
        return self._sums / np.where(self._counts, self._counts, np.nan)

    def __bool__(self) -> bool:
        return bool(self._counts.any())


class Timeline:
    """Accumulates the monitor's updates into the page's columns."""

    def __init__(self, columns: Columns, causes: MonitorCauses | None = None) -> None:
        self.columns = columns
        self._cause_finder = causes or LoggedCauses()
        self.fatigue, self.distraction, self.quality = (Series(columns) for _ in range(3))
        self.blinks_per_min, self.blink_s = Series(columns), Series(columns)
        self.scores: dict[str, Series] = {}
        self.states = np.zeros((len(State), columns.count))  # updates, in the order of State
        self.levels = np.zeros(columns.count, np.int64)  # each column's highest
        self.seconds_in = dict.fromkeys(State, 0.0)
        self.seconds_at = dict.fromkeys(Level, 0.0)
        self.warnings: list[Episode] = []
        self.causes: list[Cause] = []  # of each warning's start
        self._rows = {state: row for row, state in enumerate(State)}
        self._t = 0.0

    def add(self, update: Update) -> None:
        status, column = update.status, self.columns.at(update.t - UPDATE_S / 2)
        lasted_s, self._t = min(max(update.t - self._t, 0.0), UPDATE_S), update.t
        self.fatigue.add(column, status.fatigue)
        self.distraction.add(column, status.distraction)
        self.quality.add(column, 100 * status.quality)
        self.blinks_per_min.add(column, update.blinks_per_min)
        self.blink_s.add(column, update.blink_s)
        for name, score in update.scores.items():
            if name not in self.scores and len(self.scores) < MAX_LOGGED_DETECTORS:
                self.scores[name] = Series(self.columns)
            if name in self.scores:
                self.scores[name].add(column, score)
        self.states[self._rows[status.state], column] += 1
        self.levels[column] = max(self.levels[column], status.level)
        self.seconds_in[status.state] += lasted_s
        self.seconds_at[status.level] += lasted_s
        extend_episodes(self.warnings, update)
        cause = self._cause_finder.of(update)
        if len(self.causes) < len(self.warnings):
            self.causes.append(cause)

    def add_gap(self, end_s: float) -> None:
        """Counts the time since the last update as without signal, where a replay skipped it."""
        if end_s - self._t > UPDATE_S / 2:
            columns = slice(self.columns.at(self._t), self.columns.at(end_s) + 1)
            self.states[self._rows[State.NO_SIGNAL], columns] += 1
            self.seconds_in[State.NO_SIGNAL] += end_s - self._t
            self.seconds_at[Level.NONE] += end_s - self._t
            self._t = end_s

    @property
    def monitored_s(self) -> float:
        return sum(seconds for state, seconds in self.seconds_in.items() if state.is_monitoring)
