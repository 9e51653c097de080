"""How a recording is fitted to a device."""

from types import SimpleNamespace

import numpy as np
import pytest

from hal.emulators.faults import InjectedFault
from hal.emulators.signal import assign_inputs, device_signal
from hal.errors import ConfigError
from hal.headsets.devices.cyton import CYTON
from hal.stream import Block, StreamInfo
from tests.headsets.rig import ArraySource, joined


def played(source, rate_hz, ac_coupled=False):
    return joined(list(device_signal(source, [0], rate_hz, 10, ac_coupled)), "microvolts")[0]


def tone(hz, rate_hz, seconds=12):
    return 50 * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate_hz)) / rate_hz)


@pytest.mark.parametrize(("before", "after"), [(128, 250), (500, 125), (256, 200), (100, 512)])
@pytest.mark.parametrize("hz", [1, 35])
def test_resampling_keeps_length_amplitude_and_phase(before, after, hz):
    got = played(ArraySource([4000 + tone(hz, before)], before, ["O1"]), after)
    assert len(got) == 12 * after
    assert np.abs(got - 4000 - tone(hz, after))[after:-after].max() < 0.1


def test_what_the_lower_rate_cannot_carry_is_not_folded_back():
    assert np.abs(played(ArraySource([tone(115, 500)], 500, ["O1"]), 125)[125:-125]).max() < 0.1


def test_an_offset_is_removed_for_a_device_with_a_small_range():
    got = played(ArraySource([30_000 + tone(10, 250)], 250, ["O1"]), 250, ac_coupled=True)
    assert np.abs(got - tone(10, 250)).max() < 0.6


def test_gaps_keep_their_length():
    blocks = [Block(0, np.float32([[1, np.nan, 3]])), Block(6, np.float32([[7]]))]
    source = SimpleNamespace(info=StreamInfo(250, ("O1",)), blocks=lambda: iter(blocks))
    assert played(source, 250).tolist() == [1, 1, 3, 3, 3, 3, 7]


@pytest.mark.parametrize(
    ("channels", "inputs"),
    [
        (["C3"], {"C3": "C3"}),
        (["Oz", "O1", "AF8"], {"O1": "O1", "O2": "Oz", "Fp2": "AF8"}),
        (["ch1", "Fp1"], {"Fp1": "Fp1", "Fp2": "ch1"}),
    ],
)
def test_each_channel_goes_to_the_nearest_free_input(channels, inputs):
    rows = zip(CYTON.montage, assign_inputs(channels, CYTON.montage), strict=True)
    assert {usual: channels[row] for usual, row in rows if row is not None} == inputs


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("drop@30:0.5", InjectedFault("drop", 30, 0.5)),
        ("Stall @ 2.5s", InjectedFault("stall", 2.5, 3)),
        ("unplug 5\r\n", InjectedFault("unplug", 0, 5)),
        ("garbage", InjectedFault("garbage", 0, 0.1)),
    ],
)
def test_faults_as_people_type_them(text, fault):
    assert InjectedFault.parse(text) == fault


@pytest.mark.parametrize("text", ["", "fire@1", "drop@-1", "drop@nan", "drop@1:0", "drop@1:2:3"])
def test_a_mistyped_fault_shows_the_form(text):
    with pytest.raises(ConfigError, match="KIND@AT"):
        InjectedFault.parse(text)
