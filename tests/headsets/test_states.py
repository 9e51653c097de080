"""A real recording gives the same states through each emulator and driver as in a replay."""

import math
from contextlib import closing

import numpy as np
import pytest

from edge.config import Config
from edge.monitor.monitor import Monitor
from hal.emulators.loopback import Loopback
from hal.emulators.registry import FIRMWARES, firmware_for
from hal.recordings import open_recording
from hal.status import State
from tests.headsets import rig

AWAKE_S, ASLEEP_S = (0, 180), (420, 460)
# Rounding, and another rate's filter, move a score that is close to its threshold.
AGREEMENT = 0.9
SAME_PACKETS = ("thinkgear-dongle", "emotiv-x")  # as their plain forms, once decoded


@pytest.fixture(scope="module")
def falling_asleep(data):
    with closing(open_recording(data / "asleep/sub-002_eeg.edf")) as recording:
        eeg, info = rig.microvolts(recording.blocks()), recording.info
    parts = [eeg[:, int(a * info.rate_hz) : int(b * info.rate_hz)] for a, b in (AWAKE_S, ASLEEP_S)]
    return rig.ArraySource(np.hstack(parts), info.rate_hz, info.channels)


@pytest.fixture(scope="module")
def replayed(falling_asleep):
    return states(falling_asleep.info, falling_asleep.blocks())


def states(info, blocks):
    monitor = Monitor(info, Config(), unattended=True)
    return {update.t: update.status.state for block in blocks for update in monitor.push(block)}


def agreement(expected, got):
    """Updates fall at other times at another rate, so each is compared with the nearest."""
    times = np.array(list(expected))
    return np.mean([expected[times[np.abs(times - t).argmin()]] == got[t] for t in got])


@pytest.mark.parametrize("device", [name for name in FIRMWARES if name not in SAME_PACKETS])
def test_the_states_are_those_of_the_replay(device, falling_asleep, replayed):
    rig.require_tools(firmware_for(device))
    with Loopback(device, falling_asleep, speed=math.inf) as headset:
        live = states(headset.info, headset.blocks())
    assert sum(state not in (State.LEARNING, State.NO_SIGNAL) for state in live.values()) > 40
    assert max(live) == pytest.approx(max(replayed), abs=0.5)
    assert agreement(replayed, live) >= AGREEMENT


def test_inputs_with_no_electrode_are_mapped_out_without_a_config(falling_asleep, replayed):
    with rig.emulated("cyton", falling_asleep) as emulator, rig.connected(emulator) as headset:
        blocks = rig.read_until(headset, lambda block: block.end >= 250 * max(replayed))
    assert agreement(replayed, states(headset.info, blocks)) >= AGREEMENT


def test_the_baseline_survives_a_reconnection(falling_asleep, replayed):
    learnt_s = min(t for t, state in replayed.items() if state != State.LEARNING) + 5
    with (
        rig.emulated("cyton", falling_asleep, faults=[f"unplug@{learnt_s}:0.5"]) as emulator,
        rig.connected(emulator, channels=emulator.channels) as headset,
    ):
        blocks = rig.read_until(headset, lambda _: headset.lost_samples)
        blocks += rig.read_until(headset, lambda block: block.end >= 250 * (learnt_s + 20))
    later = {state for t, state in states(headset.info, blocks).items() if t > learnt_s}
    assert State.LEARNING not in later
    assert later - {State.NO_SIGNAL}
