"""The belief network that turns a component's four factors into its goodness.

    electrodes ─┐
                ├─ well recorded ─┐
    artifacts ──┘                 ├─ good
    dipole ─────┐                 │
                ├─ cortical ──────┘
    spread ─────┘

Each factor has three states, best first. The paper's figure and tables are lost, so these encode
the usual rules for sorting components by eye.
"""

from typing import NamedTuple

import numpy as np

from hal.stream import Floats


class Factors(NamedTuple):
    """The four inputs of the belief network, for one component."""

    electrodes: float  # good ones near the dipole; those at the edge count in part
    artifacts: float  # share of those electrodes' windows that were marked, 0-1
    dipole: float | None  # 0 for a compact source in the cortex, 1 for none; None if untestable
    spread: float | None  # share of the map's power over the face, 0-1; None if all of it must be


# The value at which a factor is wholly in each state; between two it is partly in both.
STATES = {
    "electrodes": (4.0, 1.0, 0.0),
    "artifacts": (0.0, 0.4, 1.0),
    "dipole": (0.0, 0.4, 1.0),
    "spread": (0.1, 0.5, 0.9),
}
PRIOR = (1 / 3, 1 / 3, 1 / 3)
WELL_RECORDED = (  # P(true), by electrodes (rows) and artifacts
    (0.98, 0.80, 0.40),
    (0.75, 0.55, 0.30),
    (0.20, 0.10, 0.05),
)
CORTICAL = (  # P(true), by dipole (rows) and spread
    (0.98, 0.75, 0.20),
    (0.60, 0.40, 0.08),
    (0.10, 0.05, 0.01),
)
GOOD = (  # P(true), by well recorded (rows: true, false) and cortical (true, false)
    (0.99, 0.05),
    (0.45, 0.01),
)


def _compile() -> Floats:
    """P(good | electrodes, artifacts, dipole, spread), with the hidden nodes summed out."""
    recorded, cortical = np.array(WELL_RECORDED), np.array(CORTICAL)
    parents = [recorded, 1 - recorded], [cortical, 1 - cortical]
    table: Floats = np.einsum("rea,cds,rc->eads", *parents, GOOD).astype(np.float32)
    return table


TABLE = _compile()


def memberships(factor: str, value: float | None) -> tuple[float, float, float]:
    """How far the value is in each of the factor's states."""
    if value is None:
        return PRIOR
    best, middle, worst = STATES[factor]
    in_best = min(max((value - middle) / (best - middle), 0.0), 1.0)
    in_worst = min(max((value - middle) / (worst - middle), 0.0), 1.0)
    return in_best, 1 - in_best - in_worst, in_worst


def goodness(factors: Factors) -> float:
    """P(good), given the factors as soft evidence."""
    belief = TABLE
    for factor, value in zip(reversed(Factors._fields), reversed(factors), strict=True):
        belief = belief @ memberships(factor, value)
    return float(belief)
