import json
from collections import Counter

import numpy as np
import pytest
from click.testing import CliRunner

from edge.cli.main import wakeline as cli
from edge.config import Config
from edge.detectors.model_file import load_model
from edge.lab.corpus import find_labelled
from edge.lab.evaluation.folds import assign_folds, left_out_configs
from edge.lab.evaluation.text import as_text
from edge.lab.training import Fitter
from edge.lab.workers import Workers
from tests.lab.simulated import CAP, MUSE, background, two_states, with_rhythm, write


def evaluate(*arguments):
    return CliRunner().invoke(cli, ["evaluate", "--jobs", "1", *map(str, arguments)])


def as_json(*arguments):
    result = evaluate(*arguments, "--json", "-")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_labels_decide_the_measures_whatever_the_folders_are_called(tmp_path, wakeline):
    for person in (1, 2):
        two_states(tmp_path / "[b]workload" / f"sub-{person}_eeg.edf", MUSE, "eyes_closed", person)
    two_states(tmp_path / "asleep" / "mine.edf", ["Cz"], "drowsy")
    done = wakeline("evaluate", tmp_path, "--jobs", 2, "--json", tmp_path / "result.json")
    assert done.returncode == 0, done.stderr
    assert "== [b]workload: people 2" in done.stdout and "Left-out figures" in done.stdout
    assert "replaying" in done.stderr
    sets = json.loads((tmp_path / "result.json").read_text())["sets"]
    always = {"false_warnings", "burden_alert", "coverage"}
    assert set(sets["asleep"]["measures"]) == always | {"auc"}
    shut = sets["[b]workload"]
    assert set(shut["measures"]) == always | {"eyes_closed_caught", "false_distraction"}
    assert shut["measures"]["eyes_closed_caught"]["rpca"]["by_person"] == {"sub-1": 1, "sub-2": 1}
    assert "wakeline train svd" in sets["asleep"]["off"]["svd"]
    bands = shut["papers"]["ppca"]["bands"]
    assert bands["alpha"]["balanced_accuracy"] > 0.95 > 0.75 > bands["beta"]["balanced_accuracy"]
    assert shut["papers"]["t_test"]["rpca"]["t"] > 5


def test_the_figures_are_those_of_replay(data, wakeline):
    path = data / "workload" / "sub-02_eeg.edf"
    updates = [json.loads(line) for line in wakeline("replay", path, "--jsonl").stdout.splitlines()]
    t, value = (np.array([u[key] for u in updates], float) for key in ("t", "distraction"))
    expected = (np.mean(value[t >= 190] >= 50) + np.mean(value[(t >= 90) & (t < 180)] < 50)) / 2
    result = as_json(path, "--no-papers")
    assert (
        result["sets"]["workload"]["measures"]["balanced_accuracy"]["fusion"]["value"] == expected
    )
    assert (result["figures"], result["in_sample"]["svd"]) == ("in_sample", 1)


def test_reaction_times_bring_in_the_lapse_study_and_the_sorted_analysis(tmp_path):
    microvolts = with_rhythm(background(["Oz"], 400), 250, 400)
    rows = [(t, 0, "trial", 0.5 if t < 253 else 3) for t in range(8, 400, 8)]
    write(
        tmp_path / "a.edf", ["Oz"], microvolts, rows, "onset\tduration\ttrial_type\tresponse_time"
    )
    papers = as_json(tmp_path)["sets"][tmp_path.name]["papers"]
    cells = papers["rpca"]["channels"]["Oz"]
    assert (
        min(cells["alpha"]["original"], cells["alpha"]["sparse"]) > 0.9 > cells["delta"]["original"]
    )
    alpha = papers["correlation"]["scores"]["alpha_power_db"]
    assert papers["correlation"]["label"] == "lapse_index" and alpha["correlation"] > 0.95
    assert alpha["sorted_mean"] == sorted(alpha["sorted_mean"])


def test_no_fold_is_fitted_to_its_own_people_in_any_set(tmp_path):
    for index, name in enumerate(
        ["a/sub-1_run-1", "a/sub-1_run-2", "a/sub-2", "b/sub-2", "b/sub-3"]
    ):
        two_states(
            tmp_path / f"{name}_eeg.edf", CAP, "distracted", index, change_s=110, seconds=155
        )
    recordings = find_labelled([tmp_path])
    options = {"folds": 3, "fitter": Fitter(Workers()), "folder": tmp_path}
    configs = left_out_configs(recordings, recordings, ["svd"], Config(), **options)
    for person, config in configs.items():
        fitted_to = load_model(config.detectors.svd.model, "svd").about["recordings"]
        assert set(fitted_to) == {r.fingerprint for r in recordings if r.person != person}

    # One person, scored later, gets the model that was kept, until the pool changes.
    model = configs["sub-3"].detectors.svd.model
    written = model.stat().st_mtime_ns
    again = left_out_configs(recordings[-1:], recordings, ["svd"], Config(), **options)
    assert again == {"sub-3": configs["sub-3"]} and model.stat().st_mtime_ns == written
    fewer = left_out_configs(recordings[-1:], recordings[1:], ["svd"], Config(), **options)
    assert fewer["sub-3"].detectors.svd.model != model


def test_conditions_run_alone_and_are_labelled_simulated(tmp_path):
    write(tmp_path / "sub-1_eeg.edf", ["Fp1"], background(["Fp1"], 210), [(0, 210, "alert")])
    two_states(tmp_path / "sub-2_eeg.edf", ["Fp1"], "asleep", change_s=40, seconds=165)
    names = ("headband-sleep", "wheel-hop", "handover")
    result = as_json(tmp_path, "--no-plain", *(f"--condition={name}" for name in names))
    assert result["sets"] == {} and all(c["simulated"] for c in result["conditions"].values())
    (sleep,) = result["conditions"]["headband-sleep"]["variants"].values()
    assert sleep["onsets"][tmp_path.name]["asleep"]["recordings"] == 1
    hop = result["conditions"]["wheel-hop"]["variants"]["wheel-hop"]["awake"]["other"]
    assert hop["hours"] * 3600 == pytest.approx(10)
    text = as_text(result, by_person=True)
    assert "== SIMULATED wheel-hop" in text and "handover: not run. It needs" in text


def test_one_person_can_be_scored_by_the_fusion_alone(tmp_path):
    for person in (1, 2):
        two_states(tmp_path / f"sub-{person}_eeg.edf", ["Cz"], "asleep", person, seconds=205)
    (found,) = as_json(tmp_path, "--person", "2", "--no-detectors")["sets"].values()
    (track,) = found["measures"]["coverage"].values()
    assert list(track["by_person"]) == ["sub-2"]
    assert "The people are sub-1, sub-2" in evaluate(tmp_path, "--person", "3").stderr


def test_folds_are_even_in_every_set(data):
    recordings = find_labelled([data / name for name in ("workload", "drives", "asleep", "lapses")])
    folds = assign_folds(recordings, 3)
    for name in {recording.set_name for recording in recordings}:
        sizes = Counter(folds[p] for p in {r.person for r in recordings if r.set_name == name})
        assert len(sizes) == 3 and max(sizes.values()) - min(sizes.values()) <= 2


def test_distraction_is_found_in_left_out_people(data):
    result = as_json(data / "workload", "--folds", 4, "--no-papers")
    assert "svd" in result["refitted"] and "svd" not in result["in_sample"]
    assert result["sets"]["workload"]["measures"]["balanced_accuracy"]["fusion"]["value"] >= 0.85


def test_the_svd_study_gives_every_band_and_both_splits(data):
    files = sorted((data / "workload").glob("*.edf"))[:3]
    assert "theta, pooled 40/60" in (text := evaluate(*files).stdout)
    assert "beta, left-out people" in text and "7: 0.0%" in text and text.startswith("IN-SAMPLE")


def test_a_recording_too_short_to_score_says_so(tmp_path):
    write(tmp_path / "a.edf", MUSE, background(MUSE, 2), [(0, 1, "alert"), (1, 1, "distracted")])
    result = evaluate(tmp_path)
    assert result.exit_code == 0 and "No measure applies" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["."], "no labelled recording"),
        (["absent"], "No such file"),
        ([".", "--fit-on", "."], "--folds"),
        ([".", "--keep-models", "kept"], "--folds"),
        ([".", "--no-plain"], "--condition"),
        ([".", "--condition", "rain"], "wheel-hop"),
        ([".", "--json", "notes.md"], "holds something else"),
        ([".", "--json", "absent/result.json"], "folder that exists"),
    ],
)
def test_mistakes_get_one_message(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.md").write_text("mine")
    result = evaluate(*arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.output
