import json
from itertools import pairwise

import numpy as np
import pytest

import wakeline
from tests.loop.support import simulated_eeg
from wakeline import Level


def test_chunks_of_any_size_give_the_replay(microvolts, result):
    monitor = wakeline.Monitor(rate_hz=128, channels=["ECG", "C3"], unattended=True)
    rows = np.vstack([50 * microvolts, microvolts])
    cuts = [0, 0, 1, *sorted(np.random.default_rng(0).integers(1, rows.shape[1], 900)), None]
    updates = [update for a, b in pairwise(cuts) for update in monitor.push(rows[:, a:b])]
    assert [update.t for update in updates] == result.t.tolist()
    assert [update.status.state for update in updates] == result.state.tolist()
    assert [update.status.level for update in updates] == result.level.tolist()


def test_an_alarm_lasts_until_it_is_acknowledged_and_parking_holds_back_the_next(microvolts):
    def level_after(start_s, end_s):
        return monitor.push(microvolts[0, start_s * 128 : end_s * 128])[-1].status.level

    monitor = wakeline.Monitor(rate_hz=128, channels=["C3"])
    assert level_after(300, 500) == Level.ALARM
    lost = monitor.push(np.full(20 * 128, np.nan))[-1].status
    assert (lost.state, lost.level) == ("no_signal", Level.ALARM)
    monitor.acknowledge()
    assert level_after(500, 501) < Level.WARNING
    assert level_after(501, 540) == Level.ALARM
    monitor.parked = True
    assert level_after(540, 541) == Level.ALARM
    monitor.acknowledge()
    assert level_after(541, 570) == Level.NONE


def test_a_profile_keeps_a_drowsy_start_from_becoming_the_baseline(microvolts):
    def alpha_rise_db(profile):
        alpha = simulated_eeg(100, amplitudes_uv={(9, 11): 15 / 2**0.5})[0]
        monitor = wakeline.Monitor(rate_hz=128, channels=["C3"], profile=profile)
        updates = monitor.push(microvolts[0, : len(alpha)] + alpha)
        return np.median([u.scores["eyes"] for u in updates if "eyes" in u.scores])

    awake = wakeline.Monitor(rate_hz=128, channels=["C3"])
    assert awake.snapshot() is None
    awake.push(microvolts[:, : 200 * 128])
    profile = json.loads(json.dumps(awake.snapshot()))
    assert alpha_rise_db(profile) > alpha_rise_db(None) + 1


def test_mistakes_are_named_and_lose_no_time():
    with pytest.raises(ValueError, match="rate_hz"):
        wakeline.Monitor(channels=["C3"])
    with pytest.raises(ValueError, match=r"Monitor\(rate_hz=256"):
        wakeline.Monitor(128, ["C3"])
    monitor = wakeline.Monitor(rate_hz=128, channels=["C3", "C4"])
    with pytest.raises(ValueError, match="transposed"):
        monitor.push(np.zeros((64, 2)))
    with pytest.raises(ValueError, match=r"shape \(3, 64\)"):
        monitor.push(wakeline.Block(0, np.zeros((3, 64), np.float32)))
    assert [update.t for update in monitor.push(np.zeros((2, 64), int))] == [0.5]
    with pytest.raises(ValueError, match="new Monitor"):
        monitor.push(wakeline.Block(0, np.zeros((2, 64), np.float32)))


def test_a_detector_that_fails_is_reported_and_the_others_go_on(microvolts, monkeypatch):
    def update(*_):
        raise ZeroDivisionError("planted")

    monkeypatch.setattr("edge.detectors.rpca.detector.Rpca.update", update)
    monitor = wakeline.Monitor(rate_hz=128, channels=["C3"])
    monitor.push(microvolts[:, :128])
    replayed = wakeline.replay(microvolts[:, : 70 * 128], rate_hz=128, channels=["C3"])
    for (fault,) in (monitor.faults, replayed.faults):
        assert fault.part == "detectors.rpca"
        assert "planted" in fault.cause
    assert "sleep" in replayed.scores
