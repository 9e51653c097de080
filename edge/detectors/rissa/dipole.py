"""The single dipole that best explains a scalp map, by a scan of a three-shell spherical head.

Lengths are in head radii, on the axes of hal.montage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hal.montage import electrode, position
from hal.stream import Floats, Mask

GRID_STEP = 0.1  # 9 mm: electrodes are not placed more exactly than that
MAX_ECCENTRICITY = 0.85  # the brain ends at 0.87
MIN_FREE_CHANNELS = 8  # a free dipole's six parameters explain any map of fewer channels
_LOWEST_Z = -0.35  # the base of the skull
_RADIAL_ECCENTRICITY = 0.6  # with few channels only a direction is found: cortex is assumed
# Berg and Scherg's (1994) stand-in for the shells: dipoles in a plain sphere, as (eccentricity
# factor, weight). Fitted for radii 0.87, 0.92 and 1, and a skull that conducts 40 times less.
_BERG = ((0.972067, 0.184195), (0.659866, 0.635849), (0.007731, 0.006051))


class Dipole(NamedTuple):
    """The equivalent current dipole that best explains a scalp map."""

    position: tuple[float, float, float]
    orientation: tuple[float, float, float]  # a unit vector
    residual_variance: float | None  # 0-1; None where too few channels can test the fit


def lead_field(site: Floats, sources: Floats) -> Floats:
    """(3, sources): the potential at `site` of unit dipoles along x, y and z at `sources`."""
    field = np.zeros_like(sources)
    for factor, weight in _BERG:
        ray = site[:, None] - factor * sources
        length = np.linalg.norm(ray, axis=0)
        boundary = (site[:, None] * length + ray) / (length * (length + site @ ray))
        field += weight * (2 * ray / length**3 + boundary)
    return field


class DipoleScan:
    """`select` the channels that a map covers, then `fit` any number of maps."""

    def __init__(self, channels: Sequence[str]) -> None:
        names = [electrode(channel) for channel in channels]
        self.placed = np.array([name is not None for name in names])
        self._referential = np.array([name is not None and "-" not in name for name in names])
        self._grid = _brain_grid()
        self._fields = np.zeros((3, len(names), self._grid.shape[1]), np.float32)
        for row, name in enumerate(names):
            for sign, site in zip((1, -1), name.split("-") if name else (), strict=False):
                point = np.array(position(site), np.float32)
                self._fields[:, row] += sign * lead_field(point, self._grid)
        self._bases = np.zeros_like(self._fields)  # orthonormal over channels, at each point
        self._scratch = np.zeros_like(self._fields[0])
        self._montage = np.zeros((len(names), len(names)), np.float32)
        self._used = np.zeros(len(names), np.bool_)
        self._free = False

    def select(self, channels: Mask) -> None:
        used = channels & self.placed
        if np.array_equal(used, self._used):
            return
        self._used[:] = used
        self._free = int(np.count_nonzero(used)) >= MIN_FREE_CHANNELS
        self._montage[:] = np.diag(used)
        if self._free:
            # The reference is unknown; the common average does not depend on it.
            shared = used & self._referential
            self._montage -= np.outer(shared, shared) / max(int(np.count_nonzero(shared)), 1)
        np.matmul(self._montage, self._fields, out=self._bases)
        if self._free:
            self._orthonormalise(self._bases)
        else:
            self._keep_radial()

    def _keep_radial(self) -> None:
        on_shell = np.abs(np.linalg.norm(self._grid, axis=0) - _RADIAL_ECCENTRICITY) < GRID_STEP / 2
        self._bases *= (self._grid * on_shell)[:, None]
        self._bases[0] = self._bases.sum(axis=0, out=self._scratch)
        self._bases[1:] = 0.0
        self._orthonormalise(self._bases[:1])

    def _orthonormalise(self, bases: Floats) -> None:
        for index, basis in enumerate(bases):
            for earlier in bases[:index]:
                overlap = np.einsum("cp,cp->p", earlier, basis)
                basis -= np.multiply(earlier, overlap, out=self._scratch)
            basis /= np.sqrt(np.einsum("cp,cp->p", basis, basis) + 1e-8)

    def fit(self, scalp_map: Floats) -> Dipole:
        """`scalp_map` has a value for every channel; those not selected are ignored."""
        target = self._montage @ scalp_map
        target /= max(float(np.linalg.norm(target)), 1e-12)
        parts = target @ self._bases
        explained = np.einsum("kp,kp->p", parts, parts)
        best = int(explained.argmax())
        moment = point = self._grid[:, best]
        if self._free:
            moment = np.linalg.lstsq(self._montage @ self._fields[:, :, best].T, target)[0]
        elif parts[0, best] < 0:
            moment = -point
        moment = moment / max(float(np.linalg.norm(moment)), 1e-12)
        residual = max(0.0, 1 - float(explained[best])) if self._free else None
        return Dipole(tuple(point.tolist()), tuple(moment.tolist()), residual)


def _brain_grid() -> Floats:
    """(3, points). Offset by half a step, so that none lies at the centre."""
    axis = (np.arange(-1, 1, GRID_STEP) + GRID_STEP / 2).astype(np.float32)
    points = np.array(np.meshgrid(axis, axis, axis)).reshape(3, -1)
    inside = (np.linalg.norm(points, axis=0) <= MAX_ECCENTRICITY) & (points[2] > _LOWEST_Z - 1e-3)
    return np.ascontiguousarray(points[:, inside])
