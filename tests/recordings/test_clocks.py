"""The rate and the length of any recording, whatever its clock did."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal.recordings import Hints, open_recording
from hal.recordings.assembly import assemble
from hal.recordings.signals.columns import Batch, Dialect
from tests.recordings.files import gaps_of, noise, play, write_table

UNIX = 1.7e9
RATES = [100, 125, 128, 200, 220, 250, 256, 500, 512, 1000, 1024]
STAMPINGS = ["exact", "milliseconds", "jitter", "packets", "bursts", "hundredths", "seconds"]


def stamped(due, way, rate, random):
    """When a computer would have stamped the samples that were due at these times."""
    if way == "jitter":
        return due + random.exponential(0.008, len(due))
    if way == "packets":  # as muselsl does: regular inside a packet, which comes late
        return due + random.uniform(0, 0.02, len(due))[np.arange(len(due)) // 12]
    if way == "bursts":
        every = random.uniform(0.05, 0.6)
        burst = (due // every).astype(int)
        late = random.exponential(0.003, burst[-1] + 1)[burst]
        return (burst + 1) * every + late + (due % every) * rate * 1e-5
    digits = {"exact": 7, "milliseconds": 3, "hundredths": 2, "seconds": 0}[way]
    return np.floor((due + random.uniform(0, 1)) * 10**digits) / 10**digits


def assembled(stamps, eeg, counts, stated_hz=None):
    table = np.array([*eeg, stamps * 0 if counts is None else counts])

    def read(selection, _):
        for first in range(0, len(stamps), 1000):
            some = slice(first, first + 1000)
            yield Batch(table[[*selection.eeg, *selection.others], some], stamps[some])

    column = None if counts is None else 2
    dialect = Dialect("test", ["O1", "O2", "Index"], ["uV"] * 3, stated_hz, counter_column=column)
    return assemble(dialect, read, Hints())


@settings(max_examples=150)
@given(
    rate=st.sampled_from(RATES),
    crystal=st.sampled_from([0.998, 1, 1.002]),
    seconds=st.integers(12, 40),
    way=st.sampled_from(STAMPINGS),
    clock=st.sampled_from([(UNIX, 1), (UNIX, 1e3), (UNIX, 1e6), (0, 1), (90, 1e3), (2205, 1e6)]),
    modulus=st.sampled_from([None, 256, 201, 2**16]),
    loss=st.sampled_from([0, 0, 0.05, 0.35]),
    pause_s=st.sampled_from([0, 0, 4.3, 5000.3]),
    copies=st.sampled_from([1, 1, 2]),
    step_back_s=st.sampled_from([0, 0, 3, 3600]),
    seed=st.integers(0, 1000),
)
def test_rate_and_length_are_true_on_any_clock(
    rate, crystal, seconds, way, clock, modulus, loss, pause_s, copies, step_back_s, seed
):
    random = np.random.default_rng(seed)
    index = np.arange(rate * seconds)
    stamps = stamped(index / rate * crystal, way, rate, random)
    late = index > 0.7 * len(index)
    pause = round(pause_s * rate)
    shift_s = round(pause_s) if way == "seconds" else pause / rate
    pause = round(shift_s * rate)
    stamps += shift_s * late - step_back_s * (index > 0.3 * len(index))
    kept = random.random(len(index))[index // 12] >= loss
    kept[:12] = kept[-12:] = True
    rows = np.repeat(index[kept], copies)
    counts = modulus and ((index + pause * late + seed) % modulus)[rows]
    # With no counter and no regular step, nothing tells lost samples from a lower rate.
    is_hidden = loss and not modulus and way not in ("exact", "milliseconds", "packets")
    is_hidden = is_hidden or (loss and not modulus and way == "milliseconds" and rate > 256)
    eeg = noise(2, len(index), seed)[:, rows]
    recording = assembled((stamps[rows] + clock[0]) * clock[1], eeg, counts, is_hidden and rate)
    assert (recording.stored_rate_hz, recording.samples) == (rate, kept.sum())
    slack_s = {"seconds": 1.1, "bursts": 0.7}.get(way, 0.15) if pause or not modulus else 0
    slack_s += 1.1 * bool(loss and not modulus)  # a smaller shortfall cannot be told from a burst
    assert recording.duration_s == pytest.approx((len(index) + pause) / rate, abs=slack_s + 1e-9)


def opened(tmp_path, columns, header=True, **hints):
    return open_recording(write_table(tmp_path / "a.csv", columns, header=header), **hints)


COUNT = 3000
INDEX, EEG = np.arange(COUNT), noise(2, COUNT)
DUE = INDEX / 250 + 3 * (INDEX >= 2000)


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("lsl_clock", 91234.5 + DUE),
        ("device", (2.2e9 + DUE * 1e6).round()),
        ("uptime", (86400e3 * 20 + DUE * 1e3).round()),
        ("received", UNIX + np.ceil(DUE * 4) / 4),
        ("epoch", ((UNIX + DUE) * 1e3).round()),
        ("时间", DUE + np.random.default_rng(0).uniform(0, 0.02, COUNT)),
        ("ticks", (6.38e17 + DUE * 1e7).astype(np.int64)),
        ("timestamp_ms", UNIX + DUE),
    ],
)
@pytest.mark.parametrize("header", [True, False])
def test_a_clock_is_known_by_its_values(tmp_path, name, stamps, header):
    columns = {"O1": EEG[0], name: stamps, "O2": EEG[1] + 3000 * DUE}
    recording = opened(tmp_path, columns, header, channels=None if header else ["O1", "O2"])
    assert (recording.info.rate_hz, recording.info.channels) == (250, ("O1", "O2"))
    assert gaps_of(recording) == [pytest.approx((8, 3), abs=0.1)]


@pytest.mark.parametrize(
    "worse",
    [INDEX * 0 + UNIX, np.floor(UNIX + DUE), INDEX / 250, INDEX, INDEX % 250 * 4, INDEX // 500],
    ids=["start", "whole seconds", "computed", "row numbers", "milliseconds alone", "trials"],
)
def test_of_two_clocks_the_better_is_used(tmp_path, worse):
    recording = opened(tmp_path, {"time": worse, "O1": EEG[0], "host": UNIX + DUE})
    assert (recording.info.rate_hz, gaps_of(recording)) == (250, [(8, 3)])


@pytest.mark.parametrize(("rate", "burst_s"), [(512, 0.06), (512, 0.11), (256, 0.047), (250, 0.13)])
def test_whole_seconds_on_samples_that_came_in_bursts(tmp_path, rate, burst_s):
    due = np.arange(rate * 15) / rate
    stamps = np.floor(UNIX + np.ceil(due / burst_s) * burst_s)
    recording = opened(tmp_path, {"ts": stamps, "Fp1": noise(1, len(due))[0]})
    assert (recording.info.rate_hz, recording.duration_s) == (rate, 15)


@pytest.mark.parametrize("pause_s", [60, 86400])
def test_a_devices_clock_with_many_pauses(tmp_path, pause_s):
    recording = opened(tmp_path, {"x": INDEX / 250 + INDEX // 500 * pause_s, "O1": EEG[0]})
    assert (recording.info.rate_hz, recording.duration_s) == (250, 12 + 5 * pause_s)


def test_a_packet_counter_shows_single_lost_packets(tmp_path):
    kept = INDEX // 2 % 5 != 2
    columns = {"t": UNIX + np.ceil(INDEX / 3) * 0.015, "n": INDEX // 2 % 100, "O1": EEG[0]}
    recording = opened(tmp_path, {name: values[kept] for name, values in columns.items()})
    assert (recording.info.rate_hz, recording.duration_s) == (200, 15)


def test_the_whole_file_outvotes_its_opening(tmp_path):
    index = np.arange(40_000)
    recording = opened(
        tmp_path,
        {"t": np.interp(index, [0, 9000, 40_000], [0, 36, 157.1]), "O1": noise(1, 40_000)[0]},
    )
    assert recording.info.rate_hz == 256


def test_a_counter_shows_losses_with_no_clock(tmp_path):
    kept = (INDEX < 500) | (INDEX >= 600)
    counter = np.where(INDEX == 900, 7, INDEX % 256)  # one damaged number is no loss
    recording = opened(tmp_path, {"n": counter[kept], "O1": EEG[0, kept]}, rate_hz=250)
    assert gaps_of(recording) == [pytest.approx((2, 0.4))]


def test_a_devices_counter_tells_a_clock_that_was_set_from_a_pause(tmp_path):
    stamps = UNIX + INDEX / 250 + 3600 * (INDEX >= 2000)
    recording = opened(tmp_path, {"time": stamps, "n": INDEX % 256, "O1": EEG[0]})
    assert recording.duration_s == 12
    assert "jump ahead by 3600 s" in recording.notices[0]
    assert opened(tmp_path, {"time": stamps, "n": INDEX, "O1": EEG[0]}).duration_s == 3612


def test_buffers_that_were_saved_twice_play_once(tmp_path):
    rows = np.concatenate([INDEX[max(0, first - 100) : first + 250] for first in INDEX[::250]])
    recording = opened(tmp_path, {"time": UNIX + rows / 250, "O1": EEG[0, rows]})
    np.testing.assert_allclose(play(recording), EEG[:1], atol=1e-4)
    assert recording.notices == ("1100 rows repeat an earlier one, and are left out.",)


def test_flat_and_coarse_signals_are_no_repeats(tmp_path):
    coarse = np.where(INDEX // 500 == 2, 0, (EEG[0] / 8).round())
    for stamps in (INDEX / 250, INDEX // 250):
        assert opened(tmp_path, {"time": UNIX + stamps, "O1": coarse}).samples == COUNT


def test_a_steady_clock_beats_the_tool_and_the_title(tmp_path):
    columns = {"timestamps": INDEX / 220} | dict.fromkeys(["TP9", "AF7", "AF8", "TP10"], EEG[0])
    assert opened(tmp_path, columns).info.rate_hz == 220
    recording = open_recording(write_table(tmp_path / "b.csv", columns, title="fs = 500\n"))
    assert recording.info.rate_hz == 220
    assert "states 500 Hz" in recording.notices[0]
