"""Devices that are known by their layout, and those that must not be guessed."""

import numpy as np
import pandas as pd
import pytest
from brainflow.board_shim import BoardIds, BoardShim

from hal.errors import RecordingError
from hal.recordings import open_recording
from hal.recordings.signals.layout import site_name
from tests.recordings.files import gaps_of, gyro_of, noise, play, write_table

COUNT, UNIX = 1500, 1.7e9
INDEX, EEG = np.arange(COUNT), noise(32, COUNT)
NAMED = {
    "BRAINBIT": "BrainBit", "CROWN": "Crown", "ENOPHONE": "Enophone", "MUSE_S_ATHENA": "Athena",
    "MUSE_S": "Muse", "NTL_WIFI": "NTL", "GANGLION": "Ganglion", "BRAINALIVE": "BrainAlive",
    "GALEA": "Galea", "NEUROPAWN_KNIGHT": "Knight", "BIOLISTENER": "BioListener",
    "ANT_NEURO_EE_430": "ANT Neuro", "EXPLORE_PLUS_32_CHAN": "Explore",
}  # fmt: skip
ALIKE = ["BRAINBIT_BLED", "EXPLORE_4_CHAN", "NOTION_1", "NOTION_2", "PIEEG", "FREEEEG32"]


def brainflow_rows(board):
    known = BoardShim.get_board_descr(BoardIds[f"{board}_BOARD"].value)
    rows = np.zeros((known["num_rows"], COUNT))
    rows[known["package_num_channel"]] = INDEX % 256
    rows[known["eeg_channels"]] = EEG[: len(known["eeg_channels"])]
    rows[known["timestamp_channel"]] = UNIX + np.ceil(INDEX / known["sampling_rate"] * 20) / 20
    return known, rows


@pytest.mark.parametrize("board", [*NAMED, *ALIKE])
def test_a_brainflow_board_is_named_only_if_no_other_fits(tmp_path, board):
    known, rows = brainflow_rows(board)
    np.savetxt(tmp_path / "a.csv", rows.T, "%f", "\t")
    recording = open_recording(tmp_path / "a.csv")
    assert recording.info.rate_hz == known["sampling_rate"]
    np.testing.assert_allclose(play(recording), rows[known["eeg_channels"]], atol=1e-4)
    if board in ALIKE:
        assert (recording.format, recording.info.channels[0]) == ("BrainFlow", "EEG 1")
        assert "fit several" in recording.notices[0]
    else:
        assert NAMED[board] in recording.format
        names = [site_name(name) or name for name in known.get("eeg_names", "EEG 1").split(",")]
        assert board == "GANGLION" or list(recording.info.channels[:10][: len(names)]) == names[:10]


@pytest.mark.parametrize("index", [True, False])
def test_brainflow_through_pandas(tmp_path, index):
    pd.DataFrame(brainflow_rows("CYTON")[1].T).to_csv(tmp_path / "a.csv", index=index)
    np.testing.assert_allclose(play(open_recording(tmp_path / "a.csv")), EEG[:8], atol=1e-4)


def test_a_table_that_only_shares_a_boards_width_is_no_board(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.array([*EEG[:5], UNIX + INDEX / 256]).T, "%f")
    with pytest.raises(RecordingError, match="names no electrodes"):
        open_recording(tmp_path / "a.csv")


@pytest.mark.parametrize("interval_s", [0.015, 0.024, 0.045])
def test_a_muse_whose_stamps_brainflow_spread_over_each_packet(tmp_path, interval_s):
    rows, packets = brainflow_rows("MUSE_2")[1], np.arange(COUNT // 12 + 1)
    arrivals = np.ceil(packets * 12 / 256 / interval_s) * interval_s
    rows[0], rows[6] = INDEX // 12 + 1, UNIX + np.interp(INDEX + 1, packets * 12, arrivals)
    np.savetxt(tmp_path / "a.csv", rows.T, "%f", "\t")
    recording = open_recording(tmp_path / "a.csv")
    assert (recording.format, recording.info.rate_hz) == ("BrainFlow (Muse)", 256)
    assert gaps_of(recording) == []
    lost = 30 * (packets > 50)
    rows[0] += lost[1:].repeat(12)
    rows[6] = UNIX + np.interp(INDEX + 1, packets * 12, arrivals + lost * 12 / 256)
    np.savetxt(tmp_path / "a.csv", rows.T, "%f", "\t")
    assert gaps_of(open_recording(tmp_path / "a.csv")) == [(600 / 256, 360 / 256)]


@pytest.mark.parametrize(("channels", "rate"), [(8, 250), (16, 250), (8, 1000)])
@pytest.mark.parametrize("unwritten", [b"\0", b"\xff"])
def test_the_cytons_sd_card(tmp_path, channels, rate, unwritten):
    counts = (EEG[:channels] / 0.02235).astype(int)
    rows = [
        ",".join([f"{n % 256:02X}", *(f"{c & 0xFFFFFF:06X}" for c in counts[:, n])])
        + ",0000,E0C0,0000" * (n % 10 == 0)
        for n in range(COUNT)
    ]
    stop_ms = 5000 + 1000 * 1000 // rate
    lines = ["%START AT", f"{5000:08X}", *rows[:1000], "%STOP AT", f"{stop_ms:08X}"]
    lines += ["%START AT", f"{stop_ms + 3000:08X}", *rows[1000:], ""]
    (tmp_path / "OBCI_01.TXT").write_bytes("\n".join(lines).encode() + unwritten * 200_000)
    recording = open_recording(tmp_path / "OBCI_01.TXT")
    assert (recording.info.rate_hz, gaps_of(recording)) == (rate, [(1000 / rate, 3)])
    np.testing.assert_allclose(play(recording)[:, :1000], EEG[:channels, :1000], atol=0.04)
    assert next(recording.blocks()).accel_g[:, 5].tolist() == [0, -1, 0]


@pytest.mark.parametrize("title", ["%OBCI Data Log - 2014-10-22", "*OBCI Data Log 8/26 15:1"])
def test_an_sd_card_that_was_converted(tmp_path, title):
    rows = [
        ",".join(map(str, [n * 1.0, *EEG[:8, n], *[-1440.0, 0.0, 4096.0] * (n % 10 == 0)]))
        for n in range(COUNT)
    ]
    (tmp_path / "a.txt").write_text("\n".join([title, *rows, ""]))
    recording = open_recording(tmp_path / "a.txt")
    assert recording.info.rate_hz == 250
    np.testing.assert_allclose(play(recording), EEG[:8], atol=1e-4)


@pytest.mark.parametrize(
    "others",
    [
        "Accelerometer X,Accelerometer Y,Accelerometer Z,Gyroscope X,Gyroscope Y,Gyroscope Z,"
        "Battery Level,Counter,Validation Indicator",
        "ACC X,ACC Y,ACC Z,GYR X,GYR Y,GYR Z,CNT,BAT,VALID,DT,STATUS",
        "CNT,STATUS",
    ],
)
def test_unicorn_recorder_old_and_new(tmp_path, others):
    count = 9000 + INDEX + 50 * (INDEX >= 1000)
    values = {"CNT": count, "Counter": count, "DT": 4 + EEG[9] / 50}
    columns = {f"EEG {n + 1}": EEG[n] for n in range(8)}
    columns |= {name: values.get(name, np.ones(COUNT)) for name in others.split(",")}
    backwards = write_table(tmp_path / "b.csv", dict(reversed(columns.items())))
    np.testing.assert_allclose(play(open_recording(backwards))[:, :9], EEG[:8, :9], atol=1e-4)
    recording = open_recording(write_table(tmp_path / "a.csv", columns))
    assert (recording.info.rate_hz, recording.info.channels[:2]) == (250, ("Fz", "C3"))
    assert gaps_of(recording) == [pytest.approx((4, 0.2))]
    assert recording.info.has_motion == ("X" in others)


@pytest.mark.parametrize(
    ("source", "rate", "more"), [("/muse", 220, ""), ("Person0", 256, ", 9, nan")]
)
def test_muse_player_plays_its_eeg_rows_alone(tmp_path, source, rate, more):
    lines = []
    for n in INDEX:
        stamp = f"{UNIX + np.ceil((n + 16 * (n >= 800)) / rate * 14) / 14:.6f}, {source}"
        lines += [f"{stamp}/eeg/dropped_samples, 16"] * int(n == 800)
        if n % 5 == 0:
            lines += [f"{stamp}/gyro, 7, 0, 0", f"{stamp}/eeg/quantization, 1, 1, 1, 2"]
            lines += [f"{stamp}/notch_filtered_eeg, 1, 2, 3, 4", f"{stamp}/config, '{{\"a\": 1}}'"]
        lines.append(f"{stamp}/eeg, {', '.join(map(str, EEG[:4, n] + 841.4075))}{more}")
    (tmp_path / "a.csv").write_text("\n".join(lines))
    recording = open_recording(tmp_path / "a.csv")
    assert (recording.info.rate_hz, recording.samples) == (rate, COUNT)
    assert gaps_of(recording) == [pytest.approx((800 / rate, 16 / rate))]
    np.testing.assert_allclose(play(recording)[:, :800], EEG[:4, :800], atol=1e-3)
    assert set(gyro_of(recording)[0]) == {7}


def test_a_column_of_dates_is_no_osc_address(tmp_path):
    columns = {"n": INDEX, "date": ["01/02/2024"] * COUNT, "O1": EEG[0]}
    assert open_recording(write_table(tmp_path / "a.csv", columns), rate_hz=250).samples == COUNT


def test_a_notions_export_whose_counter_numbers_each_packet(tmp_path):
    kept = INDEX // 25 != 30
    stamps = (UNIX * 1e3 + INDEX * 4 + 100 * (INDEX // 1000) * 30 + EEG[9] / 40).round()
    columns = (
        {"n": INDEX % 25} | dict(enumerate(EEG[:8])) | {"marker": np.full(COUNT, ""), "t": stamps}
    )
    path = write_table(
        tmp_path / "a.csv", {k: v[kept] for k, v in columns.items()}, separator=", ", header=False
    )
    recording = open_recording(
        path, channels=["CP6", "F6", "C4", "CP4", "CP3", "F5", "C3", "CP5", "-"]
    )
    assert recording.info.rate_hz == 250
    assert gaps_of(recording)[-1] == pytest.approx((4, 3), abs=0.11)


def test_an_explores_ticks_are_understood_once_the_rate_is_given(tmp_path):
    ticks = 5840590 + (INDEX // 33 * 1316.6).round() + 20_000 * (INDEX >= 990)
    path = write_table(tmp_path / "a.csv", {"TimeStamp": ticks, "ch1": EEG[0]})
    with pytest.raises(RecordingError, match="give --rate"):
        open_recording(path, channels=["O1"])
    recording = open_recording(path, channels=["O1"], rate_hz=250)
    assert gaps_of(recording) == [pytest.approx((3.96, 2), abs=0.05)]
