"""A simulated drive. It proves the plumbing, and says nothing about detection."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hal.montage import CYTON_SITES, position
from hal.stream import Block, Floats, StreamInfo

RATE_HZ = 250
_BANDS_HZ = ((0.5, 4.0), (4.0, 8.0), (9.0, 11.0), (13.0, 45.0))
_LOOSE_ROW = CYTON_SITES.index("C4")
_MAX_RHYTHM_SAMPLES = 1_000_000  # of all channels; a larger drive repeats them, to fit on a Pi


class Scene(NamedTuple):
    """One stretch of the simulated drive."""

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

    duration_s = sum(scene.seconds for scene in SCENES)

    def __init__(
        self, seed: int = 0, channels: tuple[str, ...] = CYTON_SITES, rate_hz: int = RATE_HZ
    ) -> None:
        self.info = StreamInfo(rate_hz, channels, has_motion=True, device="simulation")
        self._seed, self._rate_hz = seed, rate_hz
        self._rhythm_s = min(self.duration_s, _MAX_RHYTHM_SAMPLES // (rate_hz * len(channels)))
        self._times_s = np.arange(rate_hz) / rate_hz
        points = np.array([position(name) for name in channels])
        # One source under each electrode, which its neighbours see too.
        spread = np.exp(3.0 * (points @ points.T - 1))
        self._mixing = spread / np.linalg.norm(spread, axis=1, keepdims=True)
        self._alpha_map = (0.8 - 0.5 * points[:, 1])[:, None]  # strongest at the back
        self._blink_map = np.exp(3.0 * (points[:, 1] - 1))[:, None]

    def blocks(self) -> Iterator[Block]:
        random, rate_hz = np.random.default_rng(self._seed), self._rate_hz
        offsets_uv = random.uniform(-20_000, 20_000, (len(self._mixing), 1))
        mains_uv = 20 * np.sin(2 * np.pi * 50 * self._times_s)
        rhythms = np.array([self._rhythm(random, *band) for band in _BANDS_HZ])
        rhythms[2] *= self._alpha_map
        for second in range(self.duration_s):
            scene, first = scene_at(second), second % self._rhythm_s * rate_hz
            samples = np.tensordot(scene.amplitudes_uv, rhythms[:, :, first : first + rate_hz], 1)
            samples += offsets_uv + mains_uv + random.normal(0, 1, samples.shape)
            gyro_dps = random.normal(0, 0.5, (3, rate_hz)).astype(np.float32)
            if scene.blink_every_s and second % scene.blink_every_s == 1:
                samples += 180 * self._blink_map * np.exp(-(((self._times_s - 0.4) / 0.07) ** 2))
            if scene.name == "pothole":
                shaking = np.sin(2 * np.pi * 7 * self._times_s)
                gyro_dps += 60 * shaking
                samples += random.normal(0, 150, (len(samples), 1)) * shaking
            if scene.name == "loose electrode" and len(samples) > _LOOSE_ROW:
                samples[_LOOSE_ROW] += random.normal(0, 2000, 5)[(5 * self._times_s).astype(int)]
            yield Block(second * rate_hz, samples.astype(np.float32), gyro_dps=gyro_dps)

    def close(self) -> None:
        """Nothing is open."""

    def _rhythm(self, random: np.random.Generator, low_hz: float, high_hz: float) -> Floats:
        """Noise of unit RMS in the band, falling as 1/f."""
        length = self._rhythm_s * self._rate_hz
        frequencies = np.fft.rfftfreq(length, 1 / self._rate_hz)
        shape = ((frequencies >= low_hz) & (frequencies < high_hz)) / np.sqrt(frequencies + 0.1)
        white = np.fft.rfft(random.normal(size=(len(self._mixing), length)))
        noise = self._mixing @ np.fft.irfft(white * shape, length)
        return np.asarray(noise / noise.std(), np.float32)
