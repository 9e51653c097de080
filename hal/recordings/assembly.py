"""Makes a recording of labelled columns: picks them, scales them, and lays them out in time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from hal.recordings.recording import Hints, Recording
from hal.recordings.signals import units
from hal.recordings.signals.amplitude import checked_scales
from hal.recordings.signals.blocks import Positions
from hal.recordings.signals.columns import Batch, Dialect, ReadBatches, Selection, rebatch
from hal.recordings.signals.layout import choose_layout
from hal.recordings.signals.sensors import SensorPlayer, Sensors
from hal.recordings.timing.timeline import Timeline
from hal.stream import Block, Doubles

_SENSOR_OPENING_SAMPLES = 1000  # these settle a motion sensor's reading at rest
_HELD_S = 1.0  # a slower sensor's reading stands for this long
_RAIL_MARGIN = 1e-5  # of the range: files round their values


def assemble(
    dialect: Dialect,
    read: ReadBatches,
    hints: Hints,
    on_scan: Callable[[Batch, Positions], None] | None = None,
) -> Recording:
    """Reads the file through, to count its samples and gaps.

    `on_scan` sees that pass, and sees another from position 0 if the file's timing needs one.
    """
    return _Assembly(dialect, read, hints).scan(on_scan)


class _Assembly:
    def __init__(self, dialect: Dialect, read: ReadBatches, hints: Hints) -> None:
        self._dialect, self._read = dialect, read
        self._notices = [] if hints.channels else list(dialect.notices)
        self._layout = layout = choose_layout(
            dialect.labels,
            hints,
            self._notices,
            board=dialect.board,
            not_eeg=dialect.not_eeg,
            spare=dialect.spare,
            bad=dialect.bad,
            needs_names=dialect.needs_names,
        )
        self._timeline = Timeline(dialect, read, hints, layout.eeg)
        opening = self._timeline.opening.values
        stated = [dialect.units[index] for index in layout.eeg]
        if dialect.uv_per_value and hints.unit is None:
            scales = [dialect.uv_per_value] * len(layout.eeg)
        else:
            scales = units.eeg_scales(stated, opening, hints, self._notices)
        rate_hz = self._timeline.clock.rate_hz
        scales = checked_scales(scales, [opening], rate_hz, hints, self._notices)
        eog = [units.microvolts_per(dialect.units[index]) for index in layout.eog]
        self._scales = scales + [scale or scales[0] for scale in eog]
        self._sensors = Sensors(
            dialect.labels, dialect.units, layout, cache(self._first_values), self._notices
        )
        self._rails: tuple[float, float] | None = None

    def scan(self, on_scan: Callable[[Batch, Positions], None] | None) -> Recording:
        is_settled = False
        while not is_settled:
            notices: list[str] = []
            samples, end, low, high = 0, 0, np.inf, -np.inf
            for batch, positions in self._timeline.survey(notices):
                samples, end = samples + batch.length, int(positions[-1]) + 1
                low = np.fmin.reduce(batch.values, axis=None, initial=low)
                high = np.fmax.reduce(batch.values, axis=None, initial=high)
                if on_scan:
                    on_scan(batch, positions)
            is_settled = self._timeline.is_settled
        self._rails = _find_rails(self._dialect.ranges, float(low), float(high))
        rate_hz = self._timeline.clock.rate_hz
        info = self._layout.stream_info(rate_hz, has_motion=self._sensors.has_motion)
        notices = self._notices + notices
        return Recording(
            self._dialect.format, info, rate_hz, samples, end / rate_hz, self._blocks, notices
        )

    def _blocks(self) -> Iterator[Block]:
        layout, indices = self._layout, self._sensors.columns
        rows, rate_hz = len(layout.rows), self._timeline.clock.rate_hz
        player = SensorPlayer(self._sensors, rate_hz)
        hold = _SampleAndHold(len(indices), round(_HELD_S * rate_hz))
        accel = [indices.index(index) for index in layout.accel if index is not None]
        scales = np.array(self._scales, np.float32)[:, None]
        template = Block(0, scales, scales, -self._dialect.midscale * scales, self._rails)
        for batch, positions in self._timeline.play([*layout.eog, *indices]):
            others = batch.values[rows:]
            # A Cyton writes zeros between its readings, and gravity is never zero.
            others[accel] = np.where(others[accel].any(axis=0), others[accel], np.nan)
            yield from player.blocks(
                replace(template, counts=batch.values[:rows].astype(np.float32)),
                positions,
                dict(zip(indices, hold.fill(others), strict=True)),
                missing=np.logical_and.reduce(np.isnan(batch.values[: len(layout.eeg)])),
            )

    def _first_values(self, index: int) -> Doubles:
        batches = self._read(Selection(self._layout.eeg, [index]), [])
        first: Doubles = next(rebatch(batches, _SENSOR_OPENING_SAMPLES)).values[-1]
        return first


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
        self._earlier: Doubles = np.full((rows, longest), np.nan)

    def fill(self, values: Doubles) -> Doubles:
        longest = self._earlier.shape[1]
        both = np.concatenate([self._earlier, values], axis=1)
        self._earlier = both[:, -longest:]
        index = np.arange(both.shape[1])
        last = np.maximum.accumulate(np.where(np.isnan(both), 0, index), axis=1)
        held = np.where(index - last <= longest, np.take_along_axis(both, last, axis=1), np.nan)
        return held[:, longest:]
