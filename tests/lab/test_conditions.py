"""The edits of recordings, and who is paired with whom. The EEG here is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from edge.config import Config
from edge.lab.corpus import find_labelled
from edge.lab.evaluation import conditions, edits, folds
from edge.lab.evaluation.measures import Run
from edge.lab.trace import Track
from edge.lab.workers import Workers
from hal.recordings import Recording
from hal.stream import Block, StreamInfo
from tests.lab.simulated import MUSE, RATE_HZ, background, write

CHANGE = 200 * RATE_HZ


def recording(microvolts, channels=MUSE, rate_hz=RATE_HZ, step=1000, rails=None):
    def read():
        for start in range(0, microvolts.shape[1], step):
            counts = (2 * microvolts[:, start : start + step]).astype(np.float32)
            yield Block(start, counts, scale_uv=0.5, rails=rails)

    length = microvolts.shape[1]
    return Recording("test", StreamInfo(rate_hz, channels), rate_hz, length, length / rate_hz, read)


def samples(source):
    return np.hstack([block.microvolts() for block in source.blocks()])


def power(values, low_hz, high_hz):
    hz, density = signal.welch(values, RATE_HZ, nperseg=4 * RATE_HZ)
    return density[:, (hz >= low_hz) & (hz <= high_hz)].sum(axis=1) * hz[1]


@pytest.mark.parametrize(
    ("edit", "band_hz", "size_uv"),
    [(edits.with_sway, (1, 6), 15), (edits.with_wheel_hop, (10, 13), 5)],
)
def test_ride_noise_has_its_size_and_band_and_is_seeded(edit, band_hz, size_uv):
    eeg = background(MUSE, 500)
    noise = samples(edit(recording(eeg), 1)) - eeg
    assert np.abs(noise[:, :CHANGE]).max() < 1e-3
    assert noise[:, CHANGE:].std(axis=1) == pytest.approx([size_uv] * 4, rel=0.06)
    assert (power(noise[:, CHANGE:], *band_hz) > 0.7 * size_uv**2).all()
    assert np.allclose(samples(edit(recording(eeg, step=777), 1)) - eeg, noise, atol=1e-3)
    assert not np.allclose(samples(edit(recording(eeg), 2)) - eeg, noise, atol=1)


def test_the_accelerometers_past_explains_nine_tenths_of_wheel_hop():
    source = edits.with_wheel_hop(recording(np.zeros((4, 500 * RATE_HZ))), 0)
    accel = np.hstack([block.accel_g for block in source.blocks()])[:, CHANGE:]
    assert source.info.has_motion and accel.std(axis=1) == pytest.approx([0.04] * 3, rel=0.06)
    accel -= accel.mean(axis=1, keepdims=True)
    past = np.vstack([np.roll(accel, lag, axis=1) for lag in range(5)]).T
    hop = samples(source)[:, CHANGE:].T
    left = hop - past @ np.linalg.lstsq(past, hop, rcond=None)[0]
    assert left.var(axis=0) / hop.var(axis=0) == pytest.approx([0.1] * 4, abs=0.02)


def test_a_saturated_channel_stays_saturated():
    railed = recording(np.full((4, 210 * RATE_HZ), 500.0), rails=(-1000, 1000))
    assert (samples(edits.with_sway(railed, 0)) == 500).all()


def test_gain_scales_and_renames():
    eeg = background(["C3"], 10)
    source = edits.with_gain(recording(eeg, ("C3",)), 0.25, "TP9")
    assert source.info.channels == ("TP9",) and np.allclose(samples(source), eeg / 4, atol=1e-4)


def test_sleep_takes_each_channels_scale_and_the_wearers_rate():
    wearer = background(MUSE, 300) * [[1], [2], [3], [4]]
    sleeper = signal.resample_poly(background(["C3"], 400, seed=5), 2, 1, axis=1) * 7
    sleeper[:, 400 * RATE_HZ :] *= 3
    source = edits.with_sleep(recording(wearer), recording(sleeper, ("C3",), 256), (0, 200), 200)
    found = samples(source)
    assert found.shape[1] == 320 * RATE_HZ
    before, after = found[:, :CHANGE], found[:, CHANGE:]
    assert np.allclose(before, wearer[:, :CHANGE], atol=1e-3)
    assert np.sqrt(power(after, 4, 30) / power(before, 4, 30)) == pytest.approx([3] * 4, rel=0.1)
    assert np.corrcoef(after[0, 3 * RATE_HZ :], after[1, : -3 * RATE_HZ])[0, 1] > 0.999


@pytest.fixture
def wearers(tmp_path):
    for person in range(4):
        eeg = background(["Fp1"], 300, person)
        write(tmp_path / f"sub-{person}_eeg.edf", ["Fp1"], eeg, [(0, 300, "alert")])
    return find_labelled([tmp_path])


def test_a_handover_is_scored_over_the_same_stretch_as_the_wearer_alone(wearers, monkeypatch):
    def run(source, labels, config):
        """Warns 150 s before the end. Handed over, also 250 s and 50 s before, and at 150 s."""
        times_s = np.arange(1, 2 * list(source.blocks())[-1].end / RATE_HZ + 1) / 2
        end_s = times_s[-1]
        warned_s = [150] if end_s == 300 else [150, end_s - 250, end_s - 150, end_s - 50]
        return Run(
            times_s, 0.5, labels, Track(np.isin(times_s, warned_s), times_s > 0, *[None] * 3)
        )

    monkeypatch.setattr(conditions, "_run", run)
    left_out = folds.LeftOut(Config(), {}, [], wearers)
    found = conditions.under_conditions(["handover"], wearers, left_out, Workers())["handover"]
    after, alone, settling = (v["awake"]["other"] for v in found["variants"].values())
    assert [v["false_warnings"] for v in (after, alone, settling)] == [8, 4, 4]
    assert after["hours"] == alone["hours"] and found["ratio"] == {"other": 2}


def test_both_people_of_a_pair_are_left_out_of_the_fit(wearers, monkeypatch):
    one, other, lone = Config(), Config(), Config()
    configs = {"sub-0": one, "sub-1": other, "sub-2": lone, "sub-3": one}
    monkeypatch.setattr(
        folds,
        "fitted_to",
        lambda config: {
            "sleep": {r.fingerprint for r in wearers if configs[r.person] is not config}
        },
    )
    left_out = folds.LeftOut(Config(), configs, ["sleep"], wearers)
    pairs = []

    def handover(first, second, config):
        pairs.append((first.person, second.person, config is one))
        return {}

    monkeypatch.setattr(conditions, "_handover", handover)
    found = conditions.under_conditions(["handover"], wearers, left_out, Workers())["handover"]
    assert pairs == [("sub-3", "sub-0", True), ("sub-0", "sub-3", True)] and found["unpaired"] == 2
    assert not left_out.also_leaves_out(wearers[0], replace(wearers[1], fingerprint="another run"))
