import numpy as np
import pytest

from edge.dsp.frontend import FrontEnd
from edge.lab.bench.band_powers import our_side, scipy_side
from hal.stream import Block, StreamInfo
from tests.loop.support import simulated_eeg


@pytest.mark.parametrize("rate_hz", [128, 250, 256])
def test_both_sides_give_the_band_powers_of_the_loop(rate_hz):
    info, raw = StreamInfo(rate_hz, ("C3", "C4")), simulated_eeg(8, 2, rate_hz) + 4000
    raw[:, 0] = raw[:, 1]  # the loop knows no sample before its first
    sides, front_end = (our_side(info, raw), scipy_side(info, raw)), FrontEnd(info)
    starts = range(1, 7 * rate_hz, front_end.frame.grid.input_hop)
    for start, frame in zip(starts, front_end.push(Block(0, raw[:, 1:])), strict=False):
        ours, theirs = (side(start) for side in sides)
        np.testing.assert_array_equal(ours, frame.band_power)
        np.testing.assert_allclose(theirs, ours, rtol=1e-3)
    assert front_end.frame.count >= 14
