"""The shipped defaults on a quick subset of the real recordings.

It is in sample, so it guards against a change for the worse. `make results` measures.
"""

import hashlib

import pytest

from edge.config import Config
from edge.lab.corpus import find_labelled
from edge.lab.evaluation.evaluate import evaluate
from edge.lab.evaluation.folds import fitted_to
from edge.lab.training import TEST_ONLY_SETS
from edge.lab.workers import Workers


@pytest.fixture
def measures(data):
    def run(name, subset=slice(None)):
        recordings = find_labelled(sorted((data / name).glob("*.edf"))[subset])
        (result,) = evaluate(recordings, Config(), Workers(), papers=False)["sets"].values()
        return {key: tracks["fusion"]["value"] for key, tracks in result["measures"].items()}

    return run


def test_alert_muse_wearers_are_seen_and_left_in_peace(measures):
    found = measures("awake-muse")  # whole, since its few warnings come from few people
    assert found["coverage"] >= 0.9
    assert found["false_warnings"] <= 0.5
    assert found["burden_alert"] <= 0.02


def test_daily_life_is_left_in_peace(measures):
    found = measures("awake-day", slice(-1, None))
    assert found["false_warnings"] <= 1
    assert found["burden_alert"] <= 0.02


def test_sleepers_are_warned_and_not_lost(measures):
    found = measures("asleep")
    assert found["asleep_caught"] >= 0.9
    assert found["coverage"] >= 0.95


def test_sleep_onset_is_warned(measures):
    assert measures("sleep-onset")["onset_warned"] == 1


def test_shut_eyes_are_caught(measures):
    assert measures("eyes-closed")["eyes_closed_caught"] >= 0.4


def test_drowsy_drivers_are_warned(measures):
    found = measures("drives", slice(2, 6, 2))
    assert found["reports_warned"] >= 0.45
    assert found["burden_unreported"] <= 0.1
    assert found["auc"] >= 0.82


def test_no_shipped_model_was_fitted_to_a_set_that_is_for_tests_only(data):
    fitted = set().union(*fitted_to(Config()).values())
    files = [path for name in TEST_ONLY_SETS for path in (data / name).glob("*_eeg.edf")]
    hashes = {hashlib.sha256(path.read_bytes()).hexdigest()[:12] for path in files}
    allowed = find_labelled([data / "asleep"])
    assert {recording.fingerprint for recording in allowed} <= fitted
    assert len(hashes) > 50 and not hashes & fitted
