"""Turns any source into what a headset's inputs would pick up: its electrodes, at its rate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hal.montage import position
from hal.stream import Block, Doubles, Source

_SINC_LOBES = 16  # on each side: flat to 0.4 of the lower rate
_PIECE = 2048  # samples worked on at once
_COUPLING_HZ = 0.05  # removes an electrode's offset and leaves slow waves alone
_FAR = 3.0  # further than any two points of the unit sphere


@dataclass(frozen=True)
class Signal:
    """A stretch of signal at the device's rate."""

    microvolts: Doubles  # (inputs, n); NaN on an input with no electrode
    gyro_dps: Doubles  # (3, n); NaN where unknown
    accel_g: Doubles

    @property
    def length(self) -> int:
        return int(self.microvolts.shape[1])

    def padded(self, packet: int) -> "Signal":
        """With the last sample repeated to fill the last packet."""
        if self.length % packet == 0:
            return self
        more = (0, 0), (0, -self.length % packet)
        parts = self.microvolts, self.gyro_dps, self.accel_g
        return Signal(*(np.pad(part, more, mode="edge") for part in parts))


def assign_inputs(channels: Sequence[str], montage: Sequence[str]) -> list[int | None]:
    """For each input, the channel that it plays: nearest pairs first, and none twice.

    Copying a channel to spare inputs would make up electrodes that the recording never had.
    """
    pairs = sorted(
        (_distance(name, usual), number, row)
        for number, usual in enumerate(montage)
        for row, name in enumerate(channels)
    )
    rows: list[int | None] = [None] * len(montage)
    for _, number, row in pairs:
        if rows[number] is None and row not in rows:
            rows[number] = row
    return rows


def _distance(name: str, other: str) -> float:
    here, there = position(name), position(other)
    return _FAR if here is None or there is None else float(np.linalg.norm(here - there))


def device_signal(
    source: Source, rows: Sequence[int | None], rate_hz: float, step: int, ac_coupled: bool
) -> Iterator[Signal]:
    """The source in stretches of `step` samples; the last may be shorter."""
    used = [number for number, row in enumerate(rows) if row is not None]
    pieces = _without_gaps(source, [row for row in rows if row is not None])
    if ac_coupled:
        pieces = _without_offset(pieces, len(used), source.info.rate_hz)
    if not math.isclose(rate_hz, source.info.rate_hz):
        pieces = _resampled(pieces, len(used), source.info.rate_hz / rate_hz)
    for piece in _in_steps(pieces, step):
        microvolts = np.full((len(rows), piece.shape[1]), np.nan)
        microvolts[used] = piece[:-6]
        yield Signal(microvolts, piece[-6:-3], piece[-3:])


def _without_gaps(source: Source, rows: list[int]) -> Iterator[Doubles]:
    """EEG rows, then six of motion. Missing EEG holds its last value, which reads as no signal."""
    last, end = np.zeros((len(rows), 1)), 0
    for block in source.blocks():
        for start in range(end, block.start, _PIECE):
            length = min(_PIECE, block.start - start)
            yield np.vstack([np.repeat(last, length, axis=1), np.full((6, length), np.nan)])
        end = block.end
        if block.length:
            eeg = _held(np.hstack([last, block.microvolts()[rows]]))[:, 1:]
            last = eeg[:, -1:]
            piece = np.vstack([eeg, *_motion_rows(block)])
            yield from (piece[:, at : at + _PIECE] for at in range(0, block.length, _PIECE))


def _motion_rows(block: Block) -> list[Doubles]:
    unknown = np.full((3, block.length), np.nan)
    return [unknown if m is None else m.astype(float) for m in (block.gyro_dps, block.accel_g)]


def _held(values: Doubles) -> Doubles:
    known_at = np.where(np.isfinite(values), np.arange(values.shape[1]), 0)
    return np.take_along_axis(values, np.maximum.accumulate(known_at, axis=1), axis=1)


def _without_offset(pieces: Iterator[Doubles], eeg_rows: int, rate_hz: float) -> Iterator[Doubles]:
    """A one-pole high-pass, in closed form over each piece."""
    keep = math.exp(-2 * math.pi * _COUPLING_HZ / rate_hz)
    offset: Doubles | None = None
    for piece in pieces:
        eeg = piece[:eeg_rows]
        if offset is None:
            offset = eeg.mean(axis=1, keepdims=True)
        decay = keep ** np.arange(1, eeg.shape[1] + 1)
        offsets = decay * (offset + (1 - keep) * np.cumsum(eeg / decay, axis=1))
        offset = offsets[:, -1:]
        yield np.vstack([eeg - offsets, piece[eeg_rows:]])


def _resampled(pieces: Iterator[Doubles], eeg_rows: int, stride: float) -> Iterator[Doubles]:
    """Windowed-sinc interpolation every `stride` samples, with no delay. Motion is held."""
    stretch = max(1.0, stride)
    reach = math.ceil(_SINC_LOBES * stretch)
    taps = np.arange(1 - reach, reach + 1)
    window: Doubles | None = None
    first, made = -reach, 0  # the source index of the window's first column; samples made
    for piece in _padded(pieces, reach):
        window = piece if window is None else np.hstack([window, piece])
        ready = max(made, math.ceil((first + window.shape[1] - reach) / stride - 1e-6))
        places = np.arange(made, ready) * stride - first
        before = places.astype(int)
        distance = taps - (places - before)[:, None]
        weights = np.sinc(distance / stretch) * np.cos(np.pi * distance / (2 * reach)) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        eeg = np.einsum("rnt,nt->rn", window[:eeg_rows, before[:, None] + taps], weights)
        yield np.vstack([eeg, window[eeg_rows:, before]])
        spent = max(0, int(ready * stride) - reach - first)
        window, first, made = window[:, spent:], first + spent, ready


def _padded(pieces: Iterator[Doubles], length: int) -> Iterator[Doubles]:
    piece = next(pieces, None)
    if piece is None:
        return
    yield np.hstack([np.repeat(piece[:, :1], length, axis=1), piece])
    for piece in pieces:
        yield piece
    yield np.repeat(piece[:, -1:], length, axis=1)


def _in_steps(pieces: Iterator[Doubles], step: int) -> Iterator[Doubles]:
    rest: Doubles | None = None
    for piece in pieces:
        rest = piece if rest is None else np.hstack([rest, piece])
        whole = rest.shape[1] // step * step
        yield from (rest[:, at : at + step] for at in range(0, whole, step))
        rest = rest[:, whole:]
    if rest is not None and rest.shape[1]:
        yield rest
