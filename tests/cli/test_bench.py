"""The benchmarks run and give sane values. How fast anything is, they say themselves."""

import math

import pytest

from edge.lab.bench import band_powers, ica, latency, service
from edge.lab.bench.streams import Repeated
from hal.emulators.simulated_drive import SimulatedDrive
from hal.montage import MUSE_SITES


def test_bench_with_no_file_says_that_it_is_simulated(wakeline):
    output = wakeline("bench", "--minutes", 1).stdout
    assert "simulated Muse: 4 channels at 256 Hz" in output
    assert output.count("times real time") == 2


def test_a_repeated_source_leaves_no_gap():
    blocks = list(Repeated(SimulatedDrive(0, ("O1",), 100), 700).blocks())
    assert [block.start for block in blocks] == list(range(0, 70_000, 100))


def test_the_peers_separate_the_mixtures_as_we_do(monkeypatch):
    drive = SimulatedDrive(0, MUSE_SITES, 100)
    monkeypatch.setattr(ica, "_WINDOWS", 1)
    monkeypatch.setattr(ica, "_REPEATS", 1)
    amari = {rival.name: rival.amari for rival in ica.compare_ica(drive)}
    assert len(amari) == 7
    assert amari == pytest.approx(dict.fromkeys(amari, amari["ours, cold"]), abs=0.01)
    assert set(band_powers.compare_band_powers(drive)) >= {"ours", "scipy", "BrainFlow"}


def test_level_changes_reach_the_far_side():
    result = latency.measure_latency(changes=3)
    assert result.changes == 3 and result.can_ms > 0 and result.light_ms > 0


def test_the_service_starts_and_is_seen_on_the_bus():
    assert 0 < service._first_frame_s({}) < math.inf
