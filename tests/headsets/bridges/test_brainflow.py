"""BrainFlow's synthetic board, and what its adapter refuses. The contract suite has its Cyton."""

import ctypes
from contextlib import closing

import pytest
from brainflow import board_shim

from hal.errors import ConfigError, DeviceError
from hal.headsets.bridges import brainflow
from hal.headsets.connect import check_headset, open_headset
from hal.headsets.registry import parse_source
from tests.headsets import rig


def described(source, **headset):
    """It asks BrainFlow's table of boards, and opens none."""
    spec, address = parse_source(source)
    return spec.link(address, rig.sections(source, **headset), None).describe().info


def test_the_synthetic_board():
    sections = rig.sections("BrainFlow:SYNTHETIC_BOARD", channels=["", "O1", "O2"])
    with closing(open_headset(sections, None, rig.EAGER)) as headset:
        blocks = rig.read_until(headset, lambda block: block.end > 300)  # past the counter's wrap
    assert (headset.info.channels, headset.info.rate_hz) == (("O1", "O2"), 250)
    assert headset.lost_samples == 0 and 0 < headset.battery_percent <= 100
    quiet, loud = rig.microvolts(blocks).std(axis=1)  # its sines grow with the input's number
    assert 10 < quiet < loud < 60
    assert rig.joined(blocks, "gyro_dps").shape == (3, blocks[-1].end)


def test_every_board_is_described_or_refused_in_words():
    rates_hz = {}
    for board in set(board_shim.BoardIds) - {board_shim.BoardIds.NO_BOARD}:
        try:
            rates_hz[board.name] = described(f"brainflow:{board.name}", channels=["O1"]).rate_hz
        except ConfigError as error:
            assert "gives no EEG" in str(error)
    assert len(rates_hz) >= 50 and all(100 <= rate <= 1000 for rate in rates_hz.values())
    assert described("brainflow:Cyton+Daisy") == described("brainflow:2")
    assert described("brainflow:muse2").has_motion


@pytest.mark.parametrize(
    ("address", "given"),
    [
        ("COM3", {"serial_port": "COM3"}),
        ("00:55:da:b0:06:d6", {"mac_address": "00:55:da:b0:06:d6"}),
        ("127.0.0.1:6677", {"ip_address": "127.0.0.1", "ip_port": 6677}),
        ("UN-2019.05.51", {"serial_number": "UN-2019.05.51"}),
        ("other_info=a,b, Master_Board = cyton", {"other_info": "a,b", "master_board": 0}),
    ],
)
def test_an_address_becomes_brainflows_parameters(address, given):
    defaults = vars(board_shim.BrainFlowInputParams())
    assert vars(brainflow._parameters(board_shim, address)) == defaults | given


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("brainflow", "no BrainFlow board is named.* cyton,"),
        ("brainflow:cytn", "Did you mean cyton"),
        ("brainflow:ganglion", "4 inputs, and no montage"),
        ("brainflow:cyton:port=1", "no parameter 'port'"),
        ("brainflow:cyton:timeout=soon", "whole number"),
    ],
)
def test_a_mistake_is_named(source, words):
    with pytest.raises(ConfigError, match=words):
        described(source)


def test_a_port_that_is_not_there(tmp_path):
    (fault,) = check_headset(rig.sections(f"brainflow:cyton:{tmp_path}/none"))
    assert "UNABLE_TO_OPEN_PORT" in fault.cause and "Check the port" in fault.cure


def test_a_library_for_another_processor(monkeypatch):
    monkeypatch.setattr(board_shim.BoardControllerDLL, "_BoardControllerDLL__instance", None)
    monkeypatch.setattr(ctypes.cdll, "LoadLibrary", lambda path: ctypes.CDLL(__file__))
    monkeypatch.setenv("LD_LIBRARY_PATH", "")
    with pytest.raises(DeviceError, match=r"does not load .* Raspberry Pi\. Build it from source"):
        described("brainflow:synthetic")
