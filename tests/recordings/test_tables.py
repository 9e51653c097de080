"""Plain tables, however they were saved."""

import gzip
import re
import zipfile

import numpy as np
import pytest

from hal.errors import ConfigError, RecordingError
from hal.recordings import open_recording
from tests.recordings.files import gaps_of, noise, play, played, write_table

EEG = noise(2, 1500)
TIMES = (np.arange(1500) / 250).round(3)
COLUMNS = {"Time (s)": TIMES, "Fp1 (µV)": EEG[0], "O2 (µV)": EEG[1], "ECG": EEG[0] * 9}


def commas(text):
    return text.replace(",", ";").replace(".", ",")


SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252 with crlf": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: commas(text).encode(),
    "quoted decimal commas": lambda text: (
        re.sub(r"[^;\n]+", r'"\g<0>"', commas(text)).replace(";", ",").encode()
    ),
    "spaces": lambda text: text.replace(" (", "(").replace(",", "   ").encode(),
    "capitals": lambda text: text.upper().encode(),
    "small letters": lambda text: text.lower().encode(),
    "blank rows": lambda text: ("\n\n" + text.replace("\n", "\n,,,\n\n", 40)).encode(),
    "titles": lambda text: ("Drive 12, O2 loose,,\nDate,2024\n\n" + text).encode(),
    "a title over decimal commas": lambda text: ("Fahrt 1.2., früh\n" + commas(text)).encode(),
    "a summary row": lambda text: (text + "Total,1,2,3\n").encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "zeros after a power cut": lambda text: text.encode() + bytes(3000),
    "true minus signs": lambda text: text.replace("-", "−").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "drive.csv", COLUMNS)


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_result(table, way):
    table.write_bytes(SAVED_AS[way](table.read_text()))
    recording = open_recording(table)
    assert (recording.info.rate_hz, recording.info.channels) == (250, ("Fp1", "O2"))
    assert recording.notices == ()
    np.testing.assert_allclose(play(recording), EEG, atol=1e-4)


def test_one_column_with_decimal_commas_and_its_rate_in_the_title(tmp_path):
    path = write_table(tmp_path / "a.csv", {"Cz": EEG[0]}, title="Sample rate: 200 Hz\n")
    path.write_text(path.read_text().replace(".", ","))
    assert open_recording(path).info.rate_hz == 200
    np.testing.assert_allclose(played(path)[0], EEG[0], atol=1e-4)


def test_decimal_commas_between_commas_are_refused(table):
    table.write_text(table.read_text().replace(".", ","))
    with pytest.raises(RecordingError, match="header has 4 cells, but line 2 has 8"):
        open_recording(table)


def test_a_row_of_units_under_the_header_is_used(tmp_path):
    columns = {"t": ["ms", *TIMES * 1000], "O1": ["mV", *EEG[0] / 1000]}
    recording = open_recording(write_table(tmp_path / "a.csv", columns))
    assert (recording.info.rate_hz, recording.notices) == (250, ())
    np.testing.assert_allclose(play(recording)[0], EEG[0], atol=1e-3)


@pytest.mark.parametrize(("unit", "scale"), [("V", 1e-6), ("mV", 1e-3)])
def test_an_unstated_unit_is_guessed_aloud(tmp_path, unit, scale):
    path = write_table(tmp_path / "a.csv", {"time": TIMES, "O1": EEG[0] * scale})
    assert f"taken to be {unit}. If it is another, give --unit" in open_recording(path).notices[0]
    np.testing.assert_allclose(played(path)[0], EEG[0], atol=1e-3)
    assert open_recording(path, unit=unit).notices == ()
    with pytest.raises(ConfigError, match="--unit furlong"):
        open_recording(path, unit="furlong")


@pytest.mark.parametrize("first_column", ["Index", "time"])
def test_with_no_clock_the_rate_is_asked_for(tmp_path, first_column):
    path = write_table(tmp_path / "a.csv", {first_column: range(1500), "O1": EEG[0]})
    with pytest.raises(RecordingError, match="--rate"):
        open_recording(path)
    assert open_recording(path, rate_hz=300).duration_s == 5


@pytest.mark.parametrize("header", [True, False])
def test_with_no_electrode_names_they_are_asked_for(tmp_path, header):
    path = write_table(tmp_path / "a.csv", {"ch1": EEG[0], "ch2": EEG[1]}, header=header)
    with pytest.raises(RecordingError, match=r"--channels.*--rate"):
        open_recording(path)
    recording = open_recording(path, rate_hz=250, channels=["-", "o1"])
    assert recording.info.channels == ("O1",)
    np.testing.assert_allclose(play(recording), EEG[1:], atol=1e-4)


@pytest.mark.parametrize(
    ("wanted", "eeg", "eog", "first"),
    [
        (["o2"], ("O2",), (), EEG[1]),
        (["O2", "Fp1"], ("O2", "Fp1"), (), EEG[1]),
        (["C3", "C4"], ("C3", "C4"), (), EEG[0]),
        (["ecg=Pz"], ("Pz",), (), EEG[0] * 9),
        (["VEOG", "O2"], ("O2",), ("VEOG",), EEG[1]),
    ],
)
def test_channels_are_picked_or_renamed(table, wanted, eeg, eog, first):
    recording = open_recording(table, channels=wanted)
    assert (recording.info.channels, recording.info.eog_channels) == (eeg, eog)
    np.testing.assert_allclose(play(recording)[0], first, atol=1e-3)


@pytest.mark.parametrize(
    ("wanted", "message"), [(["Pz"], "no channel 'Pz'.*Fp1, O2"), (["C3", "C3"], "only once")]
)
def test_wrong_channels_are_refused(table, wanted, message):
    with pytest.raises(RecordingError, match=message):
        open_recording(table, channels=wanted)


def test_bad_cells_are_missing_values_and_keep_their_time(tmp_path):
    cells = [*EEG[0, :250], *["NaN"] * 125, *EEG[0, 375:]]
    columns = {"O1": cells, "O2": [*cells[:900], "#REF!", *cells[901:]]}
    recording = open_recording(write_table(tmp_path / "a.csv", columns), rate_hz=250)
    assert gaps_of(recording) == [(1, 0.5)]
    assert np.isnan(play(recording)[1, 900])
    assert "'#REF!' in line 902" in recording.notices[0]


def test_a_cut_row_is_dropped_with_a_notice(table):
    table.write_text(table.read_text().rpartition(",")[0][:-2])
    recording = open_recording(table)
    assert recording.samples == 1499
    assert "cut short" in recording.notices[0]


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED])
def test_a_zip_plays_whole_and_up_to_a_cut(table, method):
    packed = table.with_suffix(".zip")
    with zipfile.ZipFile(packed, "w", method) as archive:
        archive.write(table, "drive.csv")
        archive.writestr("__MACOSX/._drive.csv", "junk")
    np.testing.assert_allclose(played(packed), EEG, atol=1e-4)
    packed.write_bytes(packed.read_bytes()[: packed.stat().st_size // 2])
    recording = open_recording(packed)
    assert 600 < recording.samples < 900
    assert "cut short" in recording.notices[0]
    np.testing.assert_allclose(play(recording), EEG[:, : recording.samples], atol=1e-4)
