import math

import pytest

from edge.detectors.base import Reading
from edge.monitor.fusion import Fusion, FusionSettings
from hal.errors import ConfigError
from tests.loop.scripted import Script, write_blend

FATIGUE, DISTRACTION = Script().kind(), Script(feeds="distraction").kind()
DETECTORS = {"mind": DISTRACTION, "gaze": DISTRACTION} | dict.fromkeys("abxyz", FATIGUE)


@pytest.fixture
def settings(tmp_path):
    """`a` and `b` are blended, `x` and `y` warn alone, and `z` is only reported."""
    model = write_blend(tmp_path / "blend.json", bias=-3.0, a=(2.0, -1.0), b=(0.5, -2.0))
    return FusionSettings.model_construct(model=model, alone=("x", "y"))


@pytest.fixture
def combine(settings):
    fusion = Fusion(DETECTORS, settings)
    return lambda asleep="", **evidence: fusion.combine(
        {name: Reading(0, value, name in asleep) for name, value in evidence.items()}
    )


def percent(log_odds):
    return pytest.approx(100 / (1 + math.exp(-log_odds)))


def test_the_blend_is_a_weighted_sum_of_log_odds_above_the_usual(combine):
    assert combine(a=80, b=50)[0] == percent(-3 + 2 * (math.log(4) + 1) + 0.5 * 2)
    assert combine(a=80)[0] > 50 > combine(a=20)[0] == percent(-3 + 2 * (1 - math.log(4)))


def test_no_one_detector_is_ever_certain(combine):
    assert combine(b=100)[0] == percent(-2 + 0.5 * math.log(199))
    assert combine(b=0)[0] == percent(-2 - 0.5 * math.log(199))
    assert combine(x=0, a=0)[0] == percent(-1 - 2 * math.log(199))


def test_fatigue_is_the_highest_of_the_blend_and_those_that_warn_alone(combine):
    assert combine(mind=5, x=70, y=20, a=10, z=99)[0] == 70
    assert combine(x=20, y=70)[0] == 70
    assert combine(x=20, a=80)[0] == combine(a=80)[0]


def test_with_no_detector_that_counts_nothing_is_known(combine):
    assert combine() == combine(z=99, asleep="z") == (None, False, None)


def test_only_a_detector_that_warns_alone_can_call_it_sleep(combine):
    assert combine(x=50, y=10, asleep="x")[1]
    assert not combine(x=49.9, y=90, asleep="x")[1]
    assert not combine(a=99, asleep="a")[1]


def test_distraction_is_the_highest_of_its_detectors(combine):
    assert combine(mind=60, gaze=20) == combine(mind=20, gaze=60) == (None, False, 60)
    assert combine(mind=0)[2] == 0


def test_detectors_that_could_never_warn_are_refused(settings):
    assert Fusion({"a": FATIGUE}, settings).can_warn(["z", "a"])
    assert Fusion({"x": FATIGUE}, settings).can_warn(["x"])
    assert not Fusion(DETECTORS, settings).can_warn(["z", "mind"])
    with pytest.raises(
        ConfigError, match=r"^no detector .* detectors\.off, or add .* fusion\.alone\.$"
    ):
        Fusion({"z": FATIGUE}, settings)


def test_the_shipped_blend_is_the_default():
    fusion = Fusion({"spindles": FATIGUE}, FusionSettings.model_construct(model=None, alone=()))
    low, high = (fusion.combine({"spindles": Reading(0, value)})[0] for value in (1, 99))
    assert low < 50 < high


def test_an_offset_moves_one_detector_and_no_other(settings):
    offset = {"x": -1.0, "a": -0.5, "mind": -2.0}
    fusion = Fusion(DETECTORS, settings.model_copy(update={"offset": offset}))
    assert fusion.combine({"x": Reading(0, 50, True)})[:2] == (percent(-1), False)
    assert fusion.combine({"y": Reading(0, 50, True)})[:2] == (50, True)
    assert fusion.combine({"a": Reading(0, 50)})[0] == percent(-3 + 2 * (1 - 0.5))
    assert fusion.acting_distraction({"mind": Reading(0, 50)}) == percent(-2)
