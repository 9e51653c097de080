"""Makes a recording of labelled columns: picks them, scales them, and lays them out in time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hal.errors import RecordingError
from hal.recordings.limits import BLOCK_S
from hal.recordings.recording import Hints, Recording
from hal.recordings.signals import units
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.columns import Batch, Dialect, ReadBatches, Selection, rebatch
from hal.recordings.signals.layout import choose_layout
from hal.recordings.signals.sensors import SensorPlayer, Sensors, Values
from hal.recordings.timing.gaps import position_batches
from hal.recordings.timing.rates import infer_clock
from hal.stream import MAX_RATE_HZ, Block

_OPENING_SAMPLES = 8192  # these settle the rate and the unit
_SENSOR_OPENING_SAMPLES = 1000  # and these a motion sensor's reading at rest
_HELD_S = 1.0  # a slower sensor's reading stands for this long
_RAIL_MARGIN = 1e-5  # of the range: files round their values
_CLOCK_MISMATCH = 0.02  # beyond any crystal's error


def assemble(
    dialect: Dialect,
    read: ReadBatches,
    hints: Hints,
    on_scan: Callable[[Batch, Positions], None] | None = None,
) -> Recording:
    """Reads the file through once, to count its samples and gaps; `on_scan` sees that pass."""
    return _Assembly(dialect, read, hints).scan(on_scan)


class _Assembly:
    def __init__(self, dialect: Dialect, read: ReadBatches, hints: Hints) -> None:
        self._dialect, self._read = dialect, read
        self._notices: list[str] = []
        self._layout = layout = choose_layout(
            dialect.labels,
            hints,
            self._notices,
            board=dialect.board,
            not_eeg=dialect.not_eeg,
            bad=dialect.bad,
            needs_names=dialect.needs_names,
        )
        opening = self._opening(Selection(layout.eeg), _OPENING_SAMPLES)
        self._clock = infer_clock(dialect, opening.times, hints, self._notices)
        self._scales = self._find_scales(opening, hints)
        self._sensors = Sensors(
            dialect.labels, dialect.units, layout, cache(self._first_values), self._notices
        )
        self._rails: tuple[float, float] | None = None

    def scan(self, on_scan: Callable[[Batch, Positions], None] | None) -> Recording:
        samples, end, stamped = 0, 0, 0.0
        low, high = np.inf, -np.inf
        for batch, positions in self._positioned(Selection(self._layout.eeg), self._notices):
            samples, end = samples + batch.length, int(positions[-1]) + 1
            low = np.fmin.reduce(batch.values, axis=None, initial=low)
            high = np.fmax.reduce(batch.values, axis=None, initial=high)
            stamped += self._unaccounted_s(batch, positions)
            if on_scan:
                on_scan(batch, positions)
        self._rails = _find_rails(self._dialect.ranges, float(low), float(high))
        rate_hz = self._clock.rate_hz
        if stamped > max(_CLOCK_MISMATCH * samples / rate_hz, 1.0):
            self._notices.append(
                f"The timestamps span {stamped:.0f} s more than the samples and gaps do: samples "
                f"were lost a few at a time, or the rate is below {rate_hz:g} Hz (see --rate)."
            )
        info = self._layout.stream_info(rate_hz, has_motion=self._sensors.has_motion)
        return Recording(
            self._dialect.format, info, rate_hz, samples, end / rate_hz, self._blocks, self._notices
        )

    def _blocks(self) -> Iterator[Block]:
        layout, indices = self._layout, self._sensors.columns
        rows, rate_hz = len(layout.rows), self._clock.rate_hz
        player = SensorPlayer(self._sensors, rate_hz)
        hold = _SampleAndHold(len(indices), round(_HELD_S * rate_hz))
        accel = [indices.index(index) for index in layout.accel if index is not None]
        scales = np.array(self._scales, np.float32)[:, None]
        template = Block(0, scales, scales, -self._dialect.midscale * scales, self._rails)
        for batch, positions in self._positioned(
            Selection(layout.eeg, [*layout.eog, *indices]), []
        ):
            others = batch.values[rows:]
            # A Cyton writes zeros between its readings, and gravity is never zero.
            others[accel] = np.where(others[accel].any(axis=0), others[accel], np.nan)
            yield from player.blocks(
                replace(template, counts=batch.values[:rows].astype(np.float32)),
                positions,
                dict(zip(indices, hold.fill(others), strict=True)),
                missing=np.logical_and.reduce(np.isnan(batch.values[: len(layout.eeg)])),
            )

    def _positioned(
        self, selection: Selection, notices: list[str]
    ) -> Iterator[tuple[Batch, Positions]]:
        least = round(BLOCK_S * min(self._clock.rate_hz, 2 * MAX_RATE_HZ))
        return position_batches(rebatch(self._read(selection, notices), least), self._clock)

    def _opening(self, selection: Selection, samples: int) -> Batch:
        opening = next(rebatch(self._read(selection, []), samples), None)
        if opening is None:
            raise RecordingError("its EEG channels hold no samples. Copy or record it again.")
        return opening

    def _first_values(self, index: int) -> Values:
        selection = Selection(self._layout.eeg, [index])
        first: Values = self._opening(selection, _SENSOR_OPENING_SAMPLES).values[-1]
        return first

    def _find_scales(self, opening: Batch, hints: Hints) -> list[float]:
        dialect, layout = self._dialect, self._layout
        if dialect.uv_per_value and hints.unit is None:
            scales = [dialect.uv_per_value] * len(layout.eeg)
        else:
            stated = [dialect.units[index] for index in layout.eeg]
            scales = units.eeg_scales(stated, opening.values, hints, self._notices)
        return scales + [units.microvolts_per(dialect.units[p]) or scales[0] for p in layout.eog]

    def _unaccounted_s(self, batch: Batch, positions: Positions) -> float:
        """Time that the batch's timestamps show and its positions do not."""
        if batch.times is None or not self._clock.unit_s:
            return 0.0
        extra_s = np.diff(batch.times * self._clock.unit_s - positions / self._clock.rate_hz)
        return float(extra_s[np.abs(extra_s) < _HELD_S].sum())


def _find_rails(
    ranges: Sequence[tuple[float, float]], low: float, high: float
) -> tuple[float, float] | None:
    """The narrowest of a converter's ranges that holds all the file's values."""
    for bottom, top in ranges:
        margin = _RAIL_MARGIN * (top - bottom)
        if bottom - margin <= low and high <= top + margin:
            return bottom + margin, top - margin
    return None


class _SampleAndHold:
    """Fills the empty cells of slower sensors with their last reading, while that is fresh."""

    def __init__(self, rows: int, longest: int) -> None:
        self._earlier: Values = np.full((rows, longest), np.nan)

    def fill(self, values: Values) -> NDArray[np.float64]:
        longest = self._earlier.shape[1]
        both = np.concatenate([self._earlier, values], axis=1)
        self._earlier = both[:, -longest:]
        index = np.arange(both.shape[1])
        last = np.maximum.accumulate(np.where(np.isnan(both), 0, index), axis=1)
        held = np.where(index - last <= longest, np.take_along_axis(both, last, axis=1), np.nan)
        return held[:, longest:]
