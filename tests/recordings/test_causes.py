"""Notices and refusals name the real cause."""

import pickle

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from edge.config import load_config
from edge.lab.corpus import find_labelled
from hal.errors import ConfigError, RecordingError
from hal.recordings import open_recording
from tests.recordings.files import play, smooth, write_edf, write_table

EEG = smooth(8, 2560)
NAMES = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]


def write_rows(path, rows, header=None):
    lines = [",".join(map(str, row)) for row in ([header] if header else []) + list(rows)]
    path.write_text("\n".join(lines) + "\n")


def damaged(path, change, suffix):
    path.write_bytes(change(write_edf(path.with_suffix(suffix), {"O1": EEG[0]}).read_bytes()))


def saved(path, save):
    with path.open("wb") as file:
        save(file)


FILES = {
    "MATLAB file": [
        lambda p: saved(p, lambda f: savemat(f, {"data": EEG, "fs": 128})),
        lambda p: saved(p, lambda f: savemat(f, {"EEG": EEG}, do_compression=True)),
        lambda p: saved(p, lambda f: savemat(f, {"EEG": {"signal": EEG}})),
        lambda p: p.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n"),
    ],
    "NumPy file": [
        lambda p: saved(p, lambda f: np.save(f, EEG)),
        lambda p: saved(p, lambda f: np.savez_compressed(f, EEG)),
    ],
    "pickle": [lambda p: p.write_bytes(pickle.dumps(EEG))],
    "transpose": [
        lambda p: write_rows(p, EEG[:, :300]),
        lambda p: write_rows(p, EEG[:1]),
        lambda p: write_rows(p, np.tile(EEG, 8)),
        lambda p: write_rows(p, EEG[:, :900], list(range(900))),
        lambda p: write_rows(p, [[name, *row[:200]] for name, row in zip(NAMES, EEG, strict=True)]),
        lambda p: write_rows(p, [["time", *np.arange(500) / 250], ["ch1", *EEG[0, :500]]]),
    ],
    "epoch": [
        lambda p: write_rows(p, EEG.reshape(-1, 64)),
        lambda p: write_rows(
            p,
            [[f"s{n}", *row, 1] for n, row in enumerate(EEG.reshape(-1, 160))],
            ["id", *(f"X{n}" for n in range(160)), "y"],
        ),
        lambda p: write_rows(
            p, EEG.reshape(-1, 128), [f"{name}_{n}" for name in NAMES[:2] for n in range(64)]
        ),
        lambda p: write_rows(
            p, EEG.reshape(-1, 1280), [f"ch{n // 320}_{n % 320 * 4}ms" for n in range(1280)]
        ),
    ],
    "BDF header is damaged": [
        lambda p: damaged(p, lambda raw: b"?" + raw[1:], ".bdf"),
        lambda p: damaged(p, lambda raw: "ÿ".encode() + raw[1:], ".bdf"),
        lambda p: damaged(p, lambda raw: bytes(8) + raw[8:], ".bdf"),
    ],
    "EDF or BDF header is damaged": [lambda p: damaged(p, lambda raw: raw[1:], ".edf")],
}


@pytest.mark.parametrize(("cause", "write"), [(c, w) for c in FILES for w in FILES[c]])
def test_a_refusal_names_the_cause(tmp_path, cause, write):
    write(tmp_path / "a")
    with pytest.raises(RecordingError) as refusal:
        open_recording(tmp_path / "a")
    assert refusal.match(f"/a: .*?(?i:{cause})")


def test_a_wide_cap_is_no_table_of_epochs(tmp_path):
    columns = {f"E{n}": row + EEG[0, :600] for n, row in enumerate(smooth(128, 600, 1) / 2)}
    path = write_table(tmp_path / "a.csv", columns)
    assert open_recording(path, rate_hz=250, channels=["E70=O1"]).samples == 600


@pytest.mark.parametrize(
    "extra", [bytes(7), bytes(5000), b" " * 2560, np.random.default_rng(0).bytes(3000)], ids=len
)
@pytest.mark.parametrize("notes", [None, [edfio.EdfAnnotation(1, 1, "a")]])
def test_bytes_after_an_edfs_records_are_left_out(tmp_path, extra, notes):
    path = write_edf(tmp_path / "a.edf", {"O1": EEG[0]}, annotations=notes)
    path.write_bytes(path.read_bytes() + extra)
    recording = open_recording(path)
    assert recording.duration_s == 20
    assert "longer than the 20 s that its header says" in recording.notices[0]


@pytest.mark.parametrize("notes", [None, [edfio.EdfAnnotation(1, 1, "a")]])
def test_signal_past_a_stale_record_count_plays(tmp_path, notes):
    raw = write_edf(tmp_path / "a.edf", {"O1": EEG[0]}, annotations=notes).read_bytes()
    (tmp_path / "a.edf").write_bytes(raw[:236] + b"12      " + raw[244:])
    recording = open_recording(tmp_path / "a.edf")
    assert recording.duration_s == 20
    assert "all 20 s play" in recording.notices[0]


@pytest.mark.parametrize(
    ("scale", "unit"), [(1e-3, "mV"), (45, "0.02222"), (1e3, "nV"), (1e-6, "V")]
)
@pytest.mark.parametrize("suffix", [".csv", ".edf"])
def test_an_amplitude_that_no_scalp_gives_names_the_flag(tmp_path, scale, unit, suffix):
    path = tmp_path / f"a{suffix}"
    if suffix == ".edf":
        write_edf(path, {"O1": EEG[0] * scale}, limit=max(200 * scale, 0.001))
    else:
        write_table(path, {"O1 (uV)": EEG[0] * scale}, title="fs=128\n")
    assert "--unit" in open_recording(path).notices[0]
    mended = open_recording(path, unit=unit)
    assert mended.notices == ()
    np.testing.assert_allclose(play(mended)[0], EEG[0], atol=0.05)


def test_mains_and_drift_are_no_wrong_unit(tmp_path):
    t = np.arange(2560) / 256
    columns = {"O1": EEG[0] + 3000 * np.sin(2 * np.pi * 60 * t) + 5000 * t - 180_000}
    assert open_recording(write_table(tmp_path / "a.csv", columns), rate_hz=256).notices == ()


def test_a_wrong_unit_is_not_blamed_on_contact(tmp_path, wakeline):
    path = write_edf(tmp_path / "a.edf", {"O1": np.tile(EEG[0], 3) / 1000}, limit=0.2)
    summary = wakeline("replay", path).stdout
    assert "--unit" in summary
    assert "bad contact" not in summary


def test_unknown_label_words_are_named(tmp_path):
    path, told = write_edf(tmp_path / "a.edf", {"O1": EEG[0]}), []
    table = "onset,duration,trial_type\n0,5,müde\n5,5,drowsey\n9,0,alert\n"
    (tmp_path / "a_events.csv").write_text(table)
    named = r"'müde', 'drowsey' \(did you mean drowsy\?\); labels with no duration: 'alert'"
    with pytest.raises(RecordingError, match=named):
        find_labelled([path])
    with pytest.raises(RecordingError, match=named):
        find_labelled([tmp_path])
    (tmp_path / "a_events.csv").write_text(table + "10,5,asleep\n")
    assert len(find_labelled([tmp_path], notify=told.append)) == 1
    assert "'müde'" in told[0]


@pytest.mark.parametrize(
    "line", ["warn_at\xa0= 55", "warn_at = 55\xa0", "\xa0\xa0warn_at = 55", "warn_at =\u202f55"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_no_break_space_in_a_config_is_named(tmp_path, line, encoding):
    (tmp_path / "a.toml").write_text(f"[policy] # a\xa0remark\n{line}", encoding)
    with pytest.raises(ConfigError, match=r"line 2 holds a (narrow )?no-break space"):
        load_config(tmp_path / "a.toml")
