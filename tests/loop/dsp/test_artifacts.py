import numpy as np
import pytest

from edge.dsp.artifacts.spectrum_checks import SpectrumChecks
from edge.dsp.frame import Artifact, Contact
from edge.dsp.grid import Grid
from tests.loop.support import add_blink, frame_field, load, simulated_eeg

RATE = 128
TIMES = np.arange(40 * RATE) / RATE


def during(start_s, end_s):
    return (start_s <= TIMES) & (end_s > TIMES)


def marked_s(samples, artifact, row=0, **options):
    flags = frame_field(samples, "artifacts", **options)[:, row]
    return (np.flatnonzero(flags & artifact) + 1) / 2


def test_clean_eeg_is_kept():
    assert frame_field(simulated_eeg(40), "clean")[4:].mean() > 0.97


def test_a_shock_is_rejected_for_a_few_seconds():
    samples = simulated_eeg(40)
    samples[0, during(20, 21)] -= 300 * np.exp(-np.arange(RATE) / 30)
    assert marked_s(samples, Artifact.SHOCK)[0] == 20.5
    clean = frame_field(samples, "clean")[:, 0]
    assert not clean[40:42].any() and clean[48:].all()


def test_a_slow_shift_of_the_average_is_rejected():
    samples = simulated_eeg(40) + 700 * np.clip(TIMES - 20, 0, 1).astype(np.float32)
    shifted = marked_s(samples, Artifact.SHIFT)
    assert 20.5 <= shifted[0] <= 21.5 and shifted[-1] < 25


def test_an_amplifiers_steady_drift_is_no_shift():
    samples = simulated_eeg(40) + (500 * TIMES).astype(np.float32)
    assert frame_field(samples, "clean")[30:].mean() > 0.95


@pytest.mark.parametrize(
    ("fault", "contact"),
    [
        (lambda n: np.full(n, 123.0), Contact.DEAD),
        (lambda n: np.random.default_rng(0).normal(0, 0.02, n), Contact.DEAD),
        (lambda n: np.full(n, 187_500.0), Contact.RAILED),
        (lambda n: np.full(n, np.nan), Contact.MISSING),
        (lambda n: np.full(n, np.inf), Contact.RAILED),
        (lambda n: np.random.default_rng(0).normal(0, 20, n), Contact.NOISY),
        (lambda n: np.random.default_rng(0).normal(0, 3, n), Contact.NOISY),
        (lambda n: np.repeat(np.random.default_rng(0).normal(0, 3000, n // 32), 32), Contact.LOOSE),
    ],
)
def test_a_bad_channel_is_mapped_out_and_back_in(fault, contact):
    samples = simulated_eeg(60, 2)
    samples[1, 10 * RATE : 35 * RATE] = fault(25 * RATE)
    verdicts = frame_field(samples, "contact", ("C3", "C4"), rails=(-187_500, 187_500))
    assert (verdicts[4:, 0] == Contact.GOOD).all()
    assert (verdicts[48:70, 1] == contact).all()
    assert (verdicts[95:, 1] == Contact.GOOD).all()


def test_a_lost_packet_is_bridged():
    samples = simulated_eeg(40) + 30_000
    samples[0, 20 * RATE + 10 : 20 * RATE + 15] = np.nan
    assert frame_field(samples, "clean")[38:46].all()


def test_a_new_offset_after_a_gap_leaves_no_transient():
    samples = simulated_eeg(40) + 50_000 * during(21, 40).astype(np.float32)
    samples[0, during(20, 21)] = np.nan
    assert frame_field(samples, "clean")[43:].mean() > 0.95


def test_the_gyroscope_marks_vibration_but_not_a_head_turn():
    gyro = np.zeros((3, len(TIMES)), np.float32)
    gyro[2] = 100 * np.exp(-(((TIMES - 10) / 0.3) ** 2))
    gyro[0, during(20, 22)] = 30 * np.sin(2 * np.pi * 8 * TIMES[during(20, 22)])
    marked = marked_s(simulated_eeg(40), Artifact.VIBRATION, gyro_dps=gyro)
    assert marked.tolist() == [20.5, 21, 21.5, 22, 22.5]


def test_a_blink_is_marked_where_it_shows():
    samples = simulated_eeg(40, 2)
    add_blink(samples[0], 20.2)
    assert marked_s(samples, Artifact.BLINK, channels=("Fp1", "O1")).tolist() == [20.5, 21]
    assert not len(marked_s(samples, Artifact.BLINK, row=1, channels=("Fp1", "O1")))


def test_a_burst_of_muscle_is_marked():
    muscle = simulated_eeg(40, amplitudes_uv={(20, 60): 30}, seed=1) * during(20, 22)
    marked = marked_s(simulated_eeg(40) + muscle, Artifact.MUSCLE)
    assert len(marked) >= 3 and marked.min() > 20 and marked.max() <= 23


@pytest.mark.parametrize("channel", ["C3", "Fp1"])
def test_real_slow_waves_are_no_artifacts(data, channel):
    for path in sorted(data.glob("asleep/*.edf")):
        _, samples = load(path)
        assert frame_field(samples[:, 420 * RATE :], "clean", (channel,)).mean() > 0.85, path.name


@pytest.mark.parametrize("whole_before", [1, 100])
def test_a_spoilt_window_leaves_no_trace_in_the_spectrum_checks(whole_before):
    checks = SpectrumChecks(1, Grid.for_rate(128))
    eeg_db, jolt_db = np.array([[[10, 6, 5, 0, -5]], [[60] * 5]], np.float32)
    for _ in range(whole_before):
        checks.check(eeg_db, [True])
    assert [checks.check(jolt_db, [False]) for _ in range(10)] == [[0]] * 10
    assert checks.check(eeg_db, [True]) == [0]
