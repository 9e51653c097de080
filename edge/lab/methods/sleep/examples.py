"""Builds training drives from real waking and real sleep, and runs the loop's features on them.

All the sleep to learn from is clinical, and most of the waking is from a headband. So that the
network cannot tell them apart by the device, any wearer's baseline is followed by anyone's waking
or sleep, and each drive goes through a random equaliser.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edge.detectors.sleep.features import SleepFeatures
from edge.dsp.frontend import FrontEnd
from edge.lab.methods.sleep import augment
from edge.lab.methods.sleep.augment import RATE_HZ
from hal.stream import MAX_CHANNELS, Block, Floats, Mask, StreamInfo

BASELINE_S, SEGMENT_S, SEGMENTS = 56, 34, 4
_SETTLING_S = 4.5  # after a change between waking and sleep, too little of it has been seen
_EVERY = 5  # updates between examples: neighbours say little more
_LEVEL_UV = (2.5, 10.0)  # the waking level of a drive; it matters to artifact rejection alone
_BASELINE, _SEGMENT = BASELINE_S * RATE_HZ, SEGMENT_S * RATE_HZ
_LENGTH = _BASELINE + SEGMENTS * _SEGMENT


class Channel(NamedTuple):
    """One channel of one recording at `RATE_HZ`, divided by its waking RMS at 4-30 Hz."""

    awake: Floats
    asleep: Floats  # empty unless this person slept
    weight: float
    sees_blinks: bool


class Examples(NamedTuple):
    features: Floats  # (examples, features)
    asleep: Mask


def make_examples(channels: Sequence[Channel], batches: int, seed: int = 0) -> Examples:
    """Each batch is 64 drives, which go through one front end as its channels."""
    maker = _DriveMaker(channels, np.random.default_rng(seed))
    parts = [_examples_of([maker.drive() for _ in range(MAX_CHANNELS)]) for _ in range(batches)]
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


class _DriveMaker:
    def __init__(self, channels: Sequence[Channel], random: Generator) -> None:
        self._random = random
        self._everyone = channels
        self._sleepers = [channel for channel in channels if len(channel.asleep)]
        self._blinkers = [channel for channel in channels if channel.sees_blinks]

    def drive(self) -> tuple[Floats, list[bool]]:
        """The samples, and for the baseline and each segment whether it is of sleep."""
        random, chance = self._random, self._chance
        sleeps = chance(0.45)
        guest = self._pick(self._sleepers if sleeps else self._everyone)
        host = guest if chance(0.6) else self._pick(self._everyone)
        asleep = [sleeps and host is guest and chance(0.25)]
        asleep += [sleeps and chance(0.65) for _ in range(SEGMENTS)]
        parts = [self._sleep(host, _BASELINE) if asleep[0] else self._cut(host.awake, _BASELINE)]
        gain = 10 ** (random.normal(0, 3.0 if host is not guest or chance(0.2) else 0.5) / 20)
        parts += [
            gain * (self._sleep(guest, _SEGMENT) if sleeping else self._cut(guest.awake, _SEGMENT))
            for sleeping in asleep[1:]
        ]
        is_tense = chance(0.2)
        self._add_waking_artifacts(parts, asleep, is_tense)
        samples = augment.equalise(np.concatenate(parts), random)
        # Sway that sets in just as the jaw relaxes is what sleep looks like, so it is kept rare.
        self._add_noise(samples, sway_share=0.08 if is_tense else 0.33)
        return samples * random.choice([-1, 1]) * random.uniform(*_LEVEL_UV), asleep

    def _sleep(self, sleeper: Channel, length: int) -> Floats:
        """Most recorded sleep is deep. Mixed with the same person's waking, it is lighter."""
        depth = self._random.uniform(0.35, 1.0) if self._chance(0.3) else 1.0
        sleep = self._cut(sleeper.asleep, length)
        if self._chance(0.6):
            sleep = augment.another_sleeper(sleep, self._random)
        if depth == 1.0:
            return sleep
        waking = np.clip(self._cut(sleeper.awake, length), -4, 4)
        return np.asarray(depth**0.5 * sleep + 0.6 * (1 - depth) ** 0.5 * waking, np.float32)

    def _add_waking_artifacts(
        self, parts: list[Floats], asleep: list[bool], is_tense: bool
    ) -> None:
        random, chance = self._random, self._chance
        blinker = self._pick(self._blinkers) if self._blinkers and chance(0.3) else None
        blinks_fast = chance(0.3)
        for index, (part, sleeping) in enumerate(zip(parts, asleep, strict=True)):
            if sleeping:
                continue
            if blinker and chance(0.7):
                borrowed = self._cut(blinker.awake, len(part))
                if blinks_fast:
                    part += augment.rapid_blinks(borrowed, len(part), random)
                else:
                    part += augment.eye_artifacts(borrowed, random)
            if is_tense and chance(0.4 if index else 0.9):
                part += augment.emg(len(part), random)
            if chance(0.1):
                part += augment.loose_electrode(len(part), random)

    def _add_noise(self, samples: Floats, sway_share: float) -> None:
        random, chance = self._random, self._chance
        if chance(0.5):
            samples += random.standard_normal(_LENGTH, np.float32) * random.uniform(0.1, 0.9)
        for make, share in (
            (augment.sway, sway_share),
            (augment.vibration, 0.07),
            (augment.steady_line, 0.07),
        ):
            if chance(share):
                start = 0 if chance(0.25) else _BASELINE + random.integers(2 * _SEGMENT)
                end = _LENGTH if chance(0.8) else start + _BASELINE
                samples[start:end] += make(_LENGTH, random)[start:end]
        for _ in range(random.poisson(0.4)):
            augment.spoil(samples, random)

    def _chance(self, share: float) -> bool:
        return self._random.random() < share

    def _pick(self, channels: Sequence[Channel]) -> Channel:
        weights = np.array([channel.weight for channel in channels])
        return channels[self._random.choice(len(channels), p=weights / weights.sum())]

    def _cut(self, samples: Floats, length: int) -> Floats:
        start = self._random.integers(max(len(samples) - length, 1))
        return np.resize(samples[start : start + length], length)


def _examples_of(drives: Sequence[tuple[Floats, list[bool]]]) -> Examples:
    asleep = np.array([labels for _, labels in drives])
    front_end = FrontEnd(StreamInfo(RATE_HZ, ("Cz",) * len(drives)))
    features = SleepFeatures(len(drives), front_end.frame.grid)
    learnt: list[Floats] = []
    rows: list[Floats] = []
    classes: list[Mask] = []
    for frame in front_end.push(Block(0, np.array([samples for samples, _ in drives], np.float32))):
        features.update(frame)
        segment, elapsed_s = divmod(frame.t - BASELINE_S - 0.01, SEGMENT_S)
        if segment < 0:
            learnt.append(np.where(frame.intact[:, None], features.levels_db, np.inf))
            continue
        if not rows:
            ordered = np.sort(learnt, axis=0)
            counts = np.isfinite(ordered[:, :, 0]).sum(axis=0)
            is_ready = counts > len(learnt) / 4
            baseline_db = np.where(is_ready[:, None], ordered[counts // 2, range(len(drives))], 0)
        if not rows or frame.count % _EVERY == 0:
            before, now = asleep[:, int(segment) : int(segment) + 2].T
            kept = is_ready & features.known & ((before == now) | (elapsed_s > _SETTLING_S))
            rows.append(features.relative_to(baseline_db)[kept])
            classes.append(now[kept])
    return Examples(np.concatenate(rows).astype(np.float32), np.concatenate(classes))
