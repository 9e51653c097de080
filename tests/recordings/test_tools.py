"""Other versions and boards than those of the real files."""

import mne
import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim

from hal.errors import RecordingError
from hal.recordings import open_recording
from tests.recordings.files import gaps_of, gyro_of, noise, play, write_table, xdf_stream

COUNT = 1280
EEG = noise(16, COUNT)
INDEX = np.arange(COUNT)
EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]


@pytest.mark.parametrize("channels", [4, 8, 16])
@pytest.mark.parametrize("tail", ["", ", 0.0, 0.0, 1.0", ", 0.0, 0.0, 1.0, 18:51:16.059"])
@pytest.mark.parametrize("decimal", ".,")
def test_early_openbci_guis(tmp_path, channels, tail, decimal):
    rows = [f"{n % 256}, " + ", ".join(map(str, EEG[:channels, n])) + tail for n in INDEX]
    title = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n"
    (tmp_path / "a.txt").write_text(title + "\n".join(rows).replace(".", decimal) + "\n")
    recording = open_recording(tmp_path / "a.txt")
    assert recording.info.rate_hz == 200
    np.testing.assert_allclose(play(recording), EEG[:channels], atol=1e-4)


@pytest.mark.parametrize(
    "board", ["CYTON", "CYTON_DAISY", "CYTON_WIFI", "GANGLION", "MUSE_2", "MUSE_2016", "UNICORN"]
)
@pytest.mark.parametrize("separator", "\t,")
def test_brainflow_boards_as_brainflow_describes_them(tmp_path, board, separator):
    known = BoardShim.get_board_descr(BoardIds[f"{board}_BOARD"].value)
    channels = len(known["eeg_channels"])
    rows = np.zeros((known["num_rows"], COUNT))
    rows[known["eeg_channels"]] = EEG[:channels]
    rows[known["timestamp_channel"]] = 1.7e9 + INDEX / known["sampling_rate"]
    np.savetxt(tmp_path / "a.csv", rows.T, "%f", separator)
    recording = open_recording(tmp_path / "a.csv")
    assert recording.info.rate_hz == known["sampling_rate"]
    assert ",".join(recording.info.channels).startswith(known.get("eeg_names", "Fp1"))
    np.testing.assert_allclose(play(recording), EEG[:channels], atol=1e-4)


def test_a_boards_montage_is_replaced_in_order(tmp_path):
    columns = {"Sample Index": INDEX} | {f"EXG Channel {n}": EEG[n] for n in range(4)}
    path = write_table(tmp_path / "a.txt", columns, title="%Sample Rate = 200 Hz\n")
    recording = open_recording(path, channels=["O1", "O2", "Fp1", "Fp2"])
    assert (recording.info.channels[0], recording.notices) == ("O1", ())
    np.testing.assert_allclose(play(recording), EEG[:4], atol=1e-4)
    assert "default montage" in open_recording(path, channels=["O1"]).notices[0]


def test_testbench_csv_with_filled_in_samples(tmp_path):
    columns = {"COUNTER": INDEX % 129, "INTERPOLATED": (INDEX // 128 == 2) * 1}
    columns |= dict(zip(EPOC, EEG + 4200, strict=False)) | {"CQ_AF3": INDEX * 0}
    columns |= {"GYROX": 1650 + 41 * (INDEX > 1200), "GYROY": INDEX * 0 + 1700}
    title = (
        f"title:a, recorded:16.09.11 10.40.19, sampling:128, labels:{' '.join(columns)}, chan:19\n"
    )
    recording = open_recording(write_table(tmp_path / "a.csv", columns, title=title, header=False))
    assert list(recording.info.channels) == EPOC
    assert gaps_of(recording) == [(2, 1)]
    assert next(recording.blocks()).off_skin is None  # grades that are all zero were not measured
    np.testing.assert_allclose(play(recording)[:, :256], EEG[:14, :256], atol=0.01)
    np.testing.assert_allclose(gyro_of(recording)[:, -1], [10, 0, 0], atol=0.1)


def test_emotivpro_with_orientation_and_changing_contact(tmp_path):
    half_angle = np.radians(40 * INDEX / 128) / 2  # 40 °/s about z
    sign = np.where(INDEX < 600, 1, -1)  # the same orientation
    turn = [sign * np.cos(half_angle), 0 * sign, 0 * sign, sign * np.sin(half_angle)]
    columns = {"Timestamp": 1.7e9 + INDEX / 128, "EEG.Counter": INDEX % 128, "EEG.O1": EEG[0]}
    columns |= {"EEG.O2": EEG[1], "CQ.O1": 4 * (INDEX < 700), "CQ.O2": INDEX * 0 + 1}
    columns |= {f"MOT.Q{n}": np.where(INDEX % 4, "", turn[n].astype(str)) for n in range(4)}
    title = "title:a, sampling rate:eeg_128;mot_32, samples:1280\n"
    recording = open_recording(write_table(tmp_path / "a.csv", columns, title=title))
    assert recording.info.has_motion
    np.testing.assert_allclose(gyro_of(recording)[:, 20:].T, [[0, 0, 40]] * (COUNT - 20), atol=0.01)
    off = [(block.start, block.off_skin.tolist()) for block in recording.blocks()]
    assert off[:2] == [(0, [False, False]), (700, [True, False])]


@pytest.mark.parametrize(("values", "scale"), [(EEG[0], 1), (EEG[0].astype(int), 0.51)])
def test_emokit_in_microvolts_and_in_counts(tmp_path, values, scale):
    columns = {"F3 Value": values, "F3 Quality": INDEX, "X Value": INDEX * 0, "Y Value": INDEX * 0}
    recording = open_recording(write_table(tmp_path / "a.csv", columns | {"Z Value": "?" * COUNT}))
    assert (recording.info.channels, recording.info.rate_hz) == (("F3",), 128)
    np.testing.assert_allclose(play(recording)[0], values * scale, atol=1e-4)


def test_mind_monitor_from_a_2014_muse_that_is_taken_off(tmp_path):
    columns = {"TimeStamp": 1.7e9 + INDEX / 220, "Delta_TP9": EEG[1], "RAW_TP9": EEG[0] + 841.41}
    columns["HeadBandOn"] = 1 * (INDEX < 500)
    recording = open_recording(write_table(tmp_path / "a.csv", columns))
    assert recording.info.rate_hz == 220
    assert [(b.start, *b.off_skin) for b in recording.blocks()] == [(0, False), (500, True)]
    np.testing.assert_allclose(play(recording)[0], EEG[0], atol=0.01)
    del columns["RAW_TP9"]
    with pytest.raises(RecordingError, match="band powers but no raw EEG"):
        open_recording(write_table(tmp_path / "a.csv", columns))


@pytest.fixture
def xdf(tmp_path):
    stamps = [None if n % 100 else 50 + n / 128 + 3 * (n >= 600) for n in INDEX]
    gyro_stamps = 1050 + np.arange(650) / 50
    turning = [[20.0 * (stamp >= 1052), 0, 0] for stamp in gyro_stamps]
    streams = [
        xdf_stream(1, "Markers", 0, ["m"], [60.0], [["drowsy"]]),
        xdf_stream(2, "GYRO", 50, "XYZ", gyro_stamps, turning, offset_s=-1000),
        xdf_stream(3, "EEG", 128, ["O1", "Right AUX"], stamps, EEG[:2].T),
    ]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    return tmp_path / "a.xdf"


def test_xdf_joins_its_streams_on_one_clock(xdf):
    recording = open_recording(xdf)
    assert recording.info.channels == ("O1",)
    assert gaps_of(recording) == [(600 / 128, 3)]
    assert np.flatnonzero(gyro_of(recording)[0])[0] == 256
    assert [(event.onset_s, event.label) for event in recording.annotations] == [(10, "drowsy")]


def test_a_cut_xdf_plays_up_to_the_cut(xdf):
    xdf.write_bytes(xdf.read_bytes()[:-85])
    recording = open_recording(xdf)
    assert recording.samples == COUNT - 10
    assert "cut short" in recording.notices[-1]


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
def test_fif_by_its_channel_types(tmp_path, name):
    info = mne.create_info(["O1", "E7", "F3", "STI"], 128, ["eeg", "eog", "ecg", "stim"])
    raw = mne.io.RawArray(EEG[:4] * 1e-6, info, first_samp=640, verbose="error")
    raw.set_annotations(mne.Annotations([2], [1], ["drowsy"]))
    raw.save(tmp_path / name, verbose="error")
    recording = open_recording(tmp_path / name)
    assert (recording.info.channels, recording.info.eog_channels) == (("O1",), ("EOG E7",))
    assert recording.annotations[0].onset_s == 2
    np.testing.assert_allclose(play(recording), EEG[:2], atol=1e-3)


def test_eeglab_with_its_data_cut_or_missing(data, tmp_path):
    source = data / "formats/eeglab/test_raw.set"
    (tmp_path / source.name).write_bytes(source.read_bytes())
    with pytest.raises(RecordingError, match=r"\.fdt file beside it"):
        open_recording(tmp_path / source.name)
    (tmp_path / "test_raw.fdt").write_bytes(source.with_suffix(".fdt").read_bytes()[:640_050])
    recording = open_recording(tmp_path / source.name)
    assert recording.samples == 5000
    assert "cut short" in recording.notices[-1]


def test_brainvision_with_its_data_cut(data, tmp_path):
    for source in (data / "formats/brainvision").iterdir():
        (tmp_path / source.name).write_bytes(source.read_bytes()[:128_010])
    recording = open_recording(tmp_path / "testbva.dat")
    assert recording.samples == 1000
    assert "cut short" in recording.notices[-1]
