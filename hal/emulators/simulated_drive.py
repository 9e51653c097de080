"""A simulated drive. It proves the plumbing, and says nothing about detection."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hal.montage import position
from hal.stream import Block, Floats, StreamInfo

RATE_HZ = 250
CHANNELS = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")  # the Cyton's usual montage
_LOOSE_CHANNEL = CHANNELS.index("C4")
_BANDS_HZ = ((0.5, 4.0), (4.0, 8.0), (9.0, 11.0), (13.0, 45.0))
_TIME_S = np.arange(RATE_HZ) / RATE_HZ


class Scene(NamedTuple):
    name: str
    seconds: int
    amplitudes_uv: tuple[float, float, float, float]  # RMS of delta, theta, alpha, fast activity
    blink_every_s: int = 0


_AWAKE_UV = (6.0, 3.5, 3.0, 5.0)
SCENES = (
    Scene("alert", 100, _AWAKE_UV, blink_every_s=6),
    Scene("blinks", 16, _AWAKE_UV, blink_every_s=2),
    Scene("pothole", 2, _AWAKE_UV),
    Scene("alert", 16, _AWAKE_UV, blink_every_s=6),
    Scene("loose electrode", 24, _AWAKE_UV, blink_every_s=6),
    Scene("alert", 32, _AWAKE_UV, blink_every_s=6),
    Scene("drowsy", 50, (6.5, 4.0, 4.8, 4.4), blink_every_s=20),
    Scene("asleep", 50, (35.0, 9.0, 2.5, 2.2)),
)


def scene_at(t: float) -> Scene:
    for scene in SCENES:
        if t < scene.seconds:
            return scene
        t -= scene.seconds
    return SCENES[-1]


class SimulatedDrive:
    """A Source. The same seed gives the same samples."""

    info = StreamInfo(RATE_HZ, CHANNELS, has_motion=True, device="simulation")
    duration_s = sum(scene.seconds for scene in SCENES)

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        points = np.array([position(name) for name in CHANNELS])
        # One source under each electrode, which its neighbours see too.
        spread = np.exp(3.0 * (points @ points.T - 1))
        self._mixing = spread / np.linalg.norm(spread, axis=1, keepdims=True)
        self._alpha_map = (0.8 - 0.5 * points[:, 1])[:, None]  # strongest at the back
        self._blink_map = np.exp(3.0 * (points[:, 1] - 1))[:, None]

    def blocks(self) -> Iterator[Block]:
        random = np.random.default_rng(self._seed)
        offsets_uv = random.uniform(-20_000, 20_000, (len(CHANNELS), 1))
        mains_uv = 20 * np.sin(2 * np.pi * 50 * _TIME_S)
        rhythms = [self._rhythm(random, *band) for band in _BANDS_HZ]
        rhythms[2] *= self._alpha_map
        for second in range(self.duration_s):
            scene, span = scene_at(second), slice(second * RATE_HZ, (second + 1) * RATE_HZ)
            brain = sum(
                uv * rhythm[:, span]
                for uv, rhythm in zip(scene.amplitudes_uv, rhythms, strict=True)
            )
            samples = brain + offsets_uv + mains_uv + random.normal(0, 1, (len(CHANNELS), RATE_HZ))
            gyro_dps = random.normal(0, 0.5, (3, RATE_HZ))
            if scene.blink_every_s and second % scene.blink_every_s == 1:
                samples += 180 * self._blink_map * np.exp(-(((_TIME_S - 0.4) / 0.07) ** 2))
            if scene.name == "pothole":
                shaking = np.sin(2 * np.pi * 7 * _TIME_S)
                gyro_dps += 60 * shaking
                samples += random.normal(0, 700, (len(CHANNELS), 1)) * shaking
            if scene.name == "loose electrode":
                samples[_LOOSE_CHANNEL] += np.repeat(random.normal(0, 2000, 5), RATE_HZ // 5)
            yield Block(
                span.start, samples.astype(np.float32), gyro_dps=gyro_dps.astype(np.float32)
            )

    def close(self) -> None:
        """Nothing is open."""

    def _rhythm(self, random: np.random.Generator, low_hz: float, high_hz: float) -> Floats:
        """Noise of unit RMS in the band, falling as 1/f."""
        length = self.duration_s * RATE_HZ
        frequencies = np.fft.rfftfreq(length, 1 / RATE_HZ)
        shape = ((frequencies >= low_hz) & (frequencies < high_hz)) / np.sqrt(frequencies + 0.1)
        white = np.fft.rfft(random.normal(size=(len(CHANNELS), length)))
        noise = self._mixing @ np.fft.irfft(white * shape, length)
        return np.asarray(noise / noise.std(), np.float32)
