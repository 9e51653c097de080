from itertools import pairwise

import pytest

from edge.service.timekeeper import Timekeeper
from tests.service.support import RATE, noise


def placed(spans, grace_s=1.0, every_s=0.2):
    """The (start, end) of blocks that are given as (start, length)."""
    keeper = Timekeeper(RATE, 0.0, grace_s)
    blocks = [keeper.place(noise(*span), (n + 1) * every_s) for n, span in enumerate(spans)]
    assert all(before.end <= after.start for before, after in pairwise(blocks))
    return [(block.start, block.end) for block in blocks]


@pytest.mark.parametrize(("length", "every_s"), [(50, 0.2), (49, 0.2), (5000, 0.2), (50, 0.001)])
def test_a_source_that_keeps_time_is_left_alone(length, every_s):
    spans = [(n * length, length) for n in range(500)]
    assert placed(spans, every_s=every_s) == [(start, start + length) for start, _ in spans]


def test_a_pause_of_this_process_loses_no_samples():
    assert placed([(0, 50), (50, 2500)], every_s=10) == [(0, 50), (50, 2550)]


def test_time_passes_while_a_source_hangs_and_its_samples_go_on_after_the_gap():
    spans = placed([(0, 50), *[(50, 0)] * 50, (50, 50), (100, 50)])
    assert spans[-3:] == [(2300, 2300), (2300, 2350), (2350, 2400)]


def test_time_does_not_pause_when_a_silent_source_goes_on_to_hang():
    spans = placed([(50, 0), (100, 0), (100, 0), (100, 0)])
    assert [end for _, end in spans] == [50, 100, 150, 200]


def test_time_passes_while_a_source_trickles():
    assert placed([(n, 1) for n in range(100)])[-1][1] > 18 * RATE


def test_a_headset_has_time_to_connect():
    ends = [end for _, end in placed([(0, 0)] * 35, grace_s=6.0)]
    assert ends[28] == 0 and ends[-1] == RATE
