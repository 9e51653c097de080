"""Each measure on a timeline whose answer is known."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from edge.lab.evaluation.awake import Tally, counted_from_s, pool_awake, stays_awake, tally
from edge.lab.evaluation.intervals import summarise
from edge.lab.evaluation.measures import MEASURES, Run, Sample, auc, measure
from edge.lab.evaluation.onsets import find_onsets, pool_onsets
from edge.lab.labels import Labels
from edge.lab.methods.rissa import pool_groups
from edge.lab.trace import Track
from hal.recordings.events import Event

TIMES_S = np.arange(1, 7560) / 2  # an hour after the first 180 s


def within(*spans):
    return np.any(
        [(start <= TIMES_S) & (end > TIMES_S) for start, end in spans or [(0, 0)]], axis=0
    )


def measured(events, warnings=(), blind=(), fatigue=0 * TIMES_S, distraction=None):
    track = Track(within(*warnings), ~within(*blind), fatigue, distraction, fatigue)
    run = Run(TIMES_S, 0.5, Labels.of(Event(*event) for event in events), track)
    return {name: sample.value for name, sample in measure(run).items()}


def test_warnings_count_apart_beyond_30_s_and_only_after_180_s():
    warnings = [(50, 100), (300, 310), (339.5, 349.5), (380, 396)]
    found = measured([(0, 3780, "alert")], warnings, blind=[(0, 180), (1000, 1360)])
    assert found == pytest.approx({"false_warnings": 2, "burden_alert": 0.01, "coverage": 0.9})


def test_a_report_is_warned_within_60_s_either_side_of_the_press():
    events = [(0, 400, "unreported"), *((t - 10, 10, "drowsy") for t in range(600, 3600, 300))]
    warnings = [(540, 541), (960, 961), (1130, 1139.5), (1561, 1570)]
    found = measured(events, warnings, fatigue=TIMES_S)
    assert (found["reports_warned"], found["auc"]) == (0.2, 1)
    assert "false_warnings" not in found
    assert not {"reports_warned", "auc"} & set(measured(events[:-1], warnings))


@pytest.mark.parametrize(("label", "limit_s"), [("asleep", 60), ("eyes_closed", 30)])
def test_caught_means_a_warning_in_the_labels_first_seconds(label, limit_s):
    for start_s, expected in ((400, False), (419 + limit_s, True), (421 + limit_s, False)):
        assert (
            measured([(420, 240, label)], [(start_s, start_s + 5)])[f"{label}_caught"] is expected
        )


def run_of(events, warnings, distracted=()):
    track = Track(within(*warnings), TIMES_S > 0, None, None, TIMES_S, within(*distracted))
    return Run(TIMES_S, 0.5, Labels.of(Event(*event) for event in events), track)


def recording_of(person, set_name="set", channels=("Fp1",)):
    info = SimpleNamespace(channels=channels)
    return SimpleNamespace(person=person, set_name=set_name, path=Path("a.edf"), info=info)


def test_a_warning_that_was_already_sounding_is_no_catch():
    runs = [("a", 390), ("a", 430), ("a", 820), ("b", 445)]
    found = pool_onsets([
        (recording_of(person), find_onsets(run_of([(400, 600, "asleep")], [(t, t + 20)])))
        for person, t in runs
    ])["asleep"]  # fmt: skip
    assert found["already_warning"] == 1
    assert [found["within_s"][s]["caught"] for s in ("30", "60", "420")] == [1, 2, 3]
    shares = found["within_s"]["60"]
    assert (shares["share_of_recordings"], shares["share_of_people"]) == pytest.approx((0.5, 2 / 3))


def test_delay_is_over_every_closure_and_ends_with_the_label():
    closures = [(t, 60, "eyes_closed") for t in (61, 200, 400, 600, 800, 1000)]
    run = run_of(closures, [(62, 70), (204, 210), (410, 420), (590, 610), (861, 870), (1006, 1010)])
    assert pool_onsets([(recording_of("a"), find_onsets(run))])["eyes_closed"]["delay"] == {
        "onsets": 5, "caught": 3, "already_warning": 1, "missed": 1,
        "median_s": 6, "median_with_misses_s": 8,
    }  # fmt: skip


def test_short_awake_recordings_count_from_120_s_and_drowsiness_in_a_task_is_false():
    events = [(0, 300, "resting"), (300, 3480, "distracted")]
    run = run_of(events, [(50, 60), (130, 140), (500, 510), (900, 910)], distracted=[(900, 910)])
    assert stays_awake(run.labels) and not stays_awake(run_of(events[:1], []).labels)
    assert (counted_from_s(run), counted_from_s(run._replace(times_s=TIMES_S[:900]))) == (180, 120)
    assert tally(run, 120)[:2] == ([130, 500], 1)


def test_awake_sets_are_pooled_by_their_channels():
    muse = ("AF7", "AF8", "TP9", "TP10")
    found = pool_awake([
        (recording_of("a", "one", muse), Tally([200, 300], 0, 1, 1)),
        (recording_of("a", "two", muse), Tally([], 0, 3, 2)),
        (recording_of("a", "muse"), Tally([200], 0, 1, 1)),
    ])  # fmt: skip
    assert [found["muse"][key] for key in ("hours", "per_hour", "coverage")] == [4, 0.5, 0.75]
    assert list(found["other"]["sets"]) == ["muse"]


def test_sleep_onset_runs_from_the_first_drowsiness_to_2_minutes_into_sleep():
    events = [(1000, 30, "drowsy"), (2000, 600, "asleep")]
    found = [measured(events, [(t, t + 5)])["onset_warned"] for t in (990, 1500, 2119, 2121)]
    assert found == [False, True, True, False]


def test_balanced_accuracy_counts_null_as_wrong_and_skips_the_tasks_first_10_s():
    distraction = np.where(within((0, 90), (190, 215)), 50.0, 49.0)
    distraction[within((90, 99), (180, 190))] = np.nan
    found = measured([(0, 180, "resting"), (180, 60, "distracted")], distraction=distraction)
    assert (found["sensitivity"], found["specificity"]) == (0.5, 0.9)
    assert found["balanced_accuracy"] == pytest.approx(0.7)


def test_auc_equals_scikit_learns_with_ties():
    values = np.random.default_rng(0).integers(5, size=200).astype(float)
    expected = roc_auc_score(np.arange(200) < 50, values)
    assert auc(np.append(values[:50], np.nan), values[50:]) == pytest.approx(expected)


def test_each_measure_is_pooled_in_its_own_way():
    people = {"a": [Sample(0.0, 3), Sample(0.2, 3)], "b": [Sample(1.0, 2)]}
    names = ("burden_alert", "reports_warned", "auc", "balanced_accuracy")
    values = [summarise(MEASURES[name], people)["value"] for name in names]
    assert values == pytest.approx([2.6 / 8, 0.4, 0.2, 0.55])


def test_a_perfect_score_still_has_an_interval():
    caught = summarise(MEASURES["asleep_caught"], {str(i): [Sample(True)] for i in range(12)})
    assert caught["interval"] == pytest.approx([0.7575, 1], abs=1e-3)  # Wilson's
    quiet = summarise(MEASURES["false_warnings"], {"a": [Sample(0, 1)], "b": [Sample(0, 1)]})
    assert quiet["interval"] == pytest.approx([0, -np.log(0.025) / 2])


def test_the_t_test_counts_people_and_not_recordings():
    awake, impaired = [1.0, 2.0, 4.0], [3.0, 5.0, 9.0]
    parts = [(str(i), {("x", False): awake[i], ("x", True): impaired[i]}) for i in (0, 1, 2, 2)]
    found, expected = pool_groups(parts, None)["x"], stats.ttest_ind(impaired, awake)
    assert (found["t"], found["p"]) == pytest.approx((expected.statistic, expected.pvalue))
