import re

import numpy as np
import pytest
from click.testing import CliRunner

from edge.cli.main import wakeline
from edge.config import load_config
from edge.detectors.model_file import load_model, shipped_path
from edge.lab.corpus import find_labelled
from edge.lab.held_out import splits
from edge.lab.training import shipped_names
from edge.monitor.monitor import Monitor
from hal.stream import Block
from tests.lab.simulated import MUSE, background, stream, two_states, with_rhythm, write


def train(*arguments, check=False):
    flags = ["--jobs", "1"] if check else ["--jobs", "1", "--no-check"]
    return CliRunner().invoke(wakeline, ["train", *flags, *map(str, arguments)])


def held_out_accuracy(result):
    return int(re.search(r"balanced accuracy (\d+)%", result.stdout)[1])


def evidence_on_a_new_drive(name, output, folder, band_hz):
    """With the config lines that train printed: when alert, and in the planted state."""
    config = folder / "wakeline.toml"
    config.write_text(output.split("config:")[1])
    monitor = Monitor(stream(MUSE), load_config(config))
    microvolts = with_rhythm(background(MUSE, 160, seed=7), 120, 160, band_hz)
    updates = monitor.push(Block(0, microvolts.astype(np.float32)))
    return [monitor.readings[name].evidence for update in updates if update.t in (115, 155)]


@pytest.mark.parametrize(
    ("name", "label", "band_hz"),
    [("svd", "distracted", (4, 8)), ("ppca", "asleep", (19, 26)), ("rpca", "drowsy", (5, 8))],
)
def test_a_drivers_own_model_works_on_their_next_drive(tmp_path, name, label, band_hz):
    path = two_states(tmp_path / "drive.edf", MUSE, label, band_hz=band_hz)
    result = train(name, path, "--out", tmp_path / "my models" / "m.json", check=True)
    assert result.exit_code == 0, result.output
    assert "of each label's time" in result.stdout and held_out_accuracy(result) > 80
    alert, planted = evidence_on_a_new_drive(name, result.stdout, tmp_path, band_hz)
    assert alert < 50 < planted


@pytest.mark.parametrize(
    ("column", "good", "bad"), [("response_time", 0.5, 3), ("lane_deviation", 0.1, 3)]
)
@pytest.mark.parametrize("name", ["rpca", "ppca"])
def test_driving_performance_serves_as_labels(tmp_path, name, column, good, bad):
    microvolts = with_rhythm(background(MUSE, 360), 200, 360)
    rows = [(t, "n/a", "trial", good if t < 205 else bad) for t in range(8, 360, 8)]
    write(tmp_path / "drive.edf", MUSE, microvolts, rows, f"onset\tduration\ttrial_type\t{column}")
    result = train(name, tmp_path, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    alert, planted = evidence_on_a_new_drive(name, result.stdout, tmp_path, (8, 12))
    assert alert < 50 < planted


def test_a_model_that_fails_on_another_recording_is_called_poor(tmp_path):
    two_states(tmp_path / "1.edf", MUSE, "drowsy", band_hz=(5, 8), change_s=140, seconds=200)
    rows = [(0, 140, "alert"), (140, 60, "drowsy")]
    write(tmp_path / "2.edf", MUSE, background(MUSE, 200, seed=3), rows)
    result = train("rpca", tmp_path, "--out", tmp_path, check=True)
    assert "1 of 2 recordings" in result.stdout and "Do not rely" in result.stdout
    assert held_out_accuracy(result) < 70
    assert len(load_model(tmp_path / "rpca.json", "rpca").about["recordings"]) == 2


def test_held_out_time_is_never_fitted_to(tmp_path):
    rows = [(t, "n/a", "trial", 0.5 if t < 100 else 3) for t in range(8, 200, 8)]
    header = "onset\tduration\ttrial_type\trt"
    write(tmp_path / "drive.edf", MUSE, background(MUSE, 200), rows, header)
    times_s = np.arange(0, 200, 0.25)
    for split in splits(find_labelled([tmp_path]), ["drowsy"]):
        fitted, scored = split.fitted[0].labels, split.scored[0].labels
        assert fitted.names == scored.names == {"alert", "drowsy"}
        assert not (
            fitted.during(times_s, *fitted.names) & scored.during(times_s, *scored.names)
        ).any()
        assert not {span.end_s for span in scored.spans} & set(fitted.lapses.times_s)


def test_the_papers_own_svd_is_a_setting(tmp_path):
    path = two_states(tmp_path / "drive.edf", MUSE, "distracted", band_hz=(4, 8))
    config = tmp_path / "paper.toml"
    config.write_text(
        '[detectors.svd.fit]\nrank = 8\nbands = ["theta"]\nrear = false\nrelative = false'
    )
    result = train("svd", path, "--config", config, "--out", tmp_path)
    model = load_model(tmp_path / "svd.json", "svd")
    assert (model.channels, len(model.array("gain", None))) == (("AF7", "AF8"), 2)
    alert, planted = evidence_on_a_new_drive("svd", result.stdout, tmp_path, (4, 8))
    assert alert < 50 < planted


@pytest.mark.parametrize(
    ("name", "channels", "label", "message"),
    [
        ("svd", ["O1", "O2"], "distracted", "frontal electrodes"),
        ("svd", MUSE, "drowsy", "`distracted`, and found 0"),
        ("ppca", MUSE, "distracted", "trials of each class"),
        ("rpca", MUSE, "distracted", "found 0"),
    ],
)
def test_recordings_that_lack_something_get_one_message(tmp_path, name, channels, label, message):
    path = two_states(tmp_path / "drive.edf", channels, label, change_s=20, seconds=40)
    result = train(name, path, "--out", tmp_path / "m.json")
    assert (result.exit_code, message in result.stderr) == (2, True), result.output
    assert not (tmp_path / "m.json").exists()


def test_no_file_is_replaced_unasked(tmp_path):
    path = two_states(tmp_path / "drive.edf", MUSE, "drowsy")
    before = path.read_bytes()
    result = train("rpca", path, "--out", path)
    assert (result.exit_code, "--force" in result.stderr, path.read_bytes()) == (2, True, before)


def test_every_default_is_shipped_and_says_what_it_was_fitted_to():
    assert all(load_model(shipped_path(name), name).about["recordings"] for name in shipped_names())


def test_the_shipped_svd_model_is_what_the_command_builds(data, tmp_path):
    shipped = load_model(shipped_path("svd"), "svd")
    recordings = find_labelled([data / "workload"])
    files = [r.path for r in recordings if r.fingerprint in shipped.about["recordings"]]
    assert train("defaults", *files, "--only", "svd", "--out", tmp_path).exit_code == 0
    built = load_model(tmp_path / "svd.json", "svd")
    assert built.number("intercept") == pytest.approx(shipped.number("intercept"), abs=0.05)
    np.testing.assert_allclose(built.array("gain", None), shipped.array("gain", None), rtol=0.05)
    weights = (model.array("shape_weights", None, None) for model in (built, shipped))
    np.testing.assert_allclose(*weights, atol=2e-3)
