import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.config import Config
from edge.monitor.monitor import Monitor
from edge.service.pacing import Paced
from hal.emulators.simulated_drive import SimulatedDrive
from hal.errors import ConfigError
from hal.stream import Block, StreamInfo
from tests.loop.support import (
    ASLEEP_UV,
    AWAKE_UV,
    EYES_SHUT_UV,
    add_blink,
    awake,
    first_warning_s,
    load,
    monitor_for,
    play,
    simulated_eeg,
    states,
)

RATE = 128
EYES_RISE_DB = 2.8
CAP = [
    row + column for row in ("AF", "F", "FC", "C", "CP", "P", "PO") for column in "1234z5678"
] + ["Oz"]


def asleep(seconds):
    return simulated_eeg(seconds, amplitudes_uv=ASLEEP_UV)


@pytest.fixture(scope="module")
def eventful():
    """The simulated drive with NaN, rails and a gap, and its updates when pushed in two blocks."""
    blocks = list(itertools.islice(SimulatedDrive().blocks(), 40, 220))
    samples = np.hstack([block.counts for block in blocks])
    gyro = np.hstack([block.gyro_dps for block in blocks])
    samples[1, 3000:3007], samples[2, 9000:9400], samples[5, 20_000:23_000] = np.nan, np.nan, 1e5

    def run(cuts):
        monitor = Monitor(SimulatedDrive().info, Config(), unattended=True)
        edges = sorted({0, 30_000, 30_777, samples.shape[1], *cuts})
        blocks = (
            Block(a, samples[:, a:b], rails=(-1e5, 1e5), gyro_dps=gyro[:, a:b])
            for a, b in itertools.pairwise(edges)
            if not 30_000 <= a < 30_777
        )
        return [update for block in blocks for update in monitor.push(block)]

    return run, run([])


@settings(max_examples=12)
@given(st.lists(st.integers(0, 45_000), max_size=60), st.integers(7, 3000))
def test_any_chunking_gives_the_same_updates(eventful, cuts, stride):
    run, expected = eventful
    assert {"learning", "alert", "no_signal", "drowsy"} <= states(expected)
    assert run([*cuts, *range(0, 45_000, stride)]) == expected


def test_later_samples_change_no_earlier_update():
    start = awake(100)
    assert play(monitor_for(), start, asleep(20))[:200] == play(monitor_for(), start)


@pytest.mark.parametrize(("count", "rate_hz"), [(1, 100), (2, 1000), (5, 173.6), (64, 250)])
def test_monitoring_starts_after_a_minute_on_any_stream(count, rate_hz):
    updates = play(monitor_for(tuple(CAP[-count:]), rate_hz), simulated_eeg(70, count, rate_hz))
    assert len(updates) >= 139
    assert states(updates, 0, 59) == {"learning"}
    assert states(updates, 64) == {"alert"}
    json.dumps([update.as_json() for update in updates], allow_nan=False)


def test_bad_signal_does_not_count_towards_the_minute():
    updates = play(monitor_for(), awake(30), np.zeros((1, 60 * RATE)), awake(50))
    assert states(updates, 0, 118) == {"learning", "no_signal"}
    assert states(updates, 130) == {"alert"}


@pytest.mark.parametrize(
    "junk",
    [
        np.zeros(40 * RATE),
        np.full(40 * RATE, np.nan),
        np.full(40 * RATE, 3e38),
        np.random.default_rng(0).normal(0, 5, 40 * RATE),
        np.random.default_rng(0).normal(0, 30, 40 * RATE),
        np.random.default_rng(0).normal(0, 500, 40 * RATE),
        300 * np.sin(2 * np.pi * 50 * np.arange(40 * RATE) / RATE),
        simulated_eeg(40)[0] + 20_000 * np.sin(2 * np.pi * 50 * np.arange(40 * RATE) / RATE),
        np.clip(3000 * np.sin(2 * np.pi * 50 * np.arange(40 * RATE) / RATE), -1000, 1000),
        30 * np.sin(2 * np.pi * 10 * np.arange(40 * RATE) / RATE),
    ],
    ids=[
        "flat",
        "nan",
        "huge",
        "hiss",
        "noise",
        "loud noise",
        "mains",
        "lifted electrode",
        "clipped",
        "test tone",
    ],
)
def test_junk_is_no_signal_within_ten_seconds_and_the_baseline_survives_it(junk):
    updates = play(monitor_for(), awake(90), junk[None], awake(30, seed=1))
    assert states(updates, 100, 130) == {"no_signal"}
    assert all(u.status.fatigue is None and not u.scores for u in updates if 100 <= u.t <= 130)
    assert states(updates, 148) == {"alert"}


def test_one_dead_electrode_does_not_stop_the_monitor():
    samples = awake(150, 2)
    samples[0, 90 * RATE :] = 0
    updates = play(monitor_for(("O1", "O2")), samples)
    assert states(updates, 64) == {"alert"}
    assert updates[-1].status.quality == pytest.approx(0.5, abs=0.05)


def test_a_gap_is_no_signal_and_keeps_its_length():
    monitor = monitor_for()
    play(monitor, awake(90))
    updates = list(monitor.push(Block(120 * RATE, awake(20))))
    assert [update.t for update in updates] == list(np.arange(90.5, 140.5, 0.5))
    assert states(updates, 92, 120) == {"no_signal"}


def test_shut_eyes_warn_within_seconds():
    shut = simulated_eeg(20, amplitudes_uv=EYES_SHUT_UV)
    updates = play(monitor_for(), awake(100), shut)
    assert 100 < first_warning_s(updates) <= 105
    assert "asleep" in states(updates, 100, 108)


def test_alpha_between_blinks_is_not_shut_eyes():
    def highest_rise_db():
        return max(u.scores.get("eyes", 0) for u in play(monitor_for(("TP9", "TP10")), samples))

    alpha = simulated_eeg(30, 2, amplitudes_uv={**AWAKE_UV, (9, 11): 6})
    samples = np.hstack([awake(100, 2), alpha])
    assert highest_rise_db() > EYES_RISE_DB
    for t in np.arange(100.2, 130, 2):
        add_blink(samples, t)
    assert highest_rise_db() < EYES_RISE_DB


def test_sleep_warns_within_seconds_and_is_never_learnt():
    updates = play(monitor_for(("C3",), unattended=True), awake(70), asleep(1200))
    assert 70 < first_warning_s(updates) <= 82
    assert states(updates, 85) == {"asleep"}


def test_drowsiness_that_creeps_in_is_not_learnt():
    steps = [
        simulated_eeg(120, amplitudes_uv={**AWAKE_UV, (9, 11): alpha_uv}, seed=seed)
        for seed, alpha_uv in enumerate(np.linspace(0, 6, 15))
    ]
    updates = play(monitor_for(unattended=True), *steps)
    assert first_warning_s(updates) > 360
    assert "alert" not in states(updates, 1700)


def test_a_driver_who_is_asleep_from_the_start_is_warned(data):
    warned = []
    for path in sorted(data.glob("asleep/*.edf")):
        info, samples = load(path)
        updates = play(Monitor(info, Config()), samples[:, 430 * RATE : 560 * RATE])
        warned.append(first_warning_s(updates) < 130)
    assert np.mean(warned) >= 0.75


def test_lost_signal_does_not_clear_an_alarm():
    monitor = monitor_for(("C3",))
    updates = play(monitor, awake(70), asleep(30), np.zeros((1, 60 * RATE)))
    assert {update.status.level for update in updates if update.t > 95} == {3}
    monitor.acknowledge()
    assert play(monitor, np.zeros((1, RATE)))[-1].status.level < 2


@pytest.mark.parametrize("seed", range(5))
def test_noise_does_not_clear_a_warning_that_has_just_begun(seed):
    monitor = monitor_for(("C3",))
    assert play(monitor, awake(70), asleep(8))[-1].status.level == 2
    updates = play(monitor, np.random.default_rng(seed).normal(0, 10, (1, 30 * RATE)))
    assert min(update.status.level for update in updates) >= 2
    assert states(updates, 88) == {"no_signal"}


def test_a_swaying_body_is_not_sleep():
    sway = 30 * np.sin(2 * np.pi * np.arange(200 * RATE) / RATE)
    assert states(play(monitor_for(("C3",)), awake(200) + sway), 64) == {"alert"}


def test_a_poor_electrode_does_not_hide_sleep():
    samples = np.vstack([np.hstack([awake(70), asleep(30)]), awake(100, seed=1)])
    assert 70 < first_warning_s(play(monitor_for(("C3", "C4")), samples)) <= 82


def test_a_real_headset_that_nobody_wears_is_no_signal_without_its_contact_flags(data):
    info, samples = load(data / "formats/emotiv/pro_epocplus_notworn.md.pm.bp.csv")
    updates = play(Monitor(info, Config()), *[samples, samples[:, ::-1]] * 3)
    assert states(updates) <= {"learning", "no_signal"}
    assert np.mean([update.status.state == "no_signal" for update in updates]) > 0.9


def test_with_no_headset_the_first_update_is_no_signal():
    assert states(monitor_for().push(Block(RATE, np.zeros((1, 0), np.float32)))) == {"no_signal"}


def test_a_config_that_could_never_warn_is_refused():
    off = ["eyes", "sleep", "spindles", "rissa", "alert_model"]
    with pytest.raises(ConfigError, match="no detector"):
        Monitor(StreamInfo(RATE, ("O1",)), Config.model_validate({"detectors": {"off": off}}))


def alert_snapshot():
    monitor = monitor_for()
    assert monitor.snapshot() is None
    play(monitor, awake(100))
    return json.loads(json.dumps(monitor.snapshot(), allow_nan=False))


@pytest.mark.parametrize(("kept_as", "within_s"), [("resume", 15), ("profile", 90)])
def test_a_stored_baseline_keeps_a_drowsy_start_from_being_learnt(kept_as, within_s):
    drowsy = simulated_eeg(100, amplitudes_uv={**AWAKE_UV, (9, 11): 7})
    assert first_warning_s(play(monitor_for(), drowsy)) > 90
    assert first_warning_s(play(monitor_for(**{kept_as: alert_snapshot()}), drowsy)) < within_s


def test_a_snapshot_that_is_damaged_or_of_another_headset_is_ignored():
    snapshot = alert_snapshot()
    damaged = {**snapshot, "detectors": {name: {"level": "x"} for name in snapshot["detectors"]}}
    for monitor in (
        monitor_for(("C3",), resume=snapshot),
        monitor_for(resume=damaged),
        monitor_for(resume={"version": 99}),
    ):
        assert states(play(monitor, awake(30))) == {"learning"}


def test_a_paced_source_gives_the_same_samples_and_gaps():
    class Gappy:
        info = StreamInfo(RATE, ("O1",))
        close = None

        def blocks(self):
            return iter([Block(0, awake(70)), Block(77 * RATE + 5, awake(20))])

    def run(source):
        monitor = monitor_for()
        return [update for block in source.blocks() for update in monitor.push(block)]

    assert run(Paced(Gappy(), 1e6)) == run(Gappy())
