"""XDF's clocks, and the choice among its streams."""

import json

import numpy as np
import pytest
import pyxdf

import wakeline as library
from hal.errors import RecordingError
from hal.recordings import open_recording
from hal.recordings.formats.xdf_streams import XdfFile
from tests.recordings.files import gaps_of, noise, play, smooth, xdf_offsets, xdf_stream

COUNT = 2560
DUE, EEG = 100 + np.arange(COUNT) / 128, smooth(4, COUNT)


def write(tmp_path, *streams):
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    return tmp_path / "a.xdf"


@pytest.mark.parametrize("jumps_s", [[0], [0, -5000], [0, 9000], [0, -7000, 400]])
def test_offsets_drift_and_resets_agree_with_pyxdf(tmp_path, jumps_s):
    random, stamps, offsets = np.random.default_rng(0), [], []
    for run, jump_s in enumerate(jumps_s):
        start_s = 8000 + 130 * run + jump_s
        stamps += list(start_s + np.arange(1000) / 10)
        for since_s in np.arange(0, 100, 5.0):
            late_s = random.normal(0, 3e-5) + 0.02 * (since_s == 40)
            offsets.append((start_s + since_s, 2e-4 * since_s - jump_s + late_s))
    stream = xdf_stream(1, "EEG", 10, ["O1"], stamps, noise(len(stamps), 1), offset_s=None)
    path = write(tmp_path, stream, xdf_offsets(1, offsets))
    file = XdfFile(path)
    ours = np.concatenate([times for times, _ in file.numbers(file.streams[0])])
    theirs = pyxdf.load_xdf(path, dejitter_timestamps=False)[0][0]["time_stamps"]
    np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=0)


def test_a_reset_to_the_same_stamps_is_followed(tmp_path):
    stream = xdf_stream(1, "EEG", 128, ["O1"], [*DUE, *DUE], noise(2 * COUNT, 1), offset_s=None)
    offsets = [(t, shift_s) for shift_s in (0, 50) for t in (101, 106, 111, 116)]
    assert gaps_of(open_recording(write(tmp_path, stream, xdf_offsets(1, offsets)))) == [(20, 30)]


def test_markers_keep_their_time_in_a_gap_and_are_left_out_off_the_clock(tmp_path):
    eeg = xdf_stream(1, "EEG", 128, ["O1"], DUE + 10 * (DUE >= 110), EEG[:1].T)
    markers = xdf_stream(2, "Markers", 0, ["m"], [3.0, 99.5, 114.0, 1.7e9], [*map(list, "abcd")])
    recording = open_recording(write(tmp_path, eeg, markers))
    assert [(event.onset_s, event.label) for event in recording.annotations] == [
        (0, "b"),
        (14, "c"),
    ]
    assert "2 of its 4 markers" in recording.notices[0]


UNNAMED = [""] * 4
DECOYS = {
    "a false rate": ("EEG", 1000, ["Fz", "Cz", "Pz", "Oz"], DUE[::8], EEG[:, ::8].T),
    "motion": ("EEG", 128, UNNAMED[:3], DUE, EEG[:3].T / 50 + [0, 0, 9.8]),
    "flat": ("EEG", 128, UNNAMED, DUE, EEG.T * 0),
    "contact quality": ("EEG-Quality", 128, ["AF3", "F7"], DUE, (EEG[:2].T > 0) * 4),
    "white noise": ("EEG", 128, UNNAMED, DUE, noise(COUNT, 4) / 40),
    "sound": ("Audio", 128, UNNAMED, DUE, EEG.T * 2),
}


@pytest.mark.parametrize("decoy", DECOYS)
def test_the_eeg_is_known_by_its_content_and_real_rate(tmp_path, decoy):
    path = write(
        tmp_path, xdf_stream(1, *DECOYS[decoy]), xdf_stream(2, "EEG", 128, UNNAMED, DUE, EEG.T)
    )
    np.testing.assert_allclose(play(open_recording(path)), EEG, atol=1e-3)


@pytest.mark.parametrize("stated_hz", [0, 100, 500])
def test_the_real_rate_beats_the_nominal_one(tmp_path, stated_hz):
    recording = open_recording(
        write(tmp_path, xdf_stream(1, "EEG", stated_hz, ["O1"], DUE, EEG[:1].T))
    )
    assert (recording.info.rate_hz, recording.duration_s) == (128, 20)


def test_a_stream_is_chosen_by_name_or_number(tmp_path, wakeline):
    first = xdf_stream(1, "EEG", 128, ["O1", "O2"], DUE, EEG[:2].T)
    path = write(tmp_path, first, xdf_stream(2, "ExG", 128, ["Cz"], DUE, EEG[2:3].T))
    assert "--stream its number: 2 'ExG'" in open_recording(path).notices[0]
    assert json.loads(wakeline("info", path, "--json", "--stream", "2").stdout)["channels"] == [
        "Cz"
    ]
    assert library.replay(path, stream="exg").info.channels == ("Cz",)
    with pytest.raises(RecordingError, match=r"no stream 3\. Give `stream`.* 1 'EEG'"):
        library.open_recording(path, stream=3)


def test_an_unlabelled_stream_needs_its_channels_named(tmp_path):
    path = write(tmp_path, xdf_stream(1, "Signal", 128, UNNAMED, DUE, EEG.T))
    with pytest.raises(RecordingError, match="--channels"):
        open_recording(path)
    np.testing.assert_allclose(
        play(open_recording(path, channels=["-", "O1", "-", "-"])), EEG[1:2], atol=1e-3
    )
