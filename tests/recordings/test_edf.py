import edfio
import numpy as np
import pytest

from hal.errors import RecordingError
from hal.recordings import open_recording
from hal.recordings.recorder import Recorder
from hal.stream import Block, StreamInfo
from tests.recordings.files import gaps_of, gyro_of, noise, play, played, write_edf

EEG = noise(2, 128 * 20)
SIGNALS = {"EEG O1-Ref": EEG[0], "EEG T3-Ref": EEG[1]}


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_counts_are_integers_and_give_the_written_microvolts(tmp_path, name):
    path = write_edf(tmp_path / name, SIGNALS).rename(tmp_path / "no_suffix")
    recording = open_recording(path)
    assert recording.info.channels == ("O1", "T7")
    assert next(recording.blocks()).counts.dtype == np.int32
    np.testing.assert_allclose(play(recording), EEG, atol=0.06)


def test_other_signals_are_told_apart_though_all_claim_microvolts(tmp_path):
    others = dict.fromkeys(("COUNTER", "ECG", "AUX1", "MARKER", "Alpha_O1"), EEG[0])
    eog = {"EOG left": np.repeat(np.arange(20.0), 32)}
    recording = open_recording(write_edf(tmp_path / "a.edf", SIGNALS | others | eog))
    assert recording.info.channels == ("O1", "T7")
    assert recording.info.eog_channels == ("EOG left",)
    np.testing.assert_allclose(play(recording)[2], np.repeat(np.arange(20), 128), atol=0.06)


def test_millivolts_are_converted(tmp_path):
    path = write_edf(tmp_path / "a.edf", {"O1": EEG[0] / 1000}, unit="mV", limit=1)
    np.testing.assert_allclose(played(path)[0], EEG[0], atol=0.02)


def test_an_unknown_unit_asks_for_the_flag_that_settles_it(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNALS, unit="counts")
    with pytest.raises(RecordingError, match=r"'counts'.*--unit"):
        open_recording(path)
    np.testing.assert_allclose(played(path, unit="0.5"), EEG / 2, atol=0.06)


@pytest.mark.parametrize(("limit", "has_rails"), [(500, True), (None, False)])
def test_a_range_fitted_to_the_data_is_no_rail(tmp_path, limit, has_rails):
    recording = open_recording(write_edf(tmp_path / "a.edf", {"O1": EEG[0]}, limit=limit))
    assert (next(recording.blocks()).rails is not None) == has_rails
    assert gaps_of(recording) == []


def test_a_discontinuous_file_keeps_its_pause(tmp_path):
    note = edfio.EdfAnnotation(1.5, 2, "Müde")
    raw = write_edf(tmp_path / "a.edf", SIGNALS, annotations=[note]).read_bytes()
    for second in range(10, 20):
        raw = raw.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 30))
    (tmp_path / "a.edf").write_bytes(raw.replace(b"EDF+C", b"EDF+D"))
    recording = open_recording(tmp_path / "a.edf")
    assert (recording.samples, recording.duration_s) == (128 * 20, 50)
    assert gaps_of(recording) == [(10, 30)]
    assert [(e.onset_s, e.duration_s, e.label) for e in recording.annotations] == [(1.5, 2, "Müde")]


def test_a_cut_file_plays_up_to_the_cut(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNALS)
    path.write_bytes(path.read_bytes()[:-700])
    recording = open_recording(path)
    assert "cut short" in recording.notices[0]
    np.testing.assert_allclose(play(recording), EEG[:, : 128 * 18], atol=0.06)


def test_a_fast_file_is_decimated_without_aliasing(tmp_path):
    t = np.arange(2048 * 20) / 2048
    alpha, folding_onto_it = np.sin(2 * np.pi * 10 * t), np.sin(2 * np.pi * 502 * t)
    signals = {"O1": 50 * alpha, "O2": 50 * folding_onto_it}
    recording = open_recording(write_edf(tmp_path / "a.bdf", signals, rate_hz=2048))
    assert (recording.stored_rate_hz, recording.info.rate_hz) == (2048, 512)
    kept, removed = play(recording)
    np.testing.assert_allclose(kept[20:], 50 * alpha[::4][16:-4], atol=0.1)  # 4 samples late
    assert np.abs(removed[20:]).max() < 0.02


def test_a_slow_file_is_refused_with_the_limit(tmp_path):
    with pytest.raises(RecordingError, match=r"64 Hz.*100 Hz or more"):
        open_recording(write_edf(tmp_path / "a.edf", SIGNALS, rate_hz=64))


def test_a_large_cap_is_thinned_and_its_banks_are_not_taken_for_electrodes(tmp_path):
    signals = {f"{bank}{n}": EEG[0, :128] for bank in "ABCD" for n in range(1, 33)}
    recording = open_recording(write_edf(tmp_path / "a.bdf", signals | {"EXG1": EEG[0, :128]}))
    assert len(recording.info.channels) == 64
    assert {name[0] for name in recording.info.channels} == set("ABCD")
    assert "64 of the 128" in recording.notices[-1]


def test_the_recorders_file_plays_with_its_gaps_and_motion(tmp_path):
    counts = np.rint(EEG[:, :256]).astype(np.int32)
    gyro = np.full((3, 256), 12.0, np.float32)
    with (tmp_path / "raw.bdf").open("wb") as file:
        recorder = Recorder(file, StreamInfo(128, ("O1", "O2"), has_motion=True))
        recorder.write(Block(0, counts, 0.5, gyro_dps=gyro))
        recorder.write(Block(640, counts, 0.5))
        recorder.finish()
    recording = open_recording(tmp_path / "raw.bdf")
    assert gaps_of(recording) == [(2, 3)]
    np.testing.assert_allclose(play(recording)[:, 640:], counts / 2, atol=0.01)
    np.testing.assert_allclose(gyro_of(recording)[:, :256], gyro, atol=0.01)
    assert np.isnan(gyro_of(recording)[:, 256:]).all()
