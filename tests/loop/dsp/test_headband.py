"""What a headband in a vehicle adds to EEG. The EEG here is simulated unless `data` is used."""

import json

import numpy as np
import pytest
from scipy import signal

from edge.config import Config
from edge.detectors.base import Reading
from edge.dsp.frontend import FrontEnd
from edge.lab.evaluation.edits import with_sway
from edge.monitor.fusion import Fusion
from edge.monitor.monitor import Monitor
from edge.monitor.wearer.refit import RefitFinder
from hal.recordings import open_recording
from hal.status import State
from hal.stream import Block, StreamInfo
from tests.loop.support import (
    ASLEEP_UV,
    AWAKE_UV,
    awake,
    first_warning_s,
    load,
    monitor_for,
    play,
    simulated_eeg,
    states,
)

RATE = 128
MUSE = ("TP9", "AF7", "AF8", "TP10")


def gap(seconds, channels=1):
    return np.full((channels, seconds * RATE), np.nan)


def blinks(seconds, every_s, width_s=0.07, first_s=10):
    times = np.arange(seconds * RATE) / RATE
    starts = np.arange(first_s, seconds - 1, every_s)
    return 150 * np.exp(-(((times - starts[:, None]) / width_s) ** 2)).sum(axis=0)


def last_update(samples, channels):
    return play(monitor_for(channels), samples)[-1]


@pytest.mark.parametrize("gain", [0.25, 4])
@pytest.mark.parametrize("every_s", [0.5, 1.3, 6])
def test_blinks_are_counted_at_any_rate_and_gain(every_s, gain):
    samples = awake(75, 4)
    samples[[0, 3]] -= blinks(75, every_s)
    update = last_update(gain * samples, MUSE)
    assert update.blinks_per_min == pytest.approx(60 / every_s, abs=2.5)
    assert update.status.state == "alert"


def test_slow_blinks_are_reported_as_longer():
    def length_s(width_s):
        update = last_update(awake(40) + blinks(40, 3, width_s), ("Fp1",))
        return update.as_json()["blink_s"]

    assert 0.1 < length_s(0.07) < 0.18
    assert 0.25 < length_s(0.2) < 0.4


def test_a_closure_of_seconds_counts_as_one_long_blink():
    times = np.arange(40 * RATE) / RATE
    closure = 75 * (np.tanh((times - 31) / 0.05) - np.tanh((times - 33) / 0.05))
    usual = awake(40) + np.pad(blinks(30, 3), (0, 10 * RATE))
    before, after = (last_update(samples, ("Fp1",)) for samples in (usual, usual + closure))
    assert after.blinks_per_min == pytest.approx(before.blinks_per_min * 8 / 7, rel=0.01)
    assert 8 * after.blink_s - 7 * before.blink_s == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("other_side", [0, -1], ids=["one electrode pops", "a glance"])
def test_a_deflection_that_the_two_sides_do_not_share_is_no_blink(other_side):
    samples = awake(40, 2) + np.outer([1, other_side], blinks(40, 2))
    assert last_update(samples, ("Fp1", "Fp2")).blinks_per_min == 0


def test_a_montage_that_shows_no_blinks_reports_none():
    assert last_update(awake(40) + blinks(40, 2), ("O1",)).as_json()["blinks_per_min"] is None


def test_real_rapid_blinking_is_counted_and_is_not_sleep(data):
    info, samples = load(data / "artifacts/sub-01_eeg.edf")
    updates = play(Monitor(info, Config()), samples, samples, samples)
    assert updates[-1].blinks_per_min > 60
    assert first_warning_s(updates) == np.inf


def test_a_long_pause_in_blinking_warns_only_with_some_alpha():
    def first_warning(amplitudes_uv):
        pause = simulated_eeg(60, amplitudes_uv=amplitudes_uv, seed=1)
        return first_warning_s(play(monitor_for(("Fp1",)), awake(120) + blinks(120, 3), pause))

    assert first_warning(AWAKE_UV) == np.inf
    assert 130 < first_warning({**AWAKE_UV, (9, 11): 2.6}) < 165


@pytest.mark.parametrize("wearer", [21, 51], ids=["for shut eyes", "for light sleep"])
def test_sway_on_a_real_wearer_who_seldom_blinks_is_not_taken(data, wearer):
    recording = with_sway(open_recording(data / f"awake-muse/sub-{wearer}_eeg.edf"), seed=wearer)
    monitor = Monitor(recording.info, Config())
    updates = [update for block in recording.blocks() for update in monitor.push(block)]
    assert first_warning_s(updates) == np.inf


def test_sway_with_gentle_skirts_is_not_shut_eyes(data):
    """It lifts alpha nearly as much as theta, and hides the blinks."""
    info, samples = load(data / "awake-muse/sub-06_eeg.edf")
    band = signal.butter(1, (1, 6), "bandpass", fs=info.rate_hz, output="sos")
    sway = signal.sosfilt(band, np.random.default_rng(4).normal(size=samples.shape))
    sway *= 15 / sway.std() * (np.arange(sway.shape[1]) > 200 * info.rate_hz)
    assert first_warning_s(play(Monitor(info, Config()), samples + sway)) == np.inf


def test_light_sleep_that_the_electrodes_share_is_warned_of_nearly_as_soon_as_on_one(data):
    info, forehead = load(data / "forehead-onset/sub-01_run-7_eeg.edf")
    samples = forehead[:, : round(500 * info.rate_hz)]
    alone = first_warning_s(play(Monitor(info, Config()), samples))
    shared = first_warning_s(
        play(monitor_for(MUSE, info.rate_hz), samples * [[1], [0.5], [0.5], [1]])
    )
    assert 180 < alone < 500  # the label says 180 s
    assert shared == pytest.approx(alone, abs=15)


@pytest.mark.parametrize("junk_uv", [ASLEEP_UV, {**AWAKE_UV, (9, 11): 14}], ids=["slow", "alpha"])
def test_one_bad_electrode_does_not_outvote_the_good_ones(junk_uv):
    def first_warning(rows):
        samples = awake(160, 4)
        samples[rows, 100 * RATE :] = simulated_eeg(60, len(rows), amplitudes_uv=junk_uv)
        return first_warning_s(play(monitor_for(MUSE), samples))

    assert first_warning([0]) == np.inf
    assert first_warning([0, 1, 2, 3]) < 115


@pytest.mark.parametrize("channels", [MUSE, ("O1", "O2")])
def test_a_steady_line_is_no_rhythm(channels):
    times = np.arange(220 * RATE) / RATE
    line = 30 * np.sin(2 * np.pi * 7.05 * times) * ((times > 100) & (times < 180))
    assert states(play(monitor_for(channels), awake(220, len(channels)) + line), 64) == {"alert"}


def test_a_line_is_taken_out_of_the_spectrum_and_alpha_is_not():
    def alpha_db(added):
        frames = FrontEnd(StreamInfo(RATE, ("O1",))).push(Block(0, np.float32(awake(60) + added)))
        return np.median([frame.levels_db[0, 2] for frame in frames][40:])

    line = 20 * np.sin(2 * np.pi * 10.3 * np.arange(60 * RATE) / RATE)
    assert alpha_db(line) < alpha_db(0) + 1
    assert alpha_db(simulated_eeg(60, amplitudes_uv={(9.5, 10.5): 14})) > alpha_db(0) + 10


def test_vibration_that_the_accelerometer_sees_is_cancelled_and_shut_eyes_still_show():
    late = np.arange(200 * RATE) >= 100 * RATE
    shaking = simulated_eeg(200, 3, amplitudes_uv={(10, 13): 1}, seed=5) * late
    samples = awake(200) + 6 * np.roll(shaking.sum(axis=0), 3)
    samples[:, 170 * RATE :] += simulated_eeg(30, amplitudes_uv={(8.5, 10): 20})

    def first_warning(accel_g):
        monitor = Monitor(StreamInfo(RATE, ("O1",), has_motion=True), Config())
        return first_warning_s(monitor.push(Block(0, np.float32(samples), accel_g=accel_g)))

    assert first_warning(None) < 110
    assert 170 < first_warning(np.float32(0.04 * shaking + [[0], [0], [1]])) < 177


def test_a_real_headset_on_a_desk_is_no_signal_and_teaches_no_baseline(data):
    for path in sorted(data.glob("not-worn/*.edf")):
        info, samples = load(path)
        monitor = Monitor(info, Config())
        updates = play(monitor, *[samples, samples[:, ::-1]] * 3)
        assert states(updates, 15) == {"no_signal"}
        assert monitor.snapshot() is None


def test_real_forehead_eeg_with_much_beta_is_no_noise(data):
    info, samples = load(data / "awake-forehead/sub-01_eeg.edf")
    frames = FrontEnd(info).push(Block(0, samples[:, :130_000]))
    assert np.mean([frame.good[0] for frame in frames]) > 0.93


@pytest.mark.parametrize("gain", [0.25, 2])
def test_real_sleep_is_warned_of_at_any_gain(data, gain):
    for path in sorted(data.glob("asleep/*.edf"))[::4]:
        samples = gain * load(path)[1][:, 300 * RATE : 450 * RATE]
        assert play(monitor_for(("Fp1",)), samples)[-1].status.level >= 2, path.name


def test_with_a_profile_real_sleep_is_warned_of_within_15_s(data):
    delays = []
    for path in sorted(data.glob("asleep/*.edf")):
        samples, earlier = load(path)[1], monitor_for(("C3",))
        play(earlier, samples[:, : 100 * RATE])
        monitor = monitor_for(("C3",), profile=json.loads(json.dumps(earlier.snapshot())))
        delays.append(first_warning_s(play(monitor, samples[:, 440 * RATE : 460 * RATE])))
    assert np.mean(np.array(delays) <= 15) >= 0.9


def test_a_short_trip_does_not_replace_the_profile():
    earlier = monitor_for()
    play(earlier, awake(70))
    monitor = monitor_for(profile=earlier.snapshot())
    assert states(play(monitor, awake(30)), 10) == {"alert"}
    assert monitor.snapshot() is None


def other_head(seconds, alpha_uv=4.5, seed=1):
    """More alpha than `awake` even when alert, through better contact."""
    return 2 * simulated_eeg(seconds, amplitudes_uv={**AWAKE_UV, (9, 11): alpha_uv}, seed=seed)


def test_the_baseline_follows_a_handover_and_still_sees_drowsiness():
    assert first_warning_s(play(monitor_for(), awake(400), other_head(100))) < 500
    updates = play(monitor_for(), awake(400), gap(20), other_head(200), other_head(60, 12))
    assert 620 < first_warning_s(updates) < 650


@pytest.mark.parametrize("is_blinking", [True, False])
def test_a_change_that_looks_like_drowsiness_is_a_handover_only_with_open_eyes(is_blinking):
    relaxed = simulated_eeg(60, amplitudes_uv={**AWAKE_UV, (13, 45): 1.5}, seed=1)
    samples = np.hstack([awake(100), gap(20), relaxed + is_blinking * blinks(60, 4, first_s=3)])
    assert len(refits_s(samples)) == is_blinking


def test_a_handover_after_drowsiness_counts_once_the_wearer_has_long_seemed_alert():
    samples = np.hstack([awake(100), gap(20), other_head(400)])
    assert refits_s(samples) == [pytest.approx(125, abs=5)]
    assert refits_s(samples, drowsy_until_s=90) == [pytest.approx(410, abs=5)]
    assert refits_s(samples, drowsy_until_s=300) == []


def refits_s(samples, drowsy_until_s=0):
    front_end = FrontEnd(StreamInfo(RATE, ("Fp1",)))
    finder, found_s = RefitFinder(front_end.frame), []
    for frame in front_end.push(Block(0, np.float32(samples))):
        has_signal = frame.intact_count > 0
        found_s += [frame.t] * finder.is_refitted(frame, has_signal)
        seen = State.DROWSY if frame.t < drowsy_until_s else State.ALERT
        finder.observe(seen if has_signal else State.NO_SIGNAL)
    return found_s


def test_a_profile_does_not_cap_the_next_wearer():
    earlier = monitor_for()
    play(earlier, awake(100))
    monitor = monitor_for(profile=earlier.snapshot())
    assert first_warning_s(play(monitor, awake(100), gap(20), other_head(200))) == np.inf


def test_a_drowsy_driver_who_takes_the_headset_off_and_on_is_not_learnt_as_alert():
    monitor = monitor_for(unattended=True)
    updates = play(monitor, awake(400), other_head(60) / 2, gap(20), other_head(200))
    assert "alert" not in states(updates, 620)


@pytest.mark.parametrize("gain", [1, 2], ids=["a dropout", "a refit"])
def test_eyes_that_are_shut_when_the_signal_returns_are_not_learnt(gain):
    relaxed = {**AWAKE_UV, (4, 8): 4.7, (13, 45): 3.5} if gain == 1 else AWAKE_UV
    shut = gain * simulated_eeg(60, amplitudes_uv={**relaxed, (9, 11): 8}, seed=1)
    updates = play(monitor_for(), awake(100), gap(15), shut)
    assert first_warning_s(updates) < 130
    assert "alert" not in states(updates, 130)


def test_sleep_gives_no_stale_value_while_too_little_is_intact():
    monitor = Monitor(StreamInfo(RATE, ("C3",), has_motion=True), Config())
    samples = np.hstack([awake(70), simulated_eeg(40, amplitudes_uv=ASLEEP_UV)])
    times = np.arange(samples.shape[1]) / RATE
    shaking = 40 * np.sin(2 * np.pi * 8 * times) * ((times >= 70) & (times % 2.5 < 1))
    *_, last = monitor.push(Block(0, samples, gyro_dps=np.float32([shaking] * 3)))
    assert "sleep" not in last.scores
    assert "warning" in {fault.part for fault in monitor.health_faults}


def test_a_radio_dropout_keeps_the_baseline():
    drowsy = simulated_eeg(100, amplitudes_uv={**AWAKE_UV, (9, 11): 4.5}, seed=1)
    assert "alert" not in states(play(monitor_for(), awake(400), gap(20), drowsy), 480)


def test_the_papers_methods_alone_warn_of_real_sleep(data):
    config = Config.model_validate({"fusion": {"methods": "papers"}})
    info, samples = load(data / "asleep/sub-006_eeg.edf")
    updates = play(Monitor(info, config), samples[:, : 500 * RATE])
    assert not {"eyes", "sleep", "spindles"} & {name for u in updates for name in u.scores}
    assert 420 < first_warning_s(updates) < 480


def test_two_papers_that_agree_raise_a_nudge_and_one_alone_does_not():
    monitor = monitor_for(("C3",))
    fusion = Fusion(monitor.detectors, Config().fusion)
    high, low = Reading(0.0, 70.0), Reading(0.0, 20.0)
    assert 40 <= fusion.combine({"rissa": high, "ppca": high})[0] < 50
    assert fusion.combine({"rissa": high, "ppca": low})[0] < 40
