"""Electrode names of the 10-20 and 10-10 systems, and their places on a unit sphere."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Point = NDArray[np.float64]  # x to the right ear, y to the nose, z to the vertex

# The usual electrodes of a headset, which its live driver and the readers of its files assume.
CYTON_SITES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
DAISY_SITES = (*CYTON_SITES, "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
GANGLION_SITES = ("Fp1", "Fp2", "O1", "O2")  # our choice: it has no usual ones
MUSE_SITES = ("TP9", "AF7", "AF8", "TP10")

# Rows from the nose (positive) to the neck, in steps of 10% of the nasion-inion arc.
_ROWS = {
    "Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0,
    "CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5,
}  # fmt: skip
_STEP = math.radians(22.5)
_REAR = -0.5  # of the head's radius
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "T1": "FT9", "T2": "FT10"}
_REFERENCES = {"REF", "LE", "RE", "AR", "AVG", "AV", "CAR", "A1", "A2", "M1", "M2", "A12", "A1A2"}
_ROW_BY_UPPER = {row.upper(): row for row in _ROWS}
_SITE = re.compile(r"([A-Z]{1,2}?)(Z|10|[1-9])")
_PREFIX = re.compile(r"^(EEG|RAW)[\s._:-]*")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


def electrode(label: str) -> str | None:
    """The standard name for a channel label, or None where it names no scalp electrode.

    `EEG FP1-Ref` gives `Fp1`, `T3` gives `T7`, and a bipolar pair stays one: `Pz-Oz`.
    """
    text = _PREFIX.sub("", _UNIT.sub("", label.strip().upper()))
    first, *rest = (part.strip(". ") for part in re.split(r"\s*[-:/_]\s*", text))
    site = _site(first)
    if site is None or len(rest) > 1:
        return None
    if not rest or rest[0] in _REFERENCES:
        return site
    other = _site(rest[0])
    return f"{site}-{other}" if other else None


def position(label: str) -> Point | None:
    """Where a channel sits; for a bipolar pair, half way between its two electrodes."""
    name = electrode(label)
    if name is None:
        return None
    points = [_site_position(site) for site in name.split("-")]
    middle: Point = np.sum(points, axis=0)
    length = float(np.linalg.norm(middle))
    return middle / length if length > 1e-6 else points[0]  # opposite sites have no middle


def positions(labels: Iterable[str]) -> NDArray[np.float64]:
    """(channels, 3), with zeros for a name that has no position."""
    points = [np.zeros(3) if point is None else point for point in map(position, labels)]
    return np.array(points).reshape(-1, 3)


def is_rear(label: str) -> bool:
    """Whether a channel lies in the parietal row or behind it."""
    point = position(label)
    return point is not None and bool(point[1] < _REAR)


def _site(text: str) -> str | None:
    match = _SITE.fullmatch(_OLD_NAMES.get(text, text))
    if match is None or match[1] not in _ROW_BY_UPPER:
        return None
    return _ROW_BY_UPPER[match[1]] + match[2].lower()


def _site_position(site: str) -> Point:
    row_name = site.rstrip("z0123456789")
    row, column = _ROWS[row_name], site[len(row_name) :]
    midline = np.array([0.0, math.sin(row * _STEP), math.cos(row * _STEP)])
    if column == "z":
        return midline
    side = -1.0 if int(column) % 2 else 1.0
    steps_out = (int(column) + 1) // 2 + (3 if abs(row) >= 4 else 0)  # Fp1 and O1 lie on the rim
    azimuth = math.radians(18.0 * max(row, -4))
    rim = np.array([side * math.cos(azimuth), math.sin(azimuth), 0.0])
    if steps_out > 4 or row < -4:
        return np.asarray(rim * math.cos(_STEP) - np.array([0.0, 0.0, math.sin(_STEP)]))
    arc, share = math.acos(float(midline @ rim)), steps_out / 4
    between = math.sin((1 - share) * arc) * midline + math.sin(share * arc) * rim
    return np.asarray(between / math.sin(arc))
