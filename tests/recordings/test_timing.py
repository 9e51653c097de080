"""Rates and gaps from timestamps as computers really write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from hal.errors import RecordingError
from hal.recordings import open_recording
from tests.recordings.files import gaps_of, noise, write_table

RATE = 256
DUE = np.arange(RATE * 40) / RATE
UNIX = 1.7e9
JITTER = np.random.default_rng(1).uniform(0, 0.03, len(DUE))

CLOCKS = {
    "exact": DUE.round(3),
    "jitter": DUE + JITTER,
    "packets": np.ceil(DUE * RATE / 12) * 12 / RATE + np.repeat(JITTER, 12)[11 : len(DUE) + 11],
    "bursts": np.ceil(DUE / 0.48) * 0.48,
    "whole seconds": np.floor(DUE),
    "slow crystal": DUE * 1.005,
    "stall and catch-up": np.where((DUE > 9) & (DUE < 14), 14, DUE),
    "step back": DUE - 3600 * (DUE > 9),
    "short step back": DUE - 0.5 * (DUE > 9),
    "stray stamps": DUE + 5 * (DUE == 7) - 5 * (DUE == 11),
    "some stamps only": np.where(np.arange(len(DUE)) % 16, np.nan, DUE),
}


def opened(tmp_path, stamps, **hints):
    columns = {"timestamp": stamps, "O1": noise(1, len(stamps))[0]}
    return open_recording(write_table(tmp_path / "a.csv", columns), **hints)


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_bad_clock_alone_makes_no_gap(tmp_path, clock):
    recording = opened(tmp_path, UNIX + CLOCKS[clock])
    assert (recording.info.rate_hz, recording.duration_s) == (RATE, 40)


@pytest.mark.parametrize("clock", CLOCKS)
def test_lost_samples_are_a_gap_on_any_clock(tmp_path, clock):
    kept = (DUE < 24) | (DUE >= 27)
    recording = opened(tmp_path, UNIX + CLOCKS[clock][kept])
    assert recording.info.rate_hz == RATE
    assert gaps_of(recording) == [pytest.approx((24, 3), abs=0.1)]


def test_exact_stamps_show_every_lost_packet(tmp_path):
    kept = np.arange(len(DUE)) % 200 < 188
    recording = opened(tmp_path, DUE[kept].round(3))
    assert recording.info.rate_hz == RATE
    assert {round(length * RATE) for _, length in gaps_of(recording)} == {12}
    assert recording.duration_s == 40


def clock_text(pattern):
    start = datetime(2024, 3, 1, 23, 59, 50)
    return [(start + timedelta(seconds=second)).strftime(pattern) for second in DUE]


@pytest.mark.parametrize(
    "stamps",
    [
        lambda: DUE * 1e3,
        lambda: (DUE * 1e6).round(),
        lambda: ((UNIX + DUE) * 1e3).round(),
        lambda: ((UNIX + DUE) * 1e9).astype(np.int64),
        lambda: clock_text("%Y-%m-%dT%H:%M:%S.%f+01:00"),
        lambda: clock_text("%d/%m/%Y %H:%M:%S.%f"),
        lambda: clock_text("%I:%M:%S.%f %p"),
        lambda: [text[:-5] for text in clock_text("%M:%S.%f")],  # as a spreadsheet shortens it
    ],
)
def test_every_spelling_of_time_gives_the_rate(tmp_path, stamps):
    recording = opened(tmp_path, stamps())
    assert (recording.info.rate_hz, recording.duration_s) == (RATE, 40)


def test_a_rate_that_contradicts_the_stamps_wins_aloud(tmp_path):
    recording = opened(tmp_path, DUE, rate_hz=512)
    assert recording.duration_s == 20
    assert "suggest 256 Hz" in recording.notices[0]


def test_a_leap_of_years_is_refused_at_once(tmp_path):
    with pytest.raises(RecordingError, match=r"days.*timestamps"):
        opened(tmp_path, UNIX + DUE + 1e8 * (DUE > 35))
