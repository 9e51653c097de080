"""Describes an independent component: its dipole, its four factors and its goodness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.detectors.rissa.belief import Factors, goodness
from edge.detectors.rissa.dipole import Dipole, DipoleScan
from hal.montage import positions
from hal.stream import Floats, Mask

VICINITY_DEG = (60.0, 30.0)  # an electrode counts from the first angle on, wholly at the second
POOR_RESIDUAL = 0.3  # twice the 15% at which a component is usually no longer called dipolar
SHALLOW = (0.78, 0.9)  # eccentricity: eyes, muscles and single electrodes fit against the skull
DEEP = (0.35, 0.1)  # eccentricity: mixtures and the reference fit near the centre
ORBIT_DEPTH, ORBIT_HEIGHT = (0.25, 0.45), (0.2, -0.2)  # y and z: eye movements fit low in front
WEAK = (1.0, 0.1)  # the map's whole power, over a typical channel's: the rest of a fit is noise
FACE_HEIGHT = (0.4, 0.1)  # z: the forehead and the temples lie below this
FACE_DEPTH = (-0.3, -0.05)  # y: and in front of the ears
MAX_FACIAL_SHARE = 0.8  # of the electrodes: on a headband every component lies over the face


@dataclass(frozen=True)
class Component:
    """An independent component, with its dipole and its goodness."""

    channels: tuple[str, ...]  # those of the fit
    scalp_map: tuple[float, ...]  # µV RMS at each of them, signed so that the peak is positive
    weights: tuple[float, ...]  # the spatial filter: the component is weights · channels
    dipole: Dipole
    factors: Factors
    goodness: float  # 0-1

    @property
    def peak(self) -> str:
        """The channel at which its map is strongest."""
        return self.channels[int(np.argmax(self.scalp_map))]


def directions(channels: Sequence[str]) -> Floats:
    """(channels, 3) unit vectors; zeros for a name with no position."""
    return positions(channels).astype(np.float32)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


def _facial_weight(channel: str, direction: Floats) -> float:
    if channel in ("TP9", "TP10"):  # behind the jaw, and a headband refers them to the forehead
        return 1.0
    return _ramp(direction[1], FACE_DEPTH) * _ramp(direction[2], FACE_HEIGHT)


class ComponentScorer:
    """`select` a fit's channels, then `assess` each of its components."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        self._channels = channels
        self._scan = DipoleScan(channels)
        self.placed = self._scan.placed
        self._directions = directions(channels)
        facial = list(map(_facial_weight, channels, self._directions))
        self._facial = np.array(facial, np.float32) * self.placed
        self._used = np.zeros(len(channels), np.bool_)
        self._marked = np.zeros(len(channels), np.float32)
        self._typical_uv2 = 1.0
        self._names: tuple[str, ...] = ()

    def select(self, used: Mask, marked_share: Floats, variances: Floats) -> None:
        self._typical_uv2 = float(np.sort(variances[used])[np.count_nonzero(used) // 2]) + 1e-12
        self._scan.select(used)
        self._used[:], self._marked[:] = used, marked_share
        self._names = tuple(self._channels[row] for row in np.flatnonzero(used))

    def assess(self, scalp_map: Floats, weights: Floats) -> Component:
        """Both arrays have a value for every channel, zero outside the fit."""
        if -scalp_map.min() > scalp_map.max():
            scalp_map, weights = -scalp_map, -weights
        dipole = self._scan.fit(scalp_map)
        nearness, power = self._nearness(dipole), scalp_map**2
        factors = Factors(
            electrodes=float(nearness @ self._used),
            artifacts=float(nearness @ self._marked) / max(float(nearness.sum()), 1e-6),
            dipole=_dipole_flaw(dipole, float(power.sum()) / self._typical_uv2),
            spread=self._spread(power),
        )
        return Component(
            self._names,
            tuple(scalp_map[self._used].tolist()),
            tuple(weights[self._used].tolist()),
            dipole,
            factors,
            goodness(factors),
        )

    def _spread(self, power: Floats) -> float | None:
        if self._facial @ self._used > MAX_FACIAL_SHARE * np.count_nonzero(
            self._used & self.placed
        ):
            return None
        return float(power @ self._facial) / max(float(power @ self.placed), 1e-12)

    def _nearness(self, dipole: Dipole) -> Floats:
        far, near = (math.cos(math.radians(angle)) for angle in VICINITY_DEG)
        cosines = self._directions @ np.array(dipole.position, np.float32)
        cosines /= math.hypot(*dipole.position)
        return ((cosines - far) / (near - far)).clip(0, 1)


def _dipole_flaw(dipole: Dipole, strength: float) -> float | None:
    if dipole.residual_variance is None:
        return None
    eccentricity = math.hypot(*dipole.position)
    _, y, z = dipole.position
    ocular = _ramp(y, ORBIT_DEPTH) * _ramp(z, ORBIT_HEIGHT)
    misplaced = max(_ramp(eccentricity, SHALLOW), _ramp(eccentricity, DEEP), ocular)
    unexplained = _ramp(dipole.residual_variance, (0, POOR_RESIDUAL))
    return 1 - (1 - unexplained) * (1 - misplaced) * (1 - _ramp(strength, WEAK))
