import numpy as np
import pytest

from edge.lab.corpus import find_labelled
from edge.lab.labels import Labels
from hal.errors import RecordingError
from hal.recordings.events import Event
from tests.lab.simulated import background, write

SIGNAL = background(["O1"], 10)
ALERT = [(0, 10, "alert")]


def test_names_are_read_as_people_and_hypnograms_write_them():
    names = ["Eyes Closed", "AWAKE", "Sleep stage 1", "Sleep stage 3", "Sleep stage W", "stimulus"]
    labels = Labels.of(Event(30 * index, 30, name) for index, name in enumerate(names))
    found = [span.label for span in labels.spans]
    assert found == ["eyes_closed", "alert", "drowsy", "asleep", "resting"]


def test_a_press_covers_the_10_s_before_it():
    assert Labels.of([Event(100, 0, "drowsy")]).spans == ((90, 100, "drowsy"),)


def test_touching_spans_settle_once():
    labels = Labels.of([Event(0, 3, "distracted"), Event(3, 3, "distracted")])
    assert labels.during(np.arange(8.0), "distracted", after_s=2).tolist() == [
        0,
        0,
        1,
        1,
        1,
        1,
        0,
        0,
    ]


@pytest.mark.parametrize("unit", [1, 1000])
def test_reaction_times_give_classes_and_the_lapse_index(unit):
    times_s = [0.5, 0.5, 0.7, 1.0, 4.5, 0]
    labels = Labels.of(
        Event(10 * (i + 1), 0, "deviation", {"response_time": unit * t})
        for i, t in enumerate(times_s)
    )
    assert labels.stretches("alert") == [(7, 10), (17, 20), (27, 30)]
    assert labels.stretches("drowsy") == [(47, 50)]
    np.testing.assert_allclose(labels.lapses.values, [0, 0, 0.0997, 0.245, 0.964], atol=1e-3)


def test_lane_deviation_is_smoothed_and_its_side_does_not_matter():
    events = [
        Event(t, 0, "lane", {"lane_deviation": (-1) ** t * (0.1 if t < 200 else 1.0)})
        for t in range(400)
    ]
    labels = Labels.of(events)
    assert labels.lane.values[[100, 244, 399]] == pytest.approx([0.1, 0.55, 1.0])
    assert labels.during(np.array([100.0, 350.0]), "drowsy").tolist() == [False, True]


def test_sets_and_people_are_found_in_flat_and_in_bids_folders(tmp_path):
    write(tmp_path / "flat" / "sub-01_run-1_eeg.edf", ["O1"], SIGNAL, ALERT)
    write(tmp_path / "flat" / "monday.edf", ["O1"], SIGNAL, notes=ALERT)
    write(tmp_path / "bids" / "sub-Ab" / "eeg" / "drive_eeg.edf", ["O1"], SIGNAL, ALERT)
    (tmp_path / "bids" / "sub-Ab" / "eeg" / "drive_eeg.json").write_text("{}")
    write(tmp_path / "flat" / "unlabelled.edf", ["O1"], SIGNAL)
    (tmp_path / "flat" / "loop").symlink_to(tmp_path)
    told = []
    found = find_labelled([tmp_path, tmp_path / "flat" / "monday.edf"], notify=told.append)
    places = [(recording.set_name, recording.person) for recording in found]
    assert places == [("bids", "sub-ab"), ("flat", "monday"), ("flat", "sub-01")]
    assert told == [f"{tmp_path}: 1 files with no labels are left out"]


def test_a_labelled_file_that_cannot_be_read_is_never_skipped(tmp_path):
    write(tmp_path / "good.edf", ["O1"], SIGNAL, ALERT)
    write(tmp_path / "bad.edf", ["O1"], SIGNAL, ALERT).write_bytes(b"\0junk")
    with pytest.raises(RecordingError, match=r"bad\.edf"):
        find_labelled([tmp_path])


def test_onsets_in_the_wrong_unit_are_refused(tmp_path):
    write(tmp_path / "drive.edf", ["O1"], SIGNAL, [(2000, 5000, "alert")])
    with pytest.raises(RecordingError, match="onsets in seconds"):
        find_labelled([tmp_path])
