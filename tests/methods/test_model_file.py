import json

import numpy as np
import pytest

from edge.detectors.base import DetectorOff
from edge.detectors.model_file import Model, ModelError, load_model, save_model
from hal.stream import StreamInfo

MODEL = Model(
    "demo",
    ("O1", "O2"),
    {"weights": np.array([[1 / 3, 2], [3, 4e-9]])},
    {"bias": np.float32(0.25), "band": "alpha", "inputs": ("a", "b")},
    {"people": 2},
)


@pytest.fixture
def path(tmp_path):
    save_model(MODEL, tmp_path / "demo.json")
    return tmp_path / "demo.json"


def change(path, **keys):
    path.write_text(json.dumps(json.loads(path.read_text()) | keys))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_comes_back_as_it_was_saved(path, encoding):
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    model = load_model(path, "demo")
    np.testing.assert_allclose(model.array("weights", None, 2), MODEL.arrays["weights"], rtol=1e-6)
    assert (model.number("bias"), model.word("band", ["alpha"])) == (0.25, "alpha")
    assert (model.words("inputs"), model.about) == (("a", "b"), {"people": 2})
    assert list(path.parent.iterdir()) == [path]


def test_channels_are_found_by_name_and_the_missing_ones_are_named(path):
    model = load_model(path, "demo")
    assert model.rows(StreamInfo(250, ("O2", "Cz", "O1"))).tolist() == [2, 0]
    with pytest.raises(DetectorOff, match=r"needs O2.*wakeline train demo"):
        model.rows(StreamInfo(250, ("O1", "Cz")))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"version": 3}, "version 3 model.*Upgrade"),
        ({"version": "1"}, "no version"),
        ({"kind": "other"}, "for 'other', not for 'demo'"),
        ({"format": None}, "no Wakeline model"),
        ({"channels": ["O1", "O1"]}, "distinct names"),
        ({"arrays": []}, "no table"),
        ({"arrays": {}}, "'weights' is missing"),
        ({"arrays": {"weights": [[1, 2], [3]]}}, "no table of numbers"),
        ({"arrays": {"weights": [1, 2]}}, "wrong size"),
        ({"arrays": {"weights": [[1, float("nan")]]}}, "out of range"),
        ({"arrays": {"weights": [[1, 10**400]]}}, "no table of numbers"),
        ({"values": {"bias": "1"}}, "no number"),
        ({"values": {"bias": float("nan")}}, "not between"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name_and_the_fault(path, keys, message):
    change(path, **keys)
    with pytest.raises(ModelError, match=message) as refusal:
        model = load_model(path, "demo")
        model.array("weights", None, 2)
        model.number("bias")
    assert str(path) in str(refusal.value)


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes().rstrip()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(ModelError, match="cut short"):
            load_model(path, "demo")


def test_a_missing_file_and_an_unwritable_place_are_named(tmp_path):
    with pytest.raises(ModelError, match=r"cannot read .*absent\.json"):
        load_model(tmp_path / "absent.json", "demo")
    with pytest.raises(ModelError, match="cannot write"):
        save_model(MODEL, tmp_path / "absent" / "demo.json")


def test_a_failed_save_leaves_the_old_model(path):
    before = path.read_bytes()
    with pytest.raises(ValueError):
        save_model(Model("demo", arrays={"weights": [float("nan")]}), path)
    assert path.read_bytes() == before
