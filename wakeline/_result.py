"""What a replay returns."""

import importlib
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.monitor.episodes import Episode
from hal.extras import install_cure
from hal.faults import Fault
from hal.stream import StreamInfo

if TYPE_CHECKING:
    import mne
    import pandas as pd


class TimeOrigin(NamedTuple):
    """MNE counts a dated Raw's annotations from the start of its acquisition."""

    meas_date: datetime
    first_sample_s: float  # above 0 in a cropped Raw


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One value for each update, two a second. NaN stands for a value that is not known.

    Attributes:
        t: Seconds from the first sample to the end of the update's samples.
        state: "learning", "alert", "drowsy", "asleep", "distracted" or "no_signal".
        level: 0 for none, 1 for a nudge, 2 for a warning and 3 for an alarm.
        fatigue: From 0 to 100.
        distraction: From 0 to 100.
        quality: The recent share of usable channels, from 0 to 1.
        scores: Each detector's own value, for those that ever had one.
        warnings: The stretches at level 2 or more. Those within 30 s of each other are one.
        started_drowsy: Whether the first minutes suggest that the driver began drowsy.
        info: The rate and the channels that the monitor used.
        duration_s: The recording's length, gaps included.
        detectors_off: The detectors that could not run, each with the reason.
        faults: The first fault of each detector that failed, and was restarted.
        notices: What was assumed about the source, or left out of it.
    """

    t: NDArray[np.float64]
    state: NDArray[np.str_]
    level: NDArray[np.int64]
    fatigue: NDArray[np.float64]
    distraction: NDArray[np.float64]
    quality: NDArray[np.float64]
    scores: dict[str, NDArray[np.float64]]
    warnings: list[Episode]
    started_drowsy: bool
    info: StreamInfo
    duration_s: float
    detectors_off: dict[str, str]
    faults: tuple[Fault, ...]
    notices: tuple[str, ...]
    _origin: TimeOrigin | None = None

    def __repr__(self) -> str:
        count = len(self.warnings)
        return (
            f"<Result: {self.duration_s:g} s of {', '.join(self.info.channels)}; "
            f"{count} warning{'s' * (count != 1)}>"
        )

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each update: `t`, the other arrays, and `score_NAME` for each detector."""
        names = ("t", "state", "level", "fatigue", "distraction", "quality")
        columns = {name: getattr(self, name) for name in names}
        columns |= {f"score_{name}": scores for name, scores in self.scores.items()}
        table: pd.DataFrame = _optional("pandas", "pandas", "to_dataframe").DataFrame(columns)
        return table

    def to_annotations(self, *, states: bool = False) -> "mne.Annotations":
        """The warnings for `raw.set_annotations`, named like "warning/drowsy" and "alarm/asleep".

        Args:
            states: Add each stretch of one state, named like "state/alert".
        """
        spans = [
            (w.start_s, w.start_s + w.duration_s, f"{w.level.name.lower()}/{w.cause.value}")
            for w in self.warnings
        ]
        if states and len(self.t):
            firsts = [0, *np.flatnonzero(self.state[1:] != self.state[:-1]) + 1]
            times_s = pairwise([*self.t[firsts], self.duration_s])
            spans += [
                (start_s, end_s, f"state/{state}")
                for (start_s, end_s), state in zip(times_s, self.state[firsts], strict=True)
            ]
        date, shift_s = self._origin or (None, 0.0)
        return _optional("mne", "formats", "to_annotations").Annotations(
            onset=[start + shift_s for start, _, _ in spans],
            duration=[max(0.0, min(end, self.duration_s) - start) for start, end, _ in spans],
            description=[name for _, _, name in spans],
            orig_time=date,
        )


def _optional(package: str, extra: str, method: str) -> Any:
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        message = f"{method} needs {package}. {install_cure(extra)}"
        raise ModuleNotFoundError(message, name=package) from None
