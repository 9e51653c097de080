"""Warnings as a person counts them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.monitor.update import Update
from hal.status import Level, State

SEPARATE_WARNINGS_S = 30.0  # warnings closer than this count as one
UPDATE_S = 0.5  # the longest time that one update stands for


@dataclass
class Episode:
    """A warning, with those that followed it closely."""

    start_s: float
    end_s: float
    cause: State
    level: Level

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s + UPDATE_S


def episode_starts(warned_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of these ascending times, at each of which a warning was on, begin a new episode."""
    return np.diff(warned_s, prepend=-np.inf) > SEPARATE_WARNINGS_S


def extend_episodes(episodes: list[Episode], update: Update) -> None:
    state, level = update.status.state, update.status.level
    if level < Level.WARNING:
        return
    if not episodes or update.t - episodes[-1].end_s > SEPARATE_WARNINGS_S:
        episodes.append(Episode(update.t, update.t, state, level))
    episode = episodes[-1]
    episode.end_s, episode.level = update.t, max(episode.level, level)
    if state is State.ASLEEP:
        episode.cause = state
