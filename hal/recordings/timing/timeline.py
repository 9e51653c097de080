"""The one way from a file's rows to their places in time, for every format that has stamps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hal.errors import RecordingError
from hal.recordings.limits import BLOCK_S
from hal.recordings.recording import Hints
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.columns import Batch, Dialect, ReadBatches, Selection, rebatch
from hal.recordings.timing.counter import Counter, find_counter
from hal.recordings.timing.estimate import WINDOW_SAMPLES, Measured, combine, measure
from hal.recordings.timing.gaps import Positioner
from hal.recordings.timing.rates import choose_clock
from hal.recordings.timing.repeats import RepeatFilter, find_repeats
from hal.stream import MAX_RATE_HZ

_CLOCK_MISMATCH = 0.02  # beyond any crystal's error
_LONGEST_OPENING = 8 * WINDOW_SAMPLES  # whole seconds at a high rate need more than a window

Placed = Iterator[tuple[Batch, Positions]]


class Timeline:
    """The file's opening gives a first rate. `survey` then checks it against the whole file."""

    def __init__(
        self, dialect: Dialect, read: ReadBatches, hints: Hints, eeg: Sequence[int]
    ) -> None:
        self._dialect, self._read, self._hints, self._eeg = dialect, read, hints, eeg
        self._stated_hz = hints.rate_hz or dialect.rate_hz
        opening = next(rebatch(self._rows([], []), WINDOW_SAMPLES), None)
        if opening is None:
            raise RecordingError("its EEG channels hold no samples. Copy or record it again.")
        self._window = WINDOW_SAMPLES
        if opening.times is not None and len(np.unique(opening.times)) < 8:
            self._window = _LONGEST_OPENING
            opening = next(rebatch(self._rows([], []), self._window))
        expected_hz = [self._stated_hz] if self._stated_hz else dialect.usual_rates_hz
        repeats = find_repeats(opening, dialect.time_unit_s, expected_hz)
        self._repeats = None if dialect.is_polled else repeats
        self.opening = next(RepeatFilter(self._repeats, len(eeg)).apply(iter([opening])))
        self._counter = None if self.opening.counts is None else find_counter(self.opening.counts)
        self._measured = measure_counted(
            self.opening, self._counter, dialect.time_unit_s, self._stated_hz
        )
        self.clock = choose_clock(dialect, self._measured, hints)
        self._follow = self._is_measured = self.is_settled = False

    def play(self, others: Sequence[int]) -> Placed:
        """The EEG and these other columns."""
        rows = RepeatFilter(self._repeats, len(self._eeg)).apply(self._rows(others, []))
        return self._place(rows, Positioner(self.clock, self._counter, follow=self._follow))

    def survey(self, notices: list[str]) -> Placed:
        """A pass over the EEG. Unless `is_settled` afterwards, the timing changed: pass again."""
        repeats, windows = RepeatFilter(self._repeats, len(self._eeg)), list[Measured]()
        positioner = Positioner(self.clock, self._counter, follow=self._follow)
        rows = self._measuring(repeats.apply(self._rows([], notices)), windows)
        samples = 0
        for batch, positions in self._place(rows, positioner):
            samples += batch.length
            yield batch, positions
        first, self._is_measured = self.clock, True
        if len(windows) > 1:
            self.clock = choose_clock(self._dialect, combine(windows), self._hints)
        rate_hz, unseen_s = self.clock.rate_hz, positioner.unaccounted_s
        if (rate_hz, self.clock.unit_s) != (first.rate_hz, first.unit_s):
            return
        is_behind = unseen_s > max(_CLOCK_MISMATCH * samples / rate_hz, 1.0)
        is_counted = self._dialect.is_polled or (self._counter and self._counter.turn)
        if is_behind and self.clock.may_be_lossy and not (self._follow or is_counted):
            self._follow = True
            return
        self.is_settled = True
        notices += [self.clock.notice] if self.clock.notice else []
        if repeats.dropped:
            notices.append(f"{repeats.dropped} rows repeat an earlier one, and are left out.")
        if positioner.clock_steps_s:
            notices.append(
                f"The timestamps jump ahead by {positioner.clock_steps_s:.0f} s while the sample "
                "counter runs on: the clock is taken to have been set, with no sample lost."
            )
        lost = positioner.lost_in_small_gaps / (samples + positioner.lost_in_small_gaps)
        if self._follow:
            notices.append(
                f"At {rate_hz:g} Hz, the timestamps show that {lost:.0%} of the samples were lost, "
                "a few at a time, so the gaps' places are approximate. If the rate is lower, give "
                "--rate."
            )
        elif lost > _CLOCK_MISMATCH:
            notices.append(f"The sample counter shows that {lost:.0%} of the samples were lost.")
        elif is_behind:
            notices.append(
                f"The timestamps span {unseen_s:.0f} s more than the samples and gaps do: samples "
                f"were lost a few at a time, or the rate is below {rate_hz:g} Hz (see --rate)."
            )

    def _rows(self, others: Sequence[int], notices: list[str]) -> Iterator[Batch]:
        column = self._dialect.counter_column
        if column is None or column in self._eeg or self._dialect.is_polled:
            return self._read(Selection(self._eeg, others), notices)
        return (
            replace(batch, values=batch.values[:-1], counts=batch.values[-1])
            for batch in self._read(Selection(self._eeg, [*others, column]), notices)
        )

    def _place(self, rows: Iterator[Batch], positioner: Positioner) -> Placed:
        least = round(BLOCK_S * min(self.clock.rate_hz, 2 * MAX_RATE_HZ))
        return positioner.place(rebatch(rows, least))

    def _measuring(self, rows: Iterator[Batch], windows: list[Measured]) -> Iterator[Batch]:
        """Passes the rows on, and on the first pass measures the rate in each window of them."""
        held: list[Batch] = []
        length = 0
        for batch in rows:
            yield batch
            if self._measured and not self._is_measured:
                held.append(replace(batch, values=np.empty((0, batch.length))))
                length += batch.length
            if length >= self._window:
                windows += self._measure(held)
                held, length = [], 0
        windows += self._measure(held)

    def _measure(self, batches: list[Batch]) -> list[Measured]:
        window = next(rebatch(iter(batches), sum(batch.length for batch in batches)), None)
        if window is None or self._measured is None:
            return []
        measured = measure_counted(window, self._counter, self._measured.unit_s, self._stated_hz)
        return [measured] if measured else []


def measure_counted(
    rows: Batch, counter: Counter | None, unit_s: float | None, stated_hz: float | None
) -> Measured | None:
    """The rate of these rows, with the samples that their counter shows to be lost."""
    if rows.times is None:
        return None
    measured = measure(rows.times, None, unit_s, stated_hz)
    if measured is None or counter is None or rows.counts is None:
        return measured
    allowed = counter.most_lost(rows.times * measured.unit_s, 2 * measured.rate_hz)
    lost = counter.lost_before(rows.counts, allowed)
    if not lost.any():
        return measured
    return measure(rows.times, np.cumsum(np.append(0, lost + 1)), measured.unit_s, stated_hz)
