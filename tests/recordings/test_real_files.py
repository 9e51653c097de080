"""Files as their tools saved them, against what is known of them and against other readers."""

import csv
import json

import mne
import numpy as np
import pytest
import pyxdf

from hal.errors import RecordingError
from hal.montage import electrode
from hal.recordings import open_recording
from tests.recordings.files import gaps_of, gyro_of, play


def test_each_format_gives_its_stated_rate_channels_and_samples(data):
    with (data / "formats/expected.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["rate_hz"] != "refuse"]
    assert rows
    for row in rows:
        recording = open_recording(data / "formats" / row["file"])
        assert recording.info.rate_hz == float(row["rate_hz"]), row
        assert recording.samples == int(row["samples"]), row
        assert sum(block.length for block in recording.blocks()) == recording.samples, row
        if row["eeg_channels"]:
            assert len(recording.info.channels) == int(row["eeg_channels"]), row


@pytest.mark.parametrize(
    "name",
    [
        "bdf/eeglab_test.bdf",
        "brainvision/testbva.vhdr",
        "edf/nihonkohden_edfplusD.edf",
        "edf/test_edf_overlapping_annotations.edf",
        "eeglab/test_raw.set",
        "emotiv/pro_epocx.edf",
        "emotiv/testbench_baseline.edf",
    ],
)
def test_values_and_annotations_agree_with_mne(data, name):
    recording = open_recording(data / "formats" / name)
    raw = mne.io.read_raw(data / "formats" / name, verbose="error")
    labels = {electrode(label) or label: label for label in raw.ch_names}
    names = [*recording.info.channels, *recording.info.eog_channels]
    expected = raw.get_data([labels[name] for name in names]) * 1e6
    np.testing.assert_allclose(play(recording), expected, atol=0.005)
    if "nihonkohden" not in name:  # MNE takes that file's malformed onsets for labels
        assert [e.label for e in recording.annotations] == list(raw.annotations.description)
        onsets = [event.onset_s for event in recording.annotations]
        np.testing.assert_allclose(onsets, raw.annotations.onset, atol=1e-6)


def test_xdf_agrees_with_pyxdf(data):
    path = data / "formats/xdf/openmuse_athena.xdf"
    streams = {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(path)[0]}
    eeg, motion = streams["Muse_EEG"], streams["Muse_ACCGYRO"]
    recording = open_recording(path)
    np.testing.assert_array_equal(play(recording), eeg["time_series"].T[:4])
    newest = np.searchsorted(motion["time_stamps"], eeg["time_stamps"]) - 1
    assert np.mean(gyro_of(recording) == motion["time_series"][newest].T[3:]) > 0.98


def test_two_gui_versions_of_one_session_give_the_same_samples(data):
    old, new = (open_recording(data / f"formats/openbci/{v}_cyton.txt") for v in ("v4", "v6"))
    np.testing.assert_array_equal(play(old), play(new))
    assert play(old)[0, 0] == pytest.approx(61379.36)
    assert "default montage is assumed: Fp1, Fp2" in old.notices[0]


def test_a_cytons_half_second_bursts_are_no_gaps_and_its_rails_are_known(data):
    recording = open_recording(data / "formats/brainflow/cyton.csv")
    assert gaps_of(recording) == []
    block = next(recording.blocks())
    assert (np.abs(block.counts[:, 0]) >= block.rails[1]).tolist() == [0, 1, 0, 0, 1, 1, 1, 0]


def test_pauses_stay_open(data):
    path = data / "formats/muselsl/2018_gaps.csv"
    steps = np.diff(np.loadtxt(path, delimiter=",", skiprows=1, usecols=0))
    lengths = [length for _, length in gaps_of(open_recording(path))]
    np.testing.assert_allclose(lengths, steps[steps > 1], atol=0.01)


def test_one_sample_a_second_is_refused_with_the_setting(data):
    with pytest.raises(RecordingError, match=r"1 sample a second.*Recording Interval to Constant"):
        open_recording(data / "formats/mindmonitor/museS_monitor1.csv")


@pytest.mark.parametrize(("name", "off_skin"), [("notworn", True), ("worn", False)])
def test_the_headset_says_whether_it_is_worn(data, name, off_skin):
    recording = open_recording(data / f"formats/emotiv/pro_epocplus_{name}.md.pm.bp.csv")
    assert all((block.off_skin == off_skin).all() for block in recording.blocks())
    gravity = np.linalg.norm(next(recording.blocks()).accel_g, axis=0)
    assert np.nanmedian(gravity) == pytest.approx(1, abs=0.05)


def test_motion_files_show_head_turns(data):
    paths = sorted((data / "motion").iterdir())
    assert paths
    for path in paths:
        recording = open_recording(path)
        speed = np.abs(gyro_of(recording))
        assert recording.info.has_motion
        assert np.median(speed) < 6
        assert 50 < speed.max() < 120


def test_info_describes_a_file(data, wakeline):
    path = data / "motion/mindmonitor-4.zip"
    described = json.loads(wakeline("info", path, "--json").stdout)
    assert described["channels"] == ["TP9", "AF7", "AF8", "TP10"]
    assert (described["rate_hz"], described["samples"]) == (256, 14520)
    assert described["has_motion"] is True
    assert "Mind Monitor" in wakeline("info", path).stdout


@pytest.mark.parametrize(
    "name", ["emotiv/pro_epocplus_notworn.md.pm.bp.csv", "muselsl/2018_gaps.csv"]
)
def test_no_wearer_and_long_gaps_replay_as_no_signal(data, wakeline, name):
    lines = wakeline("replay", data / "formats" / name, "--jsonl").stdout.splitlines()
    states = [json.loads(line)["state"] for line in lines[20:]]
    assert states.count("no_signal") > 0.9 * len(states) > 0
