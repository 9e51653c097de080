"""What the LSL source makes of descriptions and timestamps. No library is loaded."""

from dataclasses import replace

import numpy as np
import pytest

from hal.errors import DeviceError
from hal.headsets.bridges import lsl_streams as rules
from hal.headsets.bridges.lsl_streams import Channel, Stream
from hal.headsets.bridges.samples import GapFinder, MotionHold, RunBuilder


def stream(labels="Fp1 O1", name="Amp", kind="EEG", source_id="", unit="uV", host="lab"):
    channels = tuple(Channel(*f"{label}:".split(":")[:2], unit) for label in labels.split(" "))
    return Stream(name, kind, source_id, host, 250.0, channels)


@pytest.mark.parametrize(
    ("labels", "wanted", "inputs"),
    [
        ("Counter FP1 t3:eeg O1:ECG HEOG AccX Fp1", None, {1: "Fp1", 2: "T7"}),
        ("Fp1 Fp2 O1 O2", ["o2", "Fp2"], {1: "Fp2", 3: "O2"}),
        ("Fp1 Fp2 O1", ["Cz", "", "Oz"], {0: "Cz", 2: "Oz"}),
        ("Ch1 Ch2 Ch3", ["", "O1"], {1: "O1"}),
    ],
)
def test_the_channels_that_are_used(labels, wanted, inputs):
    assert rules.eeg_inputs(stream(labels), wanted) == inputs


@pytest.mark.parametrize(
    ("labels", "wanted", "words"),
    [
        ("Ch1 Ch2", None, r"\(Ch1, Ch2\), and names no electrodes. .* set channels"),
        ("Fp1 Fp2 O1", ["O1", "O2"], "and no O2"),
        ("Fp1", ["O1", "O2"], "lists 2"),
    ],
)
def test_channels_are_never_guessed(labels, wanted, words):
    with pytest.raises(DeviceError, match=words):
        rules.eeg_inputs(stream(labels), wanted)


def test_units():
    known = {"microvolts": 1, "µV": 1, "Volts": 1e6, "mV": 1e3, "0": 1e6, "-6": 1, "": None}
    assert {unit: rules.stated_scales(stream(unit=unit), [0])[0] for unit in known} == known
    for unknown in (stream(unit="counts"), replace(stream(unit=""), format="integer")):
        with pytest.raises(DeviceError, match="Set unit under"):
            rules.stated_scales(unknown, [0])
    eeg_uv = np.random.default_rng(0).normal(4000, 10, (2, 250))
    assert [rules.guess_scale(stream(), eeg_uv / s) for s in (1, 1e3, 1e6)] == [1, 1e3, 1e6]
    for values in (eeg_uv * 0, eeg_uv * 1e3, eeg_uv[:, :0]):
        with pytest.raises(DeviceError, match="do not show one"):
            rules.guess_scale(stream(), values)


@pytest.mark.parametrize(
    ("rate_hz", "words"), [(0, "no regular rate"), (8, "8 Hz"), (1e6, "fixed")]
)
def test_a_rate_that_is_no_eeg(rate_hz, words):
    with pytest.raises(DeviceError, match=words):
        rules.check_rate(replace(stream(), rate_hz=rate_hz))


def test_a_passengers_streams_are_never_picked():
    eeg, other = (stream(name="Muse", source_id=f"Muse{n}") for n in (1, 2))
    gyro, others = (stream("X Y Z", "Muse", "GYRO", f"Muse{n}") for n in (1, 2))
    everything = [other, others, eeg, gyro, replace(gyro, host="elsewhere")]
    for address in (None, "muse"):
        with pytest.raises(DeviceError, match="one of 'lsl:Muse1', 'lsl:Muse2'"):
            rules.choose_stream(everything, address)
    assert rules.choose_stream(everything, "Muse1") is eeg
    assert rules.motion_streams(eeg, everything) == [gyro]
    assert rules.motion_streams(eeg, [eeg, other, others]) == []
    assert rules.motion_streams(eeg, [eeg, others]) == []


def test_motion_by_name_and_in_other_units():
    eeg, imu = (
        stream(name="Muse_EEG"),
        stream("ACC_X ACC_Y ACC_Z", "Muse_ACCGYRO", "ACC", "", "m/s2"),
    )
    assert rules.motion_streams(eeg, [eeg, imu, replace(imu, name="Seat")]) == [imu]
    assert rules.motion_axes(imu) == (None, ([0, 1, 2], pytest.approx(1 / 9.80665)))


def lost(stamps_s, chunk=32):
    finder = GapFinder(250.0)
    parts = [finder.lost_before(stamps_s[at : at + chunk]) for at in range(0, len(stamps_s), chunk)]
    counts = np.concatenate(parts)
    return {int(at): int(counts[at]) for at in np.flatnonzero(counts)}


def test_exact_timestamps_show_each_lost_sample():
    index = np.delete(np.arange(5000), [640, *range(2000, 2030)])
    assert lost(7e5 + index / 250.1) == {640: 1, 1999: 30}


@pytest.mark.parametrize(("burst", "jitter_s"), [(1, 0.004), (12, 0.03), (125, 0.02)])
def test_jitter_and_bursts_are_no_gaps_and_a_long_gap_still_is(burst, jitter_s):
    index = np.arange(15000) // burst
    late_s = np.random.default_rng(0).uniform(0, jitter_s, 15000)
    stamps_s = index * burst / 250 + late_s[index]
    assert lost(stamps_s) == {}
    stamps_s[9000:] += 2
    assert lost(stamps_s) == {9000: pytest.approx(500, abs=burst + 8)}


def test_timestamps_that_are_no_times():
    assert lost(np.array([0.0, np.nan, np.inf, -np.inf, 0.0, 0.0] * 99)) == {}


def test_motion_is_held_until_it_is_stale():
    hold = MotionHold()
    hold.push(np.full((3, 2), [1.0, 2.0]), np.array([10.0, 10.1]))
    held = hold.at(np.array([5.0, 10.05, 10.2, 11.0]))[0]
    np.testing.assert_array_equal(held, [np.nan, 1, 2, np.nan])


def test_a_fast_stream_is_filtered_and_keeps_its_gaps():
    t = np.arange(8000) / 4000
    values = (20 * np.sin(2 * np.pi * 10 * t) + 500 * np.sin(2 * np.pi * 990 * t))[None]
    values[0, 7000] = np.inf
    missing = np.where(np.arange(8000) == 4000, 400, 0)
    first, second = RunBuilder(4000.0).runs(values, missing, [None, None])
    assert (first.lost, first.length, second.lost, second.length) == (0, 1000, 100, 1000)
    assert np.abs(first.counts[0, 20:]).max() == pytest.approx(20, abs=0.5)
    assert np.isnan(second.counts).any() and not np.isinf(second.counts).any()
