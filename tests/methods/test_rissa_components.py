import itertools
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.detectors.rissa import belief
from edge.detectors.rissa.belief import Factors, goodness
from edge.detectors.rissa.components import directions
from edge.detectors.rissa.dipole import DipoleScan, lead_field
from edge.detectors.rissa.region import Area
from edge.detectors.rissa.settings import Band, RissaSettings
from edge.dsp.bands import BANDS_HZ
from tests.methods.planted_head import (
    EPOC,
    FIRST_UNSEEN_SEED,
    planted_trial,
    shell_potentials,
    unit,
)

CAP = (*EPOC, "Fz", "Cz", "Pz", "C3", "C4", "P3", "P4")


def exact_inference(likelihoods):
    """P(good | evidence), by summing the joint distribution of all seven nodes."""

    def chance(of_true, state):
        return 1 - of_true if state else of_true  # state 0 is true

    mass = [0.0, 0.0]
    for *factors, recorded, cortical, good in itertools.product(*[range(3)] * 4, *[range(2)] * 3):
        electrodes, artifacts, dipole, spread = factors
        mass[good] += (
            np.prod(
                [belief.PRIOR[s] * seen[s] for s, seen in zip(factors, likelihoods, strict=True)]
            )
            * chance(belief.WELL_RECORDED[electrodes][artifacts], recorded)
            * chance(belief.CORTICAL[dipole][spread], cortical)
            * chance(belief.GOOD[recorded][cortical], good)
        )
    return mass[0] / sum(mass)


def test_the_compiled_table_equals_exact_inference():
    for states in itertools.product(range(3), repeat=4):
        assert belief.TABLE[states] == pytest.approx(
            exact_inference(np.eye(3)[list(states)]), abs=1e-6
        )


SHARE = st.floats(0, 1)


@given(st.builds(Factors, st.floats(0, 8), SHARE, st.none() | SHARE, st.none() | SHARE))
def test_soft_and_missing_evidence_equal_exact_inference(factors):
    likelihoods = [
        np.ones(3) if value is None else belief.memberships(name, value)
        for name, value in factors._asdict().items()
    ]
    assert goodness(factors) == pytest.approx(exact_inference(likelihoods), abs=1e-6)


def test_a_worse_state_of_any_factor_lowers_goodness():
    assert all((np.diff(belief.TABLE, axis=axis) <= 0).all() for axis in range(4))


def test_the_lead_field_agrees_with_the_exact_three_shell_series():
    rng = np.random.default_rng(0)
    places = unit(rng.normal(size=(50, 3)) + np.array([0, 0, 1])) * rng.uniform(0.1, 0.8, (50, 1))
    moments, sites = rng.normal(size=(50, 3)), directions(CAP)
    exact = shell_potentials(sites, places, moments, skull=1 / 40, terms=100)
    ours = np.array([np.vecdot(lead_field(site, places.T).T, moments) for site in sites])
    assert np.vecdot(unit(ours.T), unit(exact.T)).min() > 0.998


BIPOLAR = ("Fp1-F3", "F3-C3", "C3-P3", "P3-O1", "Fp2-F4", "F4-C4", "C4-P4", "P4-O2", "Fz-Cz",
           "Cz-Pz", "F7-T7", "T7-P7", "F8-T8", "T8-P8", "T7-C3", "C3-Cz", "C4-T8")  # fmt: skip


@pytest.mark.parametrize("channels", [CAP, BIPOLAR, (*CAP, "aux")], ids=["cap", "bipolar", "aux"])
def test_a_known_dipole_is_found_whatever_the_reference(channels):
    rng = np.random.default_rng(1)
    scan = DipoleScan(channels)
    scan.select(np.ones(len(channels), bool))
    for _ in range(20):
        place = unit(rng.normal(size=3) * (1, 1, 0) + np.array([0, 0, 1])) * rng.uniform(0.4, 0.75)
        moment = unit(rng.normal(size=3))
        values = []
        for channel in channels:
            if channel == "aux":
                values.append(1e3)
                continue
            pair = directions([*channel.split("-"), "TP9"][:2])
            values.append(
                -np.diff(shell_potentials(pair, place[None], moment[None], 1 / 40)[:, 0])[0]
            )
        dipole = scan.fit(np.array(values, np.float32))
        assert np.linalg.norm(dipole.position - place) < 0.15  # 13 mm
        assert dipole.orientation @ moment > 0.95
        assert dipole.residual_variance < 0.03


def test_a_random_map_is_not_dipolar_and_four_channels_cannot_tell():
    scan, values = (
        DipoleScan(CAP),
        np.random.default_rng(2).normal(size=len(CAP)).astype(np.float32),
    )
    scan.select(np.ones(len(CAP), bool))
    assert scan.fit(values).residual_variance > 0.3
    scan.select(np.arange(len(CAP)) < 4)
    assert scan.fit(values).residual_variance is None


def test_the_default_regions_leave_no_electrode_out():
    rows = ("AF", "F", "FC", "C", "CP", "P", "PO")
    sites = [row + column for row in rows for column in "z12345678"]
    sites += ["Fp1", "Fpz", "Fp2", "T7", "T8", "TP9", "TP10", "O1", "Oz", "O2"]
    areas = [Area(*region, tuple(sites)) for region in RissaSettings().regions.items()]
    assert list(np.array(sites)[~areas[0].channels & ~areas[1].channels]) == []


def test_a_table_may_name_every_band():
    assert get_args(Band) == tuple(BANDS_HZ)


def test_the_planted_source_is_ranked_first_among_blinks_and_muscle():
    trials = [planted_trial(seed) for seed in range(FIRST_UNSEEN_SEED, FIRST_UNSEEN_SEED + 100)]
    assert np.mean([trial.candidates for trial in trials]) > 4  # the paper had 4.2 in its region
    assert np.mean([trial.place == 1 for trial in trials]) >= 0.91
    assert {trial.place for trial in trials if trial.place} <= {1, 2}
    # With more sources than channels, ICA now and then gives the network nothing to find.
    assert np.mean([trial.place is None for trial in trials if not trial.peaks_outside]) <= 0.02
