import json
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wakeline
from tests.lab.simulated import background

ARRAYS = ("t", "state", "level", "fatigue", "distraction", "quality")
NOISE = background(["Fp1", "O1"], 4)


def assert_same(one, other):
    assert_array_equal(one.state, other.state)
    assert_array_equal(one.level, other.level)
    assert_allclose(one.fatigue, other.fatigue, atol=0.05)
    assert one.warnings == other.warnings


def raw_of(microvolts, names, kinds="eeg", rate_hz=128, **options):
    info = mne.create_info(names, rate_hz, kinds)
    return mne.io.RawArray(microvolts.astype(float) * 1e-6, info, verbose="error", **options)


def test_a_file_gives_what_the_command_prints(wakeline, sleeper, result):
    lines = list(map(json.loads, wakeline("replay", sleeper, "--jsonl").stdout.splitlines()))
    assert result.state.tolist() == [line["state"] for line in lines]
    for name in ("t", "level", "fatigue", "distraction", "quality"):
        printed = np.array([line[name] for line in lines], float)
        assert_allclose(getattr(result, name), printed, atol=0.006)
    assert result.scores.keys() == {name for line in lines for name in line["scores"]}
    for name, scores in result.scores.items():
        printed = [line["scores"].get(name, np.nan) for line in lines]
        assert_allclose(scores, printed, atol=1e-4)
    assert 420 < result.warnings[-1].start_s < 480
    assert result.warnings[-1].cause == "asleep"
    assert "svd" in result.detectors_off


def test_an_array_gives_what_its_file_gives(microvolts, result):
    assert_same(wakeline.replay(microvolts[0], rate_hz=128, channels=["c3"]), result)


def test_a_raw_is_read_in_volts_without_its_bad_and_other_channels(microvolts, result):
    names, kinds = ["O1", "Cz", "C3", "left eye", "STI"], ["eeg", "ecg", "eeg", "eog", "stim"]
    raw = raw_of(microvolts * np.array([[50], [9], [1], [3], [0]]), names, kinds)
    raw.info["bads"] = ["O1", "left eye"]
    before = raw.get_data()
    replayed = wakeline.replay(raw)
    assert (replayed.info.channels, replayed.info.eog_channels) == (("C3",), ())
    assert "O1, left eye" in replayed.notices[0]
    assert_same(replayed, result)
    assert_array_equal(raw.get_data(), before)
    assert wakeline.replay(raw.crop(0, 2), channels=["O1"]).info.channels == ("O1",)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("date", [None, 1_600_000_000])
def test_annotations_line_up_with_a_cropped_raw(microvolts, date):
    raw = raw_of(microvolts, ["C3"], first_samp=1000).set_meas_date(date).crop(330, 500)
    replayed = wakeline.replay(raw)
    assert replayed.t[0] == 0.5
    annotations = replayed.to_annotations(states=True)
    raw.set_annotations(raw.annotations + annotations if date else annotations)
    events, names = mne.events_from_annotations(raw, verbose="error")
    times_s = (events[:, 0] - raw.first_samp) / 128
    assert times_s[events[:, 2] == names["alarm/asleep"]][-1] == replayed.warnings[-1].start_s
    first_asleep_s = replayed.t[replayed.state == "asleep"][0]
    assert times_s[events[:, 2] == names["state/asleep"]][0] == first_asleep_s
    assert len(replayed.to_annotations()) == len(replayed.warnings)


def test_the_table_holds_every_array(result):
    table = result.to_dataframe()
    assert list(table) == [*ARRAYS, *(f"score_{name}" for name in result.scores)]
    for name in ARRAYS:
        assert_array_equal(table[name], getattr(result, name))
    assert_array_equal(table["score_sleep"], result.scores["sleep"])


@pytest.mark.parametrize(("package", "to"), [("pandas", "to_dataframe"), ("mne", "to_annotations")])
def test_a_missing_extra_is_named(result, monkeypatch, package, to):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        getattr(result, to)()


def test_less_than_one_update_gives_empty_arrays():
    short = wakeline.replay(NOISE[:, :20], rate_hz=128, channels=["Fp1", "O1"])
    assert len(short.to_dataframe()) == len(short.to_annotations(states=True)) == 0


def test_lost_samples_are_no_signal():
    signal = np.ma.masked_array(background(["C3"], 20), np.arange(20 * 128) >= 10 * 128)
    replayed = wakeline.replay(signal, rate_hz=128, channels="C3")
    assert (replayed.t[-1], replayed.state[15], replayed.state[-1]) == (20, "learning", "no_signal")


def test_rows_are_sorted_by_their_names_and_a_fast_array_is_decimated():
    names = ["ECG", "EEG T3-Ref", "VEOG"]
    replayed = wakeline.replay(background(names, 64), rate_hz=2048, channels=names)
    assert replayed.info == wakeline.StreamInfo(512, ("T7",), ("VEOG",))
    assert "ECG" in replayed.notices[0]
    assert replayed.t[-1] == 4


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        (NOISE.T, {}, "transposed"),
        (NOISE, {"channels": ["Fp1", "O1", "O2"]}, "one name for each row"),
        (NOISE, {"channels": None}, "electrode names"),
        (NOISE, {"channels": [0, 1]}, "electrode names"),
        (NOISE, {"channels": ["T3", "T7"]}, "T7 twice"),
        (NOISE, {"rate_hz": None}, "Give `rate_hz`"),
        (NOISE, {"rate_hz": np.nan}, "is no rate"),
        (NOISE, {"rate_hz": 50}, "100 Hz or more.*`rate_hz`"),
        (NOISE, {"unit": "amps"}, "is no unit"),
        (NOISE, {"config": {"policy": {"warn_att": 1}}}, "Did you mean warn_at"),
        (NOISE * 1e-6, {}, 'unit="V"'),
        (NOISE[None], {}, "two dimensions"),
        (NOISE[:, :0], {}, "no samples"),
        (NOISE + 1j, {}, "complex"),
        ([[1, 2], [3]], {}, "differ in length"),
        (None, {}, "NoneType"),
        (raw_of(NOISE, ["Fp1", "O1"], rate_hz=256), {}, "256 Hz"),
        (raw_of(NOISE, ["Fp1", "O1"], "misc"), {"channels": None}, "looks like EEG"),
        (mne.EpochsArray(NOISE[None], mne.create_info(2, 128), verbose=False), {}, "continuous"),
    ],
)
def test_a_mistake_is_named(source, changes, message):
    with pytest.raises(wakeline.WakelineError, match=message):
        wakeline.replay(source, **{"rate_hz": 128, "channels": ["Fp1", "O1"], **changes})


def test_an_array_in_volts_is_read_with_its_unit():
    replayed = wakeline.replay(NOISE * 1e-6, rate_hz=128, channels=["Fp1", "O1"], unit="V")
    as_microvolts = wakeline.replay(NOISE, rate_hz=128, channels=["Fp1", "O1"])
    assert_array_equal(replayed.quality, as_microvolts.quality)
    assert replayed.quality[-1] > 0


def test_a_config_is_a_path_or_a_dict(tmp_path):
    (tmp_path / "c.toml").write_text("[detectors]\noff = ['eyes']")
    for config in (str(tmp_path / "c.toml"), {"detectors": {"off": ["eyes"]}}):
        replayed = wakeline.replay(NOISE, rate_hz=128, channels=["Fp1", "O1"], config=config)
        assert "eyes" in replayed.detectors_off
