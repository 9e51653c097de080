"""Seeded edits of real recordings. Whatever is measured on them is simulated.

Each takes opened recordings and returns one, which plays the same samples every time.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import signal

from hal.errors import RecordingError
from hal.recordings import Recording
from hal.stream import Block, Doubles

CHANGE_S = 200.0  # when the ride noise, the sleep or the handover begins
SWAY_HZ, SWAY_UV = (1.0, 6.0), 15.0  # sizes are RMS
HOP_HZ, HOP_UV, HOP_G = (10.0, 13.0), 5.0, 0.04
HOP_SENSED_SHARE = 0.9  # of its power in the EEG follows the accelerometer
HOP_MAX_DELAY_S = 0.02
SENSOR_NOISE_G = 0.002
SLEEP_S = 120.0
SLEEP_STAGGER_S = 3.0  # from one channel to the next
LEVEL_HZ = (4.0, 30.0)
HANDOVER_GAP_S = 30.0
_GRAVITY_G = np.array([[0.0], [0.0], [1.0]])


def with_gain(recording: Recording, gain: float, site: str | None = None) -> Recording:
    """`site` renames the channel of a recording that has only one."""

    def read() -> Iterator[Block]:
        for block in recording.blocks():
            yield replace(block, scale_uv=block.scale_uv * gain, offset_uv=block.offset_uv * gain)

    info = replace(recording.info, channels=(site,)) if site else recording.info
    return replace(recording, info=info, read=read)


def with_sway(recording: Recording, seed: int) -> Recording:
    """Slow noise, independent on each channel, that no motion sensor sees."""
    info = recording.info

    def read() -> Iterator[Block]:
        noise = _BandNoise(SWAY_HZ, info.rate_hz, info.rows, np.random.default_rng(seed))
        for block in recording.blocks():
            yield _added(block, SWAY_UV * noise.take(block.length) * _changed(block, info.rate_hz))

    return replace(recording, read=read)


def with_wheel_hop(recording: Recording, seed: int) -> Recording:
    """Vibration in the alpha band, most of which the stream's accelerometer sees too."""
    rate_hz, rows = recording.info.rate_hz, recording.info.rows
    longest = round(HOP_MAX_DELAY_S * rate_hz)

    def read() -> Iterator[Block]:
        mount, road, skin, sensor = np.random.default_rng(seed).spawn(4)
        mix = mount.normal(size=(rows, 3))
        mix /= np.linalg.norm(mix, axis=1, keepdims=True)
        delays = mount.integers(1, longest + 1, size=rows)
        axes = _BandNoise(HOP_HZ, rate_hz, 3, road)
        unsensed = _BandNoise(HOP_HZ, rate_hz, rows, skin)
        history = np.zeros((3, longest))
        for block in recording.blocks():
            length, changed = block.length, _changed(block, rate_hz)
            shaking = axes.take(length) * changed
            history = np.hstack([history[:, -longest:], shaking])
            delayed = longest - delays[:, None] + np.arange(length)
            hop = np.sqrt(HOP_SENSED_SHARE) * np.take_along_axis(mix @ history, delayed, axis=1)
            hop += np.sqrt(1 - HOP_SENSED_SHARE) * unsensed.take(length) * changed
            still = _GRAVITY_G + SENSOR_NOISE_G * sensor.normal(size=(length, 3)).T
            if block.accel_g is not None:
                still = np.where(np.isnan(block.accel_g), still, block.accel_g)
            accel_g = (still + HOP_G * shaking).astype(np.float32)
            yield replace(_added(block, HOP_UV * hop), accel_g=accel_g)

    return replace(recording, info=replace(recording.info, has_motion=True), read=read)


def sleep_needed_s(rows: int) -> float:
    return SLEEP_S + SLEEP_STAGGER_S * (rows - 1)


def with_sleep(
    wearer: Recording, sleeper: Recording, waking_s: tuple[float, float], asleep_s: float
) -> Recording:
    """The wearer, and then the sleeper's first channel from `asleep_s` on, on every channel.

    It is scaled so that its level during `waking_s` equals that of each channel of the wearer.
    """
    rate_hz, rows = wearer.info.rate_hz, wearer.info.rows
    awake = _excerpt(wearer, 0.0, CHANGE_S)
    waking = _excerpt(sleeper, *waking_s)[:1]
    waking_uv = _level_uv(waking, sleeper.info.rate_hz).item()
    if waking_uv < 1e-6:
        raise RecordingError("the sleeper's first channel is flat while awake. Leave it out.")
    ratio = Fraction(rate_hz / sleeper.info.rate_hz).limit_denominator(1000)
    sleep = _excerpt(sleeper, asleep_s, asleep_s + sleep_needed_s(rows) + 1)[0]
    sleep = signal.resample_poly(sleep - sleep.mean(), ratio.numerator, ratio.denominator)
    starts = np.round(np.arange(rows) * SLEEP_STAGGER_S * rate_hz).astype(int)
    copies = sleep[starts[:, None] + np.arange(round(SLEEP_S * rate_hz))]
    # Each channel keeps its offset, so that no step gives the change away.
    offsets = awake[:, -round(rate_hz) :].mean(axis=1, keepdims=True)
    microvolts = copies * _level_uv(awake, rate_hz)[:, None] / waking_uv + offsets

    def read() -> Iterator[Block]:
        yield from _before_change(wearer)
        yield Block(round(CHANGE_S * rate_hz), microvolts.astype(np.float32))

    return replace(wearer, read=read, duration_s=CHANGE_S + SLEEP_S)


def handed_over(first: Recording, second: Recording) -> Recording:
    """The start of one recording, a gap with no samples, and all of another of that headset."""
    shift_s = CHANGE_S + HANDOVER_GAP_S

    def read() -> Iterator[Block]:
        yield from _before_change(first)
        for block in second.blocks():
            yield replace(block, start=block.start + round(shift_s * second.info.rate_hz))

    return replace(second, read=read, duration_s=shift_s + second.duration_s)


class _BandNoise:
    """Gaussian noise of RMS 1 in a band. It is the same for any chunking."""

    def __init__(
        self, band_hz: tuple[float, float], rate_hz: float, rows: int, random: np.random.Generator
    ) -> None:
        self._sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
        response = signal.sosfilt(self._sections, signal.unit_impulse(round(20 * rate_hz)))
        self._rms = float(np.linalg.norm(response))
        self._state = np.zeros((len(self._sections), rows, 2))
        self._random, self._rows = random, rows

    def take(self, length: int) -> Doubles:
        noise = self._random.normal(size=(length, self._rows)).T
        if length:
            noise, self._state = signal.sosfilt(self._sections, noise, zi=self._state)
        return noise / self._rms


def _changed(block: Block, rate_hz: float) -> Doubles:
    return (np.arange(block.start, block.end) >= round(CHANGE_S * rate_hz)).astype(np.float64)


def _added(block: Block, microvolts: Doubles) -> Block:
    """A saturated amplifier stays saturated."""
    counts = block.counts + microvolts / block.scale_uv
    if block.rails is not None:
        low, high = block.rails
        railed = (block.counts <= low) | (block.counts >= high)
        counts = np.where(railed, block.counts, np.clip(counts, low, high))
    return replace(block, counts=counts.astype(np.float32))


def _before_change(recording: Recording) -> Iterator[Block]:
    end = round(CHANGE_S * recording.info.rate_hz)
    for block in recording.blocks():
        if block.start >= end:
            return
        kept = np.s_[:, : end - block.start]
        yield replace(
            block,
            counts=block.counts[kept],
            gyro_dps=None if block.gyro_dps is None else block.gyro_dps[kept],
            accel_g=None if block.accel_g is None else block.accel_g[kept],
        )


def _excerpt(recording: Recording, start_s: float, end_s: float) -> Doubles:
    """Microvolts, (rows, n). A missing sample takes its row's mean."""
    start, end = (round(t * recording.info.rate_hz) for t in (start_s, end_s))
    values = np.full((recording.info.rows, end - start), np.nan)
    for block in recording.blocks():
        if block.start >= end:
            break
        first, last = max(block.start, start), min(block.end, end)
        if first < last:
            inside = block.microvolts()[:, first - block.start : last - block.start]
            values[:, first - start : last - start] = inside
    missing = np.isnan(values)
    means = np.nansum(values, axis=1) / np.maximum((~missing).sum(axis=1), 1)
    return np.where(missing, means[:, None], values)


def _level_uv(microvolts: Doubles, rate_hz: float) -> Doubles:
    """Each row's RMS in the band. The median over 2 s segments keeps artifacts out of it."""
    hz, density = signal.welch(microvolts, rate_hz, nperseg=round(2 * rate_hz), average="median")
    band = (hz >= LEVEL_HZ[0]) & (hz <= LEVEL_HZ[1])
    return np.asarray(np.sqrt(density[:, band].sum(axis=1) * hz[1]))
