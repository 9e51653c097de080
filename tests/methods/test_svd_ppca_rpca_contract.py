"""What the loop asks of each of the three fitted detectors."""

import copy
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from edge.detectors.ppca.detector import Ppca, PpcaSettings
from edge.detectors.rpca.detector import Rpca, RpcaSettings
from edge.detectors.svd.detector import Svd, SvdSettings
from edge.monitor.detector_state import restore_snapshot, take_snapshot
from tests.lab.simulated import (
    CAP,
    MUSE,
    RATE_HZ,
    background,
    frames,
    readings,
    stream,
    with_rhythm,
)

INFO = stream(CAP, ["VEOG"])
CALM = background([*CAP, "VEOG"], 100)


@pytest.fixture(
    params=[(Svd, SvdSettings), (Ppca, PpcaSettings), (Rpca, RpcaSettings)],
    ids=["svd", "ppca", "rpca"],
)
def build(request):
    detector, settings = request.param
    return lambda: detector(INFO, settings())


@pytest.fixture
def learnt(build):
    detector = build()
    assert readings(detector, INFO, CALM)[100].evidence < 50
    return detector


def test_the_same_samples_give_the_same_readings(build):
    assert readings(build(), INFO, CALM) == readings(build(), INFO, CALM)


def test_with_no_baseline_there_is_no_value(build):
    detector = build()
    assert not any(readings(detector, INFO, CALM, learn=lambda t: False).values())
    assert take_snapshot(detector) is None


def test_nothing_is_learnt_while_learn_is_false(build):
    detector = build()
    for frame in frames(INFO, with_rhythm(np.hstack([CALM, CALM]), 100, 200)):
        detector.update(frame, frame.t <= 100)
        if frame.t == 100:
            before = take_snapshot(detector)
    assert before is not None and take_snapshot(detector) == before


def test_the_value_goes_with_the_signal_and_comes_back(build):
    microvolts = np.hstack([CALM, CALM])
    microvolts[:, 100 * RATE_HZ : 160 * RATE_HZ] = np.nan
    found = readings(build(), INFO, microvolts)
    assert found[100] and found[200]
    assert not any(reading for t, reading in found.items() if 110 <= t <= 165)


@pytest.mark.parametrize("lost_s", [100.5, 103, 106.5, 109])
@pytest.mark.parametrize(("kind", "settings"), [(Svd, SvdSettings), (Rpca, RpcaSettings)])
def test_a_value_stands_between_batches_and_goes_within_10_s_of_the_signal(kind, settings, lost_s):
    info, microvolts = stream(MUSE), background(MUSE, 125)
    microvolts[:, int(lost_s * RATE_HZ) :] = np.nan
    found = readings(kind(info, settings()), info, microvolts)
    assert all(reading for t, reading in found.items() if 90 <= t <= lost_s + 6)
    assert not any(reading for t, reading in found.items() if t >= lost_s + 10)


def test_after_a_crash_the_baseline_is_back_at_once(build, learnt):
    resumed = build()
    restore_snapshot(resumed, json.loads(json.dumps(take_snapshot(learnt))), same_trip=True)
    assert take_snapshot(resumed) == take_snapshot(learnt)
    assert readings(resumed, INFO, CALM[:, : 30 * RATE_HZ])[30].evidence < 50


def test_an_earlier_trips_baseline_alone_gives_no_value(build, learnt):
    today = build()
    restore_snapshot(today, take_snapshot(learnt), same_trip=False)
    assert not any(readings(today, INFO, CALM[:, : 40 * RATE_HZ], lambda t: False).values())


def test_a_damaged_snapshot_changes_nothing(build, learnt):
    good, fresh = take_snapshot(learnt), build()
    damaged = [{}, {**good, "version": 99}]
    for name in (name for name, table in good.items() if isinstance(table, dict)):
        for key in good[name]:
            for junk in (None, "x", [1.0], np.full(np.shape(good[name][key]), np.nan).tolist()):
                damaged.append(copy.deepcopy(good))
                damaged[-1][name][key] = junk
    for snapshot in damaged:
        with pytest.raises((KeyError, TypeError, ValueError)):
            restore_snapshot(fresh, snapshot, same_trip=True)
        assert take_snapshot(fresh) is None


@pytest.mark.filterwarnings("error")
def test_wild_input_gives_finite_values_or_none(build):
    generator, pieces = np.random.default_rng(0), [CALM]
    for factor in (0, 1e-30, 0.02, 8, 1e5, 1e30, np.nan, 1):
        for share in (0.15, 1):
            piece = CALM[:, : 8 * RATE_HZ].copy()
            piece[generator.random(len(piece)) < share] *= factor
            pieces.append(piece)
    pieces.append(np.tile(CALM[:1], (len(CALM), 1)))  # every electrode bridged
    found = [r for r in readings(build(), INFO, np.hstack(pieces)).values() if r]
    assert found and all(np.isfinite(r.score) and 0 <= r.evidence <= 100 for r in found)


def test_steady_updates_keep_no_memory(build):
    detector, held = build(), {}
    for frame in frames(INFO, np.hstack([CALM] * 3)):
        if frame.t == 100:
            tracemalloc.start()
        detector.update(frame, True)
        if frame.t in (150, 300):
            held[frame.t] = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held[300] - held[150] < 4000  # one float an update would be 7,200 bytes


def test_the_loop_needs_numpy_alone():
    code = (
        "import sys, edge.detectors.svd.detector, edge.detectors.ppca.detector;"
        "import edge.detectors.rpca.detector;"
        "print([m for m in ('scipy', 'sklearn', 'edge.lab') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
