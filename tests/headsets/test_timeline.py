"""Counter and clock together, with the time given by the test."""

import numpy as np
import pytest

from hal.headsets.decoder import Run, Scale
from hal.headsets.timeline import Arrival, SampleClock, Timeline


def run(length, lost=0, span=256):
    return Run(lost, span, np.zeros((1, length), np.int32), Scale(1.0))


def streaming(rate_hz=250, span=256):
    """A second of samples has come by 101 s."""
    timeline = Timeline(rate_hz, 97.0)
    assert timeline.place(Arrival([run(rate_hz, span=span)], 101.0, is_first=True)) == [0]
    return timeline


@pytest.mark.parametrize("lost", [2, 130, 128, 5 * 128 + 3])
@pytest.mark.parametrize("jitter_s", [-0.05, 0.3])
def test_field_fault_12_elapsed_time_tells_whole_turns_of_the_counter(lost, jitter_s):
    silence_s = lost / 125
    arrival = Arrival([run(10, lost % 128, 128)], 101.08 + silence_s + jitter_s, silence_s > 0.8)
    assert streaming(125, 128).place(arrival) == [125 + lost]


def test_field_fault_11_bursts_are_timed_by_the_counter():
    timeline = streaming()
    for burst in range(1, 9):
        (start,) = timeline.place(Arrival([run(125)], 101 + burst / 2))
        assert start == 125 + 125 * burst
        assert np.diff(timeline.clock.times(start, 125)) == pytest.approx(0.004)


@pytest.mark.parametrize("true_rate_hz", [255.2, 256.0, 256.7])
def test_field_fault_10_the_clock_follows_the_true_rate_for_an_hour(true_rate_hz):
    random, clock, last_s = np.random.default_rng(0), SampleClock(256, 0.0), 0.0
    for end in range(96, 256 * 3600, 96):
        clock.observe(end, end / true_rate_hz + random.exponential(0.03))
        times = clock.times(end - 96, 96)
        assert times[0] > last_s
        assert abs(times[-1] - end / true_rate_hz) < 0.08
        last_s = times[-1]
    assert (np.diff(times) > 0).all()


def test_a_late_backlog_is_no_loss():
    timeline = streaming()
    timeline.pass_time(101.9)
    assert timeline.place(Arrival([run(240)], 101.96, follows_break=True)) == [250]


def test_a_reader_that_paused_loses_nothing():
    assert streaming().place(Arrival([run(20)], 130.0)) == [250]


def test_samples_faster_than_real_time_keep_the_counters_loss():
    assert streaming().place(Arrival([run(900), run(900, lost=7)], 101.1)) == [250, 1157]


def test_time_passes_in_a_silence_and_never_runs_back():
    timeline = streaming()
    timeline.pass_time(111.0)
    assert timeline.position == 250 + 9 * 250
    assert timeline.place(Arrival([run(25)], 111.1, is_first=True)) == [250 + 10 * 250]


def test_a_counter_that_restarts_does_not_invent_an_hour():
    restarted = run(12, lost=700_000, span=786_432)
    assert streaming(256, 786_432).place(Arrival([restarted], 101.05)) == [257]


def test_without_a_counter_a_break_is_counted_once():
    timeline = streaming(512, None)
    assert timeline.place(Arrival([run(64, span=None)], 102.625, follows_break=True)) == [1280]
    assert timeline.place(Arrival([run(64, lost=256, span=None)], 102.75)) == [1344]


@pytest.mark.parametrize("clock_error", [-0.025, 0.025])
def test_a_cyton_in_a_hot_or_cold_cabin_keeps_time_and_counts_one_lost_packet_as_one(clock_error):
    timeline, true_rate_hz = Timeline(250, 0.0), 250 * (1 + clock_error)
    for end in range(30, 150_001, 30):
        timeline.place(Arrival([run(30)], end / true_rate_hz, is_first=end == 30))
    assert timeline.clock.times(end - 1, 1)[0] == pytest.approx(end / true_rate_hz, abs=0.01)
    assert timeline.place(Arrival([run(29, lost=1)], (end + 30) / true_rate_hz)) == [end + 1]
