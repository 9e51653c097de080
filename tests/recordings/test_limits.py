"""Files that are too large, damaged or no recording at all."""

import tracemalloc
import zipfile

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal.errors import RecordingError
from hal.recordings import open_recording, unpack
from tests.recordings.files import noise, write_edf, write_table, xdf_stream


def write_csv(folder, seconds):
    count = 128 * seconds
    columns = {"time": np.arange(count) / 128, "O1": noise(1, count)[0], "Gyro X": [1.5] * count}
    return write_table(folder / "a.csv", columns)


def write_zip(folder, seconds):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(write_csv(folder, seconds), "a.csv")
    return folder / "a.zip"


def write_edf_plus(folder, seconds):
    signals = dict(zip(["O1", "EOG", "Gyro X"], noise(3, 128 * seconds), strict=True))
    return write_edf(folder / "a.edf", signals, annotations=[edfio.EdfAnnotation(1, 1, "a")])


def write_xdf(folder, seconds):
    stamps = np.arange(128 * seconds) / 128
    streams = [
        xdf_stream(1, "Markers", 0, ["m"], [1.0], [["a"]]),
        xdf_stream(2, "GYRO", 8, "X", stamps[::16], noise(8 * seconds, 1)),
        xdf_stream(3, "EEG", 128, ["O1"], stamps, noise(len(stamps), 1)),
    ]
    (folder / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    return folder / "a.xdf"


def peak_bytes(path):
    tracemalloc.start()
    try:
        assert sum(block.length for block in open_recording(path).blocks())
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("write", [write_zip, write_edf_plus, write_xdf])
def test_memory_does_not_grow_with_length(tmp_path, write):
    short, long = (peak_bytes(write(tmp_path, seconds)) for seconds in (100, 500))
    assert long < short + 100_000  # the added samples alone take 200 kB as float32


@pytest.mark.parametrize("write", [write_csv, write_zip, write_edf_plus, write_xdf])
def test_a_damaged_file_plays_or_is_refused_in_words(tmp_path, write):
    path = write(tmp_path, 4)
    whole = path.read_bytes()
    places = st.integers(0, min(1500, len(whole) - 1)) | st.integers(0, len(whole) - 1)
    junk = st.binary(min_size=1, max_size=8) | st.text('0-9e.,;:"\n ', min_size=1).map(str.encode)

    @settings(max_examples=120)
    @given(st.lists(st.tuples(places, junk), max_size=4), st.just(len(whole)) | places)
    def check(changes, length):
        raw = bytearray(whole)
        for place, new in changes:
            raw[place : place + len(new)] = new
        path.write_bytes(raw[:length])
        try:
            recording = open_recording(path)
            ends = [block.end for block in recording.blocks()]
        except RecordingError as error:
            assert str(path) in str(error)
        else:
            assert ends == sorted(ends)
            assert ends[-1] / recording.info.rate_hz == pytest.approx(
                recording.duration_s, abs=0.01
            )

    check()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"O1,O2\n", "no rows of numbers"),
        (b"Dear driver,\nplease rest.\n", "no rows of numbers"),
        (bytes(range(256)) * 20, "no known format"),
        (b"1.5," * 100_000, "line of over 65536"),
        ((b"1," * 2000 + b"\n") * 5, "limit is 1024"),
        (b"0       " + b" " * 100, "cut short inside its header"),
        (b"XDF:", "no EEG stream"),
        (b"Battery,Temp\n1,2\n", "none of its channels looks like EEG"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_recording_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(RecordingError, match=message):
        open_recording(tmp_path / "a")


@pytest.mark.parametrize(
    ("names", "message"),
    [(["a.csv", "b.csv"], "2 files"), (["[Content_Types].xml"], "Save it as CSV")],
)
def test_a_zip_must_hold_one_table(tmp_path, names, message):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in names:
            archive.writestr(name, "O1\n1\n")
    with pytest.raises(RecordingError, match=message):
        open_recording(tmp_path / "a.zip")


def test_a_zip_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(RecordingError, match="more text than the limit"):
        open_recording(write_zip(tmp_path, 4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.edf"], "No such file"),
        (["."], "folder"),
        (["a.csv", "--rate", "nan"], "--rate nan"),
        (["a.csv", "--rate", "1e6"], "limit is 32768 Hz"),
        (["a.csv", "--channels", ","], "--channels is empty"),
    ],
)
def test_a_mistake_is_one_message(tmp_path, wakeline, arguments, message):
    write_csv(tmp_path, 2)
    result = wakeline("info", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_a_label_cannot_steer_the_terminal(tmp_path, wakeline):
    path = write_edf(tmp_path / "a.edf", {"left": noise(1, 256)[0]})
    path.write_bytes(path.read_bytes().replace(b"left    ", b"\x1b]0;hi\x07a"))
    result = wakeline("info", path)
    assert "]0;hi" in result.stdout
    assert "\x1b" not in result.stdout + result.stderr
