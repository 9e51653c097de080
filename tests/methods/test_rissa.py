import gc
import json
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import signal

from edge.detectors.base import DetectorOff
from edge.detectors.rissa.detector import Rissa
from edge.detectors.rissa.ica import Infomax
from edge.detectors.rissa.settings import RissaSettings
from edge.monitor.detector_state import restore_snapshot, take_snapshot
from hal.errors import ConfigError
from hal.recordings import open_recording
from tests.methods.planted_head import EPOC, Head, likeness_to
from tests.methods.replaying import (
    RATE_HZ,
    arrays_in,
    band_noise,
    damaged_copies,
    frames,
    play,
    simulated_eeg,
    stream,
)

MUSE = ("TP9", "AF7", "AF8", "TP10")
LARGE_CAP = tuple(r + c for r in ("AF", "F", "FC", "C", "CP", "P", "PO") for c in "z12345678")
REGION = "frontal_central"


def build(channels, rate_hz=RATE_HZ, **settings):
    info = stream(channels, rate_hz)
    return Rissa(info, RissaSettings(**settings)), info


def paper_ratio(samples):
    frequencies, power = signal.welch(samples, RATE_HZ, nperseg=RATE_HZ)
    return power[(frequencies >= 13) & (frequencies <= 30)].sum() / power[4:13].sum()


def drowsy_from(start_s):
    return lambda t: 14.0 * (t > start_s)


def test_with_few_channels_the_score_is_their_ratio():
    samples = simulated_eeg(0, 1, 240)
    rissa, info = build(["Cz"])
    t, score, evidence = play(rissa, info, samples)
    assert 60 <= t[~np.isnan(score)][0] <= 66
    assert np.mean(score[t > 120]) == pytest.approx(paper_ratio(samples[0]), rel=0.1)
    assert np.nanmax(evidence) < 25
    assert rissa.chosen == {REGION: None}


def test_with_many_channels_the_score_is_the_planted_components_ratio():
    head = Head(1, seconds=600)
    source = 10 * head.rhythm(theta=0.45, alpha=0.45, beta=1)  # more beta would make F3 "noise"
    samples = head.surroundings() + np.outer(head.cortical_map("F3"), source)
    rissa, info = build(EPOC)
    t, score, _ = play(rissa, info, samples)
    chosen = rissa.chosen[REGION]
    assert chosen is rissa.rankings[REGION][0]
    assert likeness_to(source, chosen, samples) > 0.9
    assert chosen.channels[np.argmax(chosen.scalp_map)] in ("F3", "AF3", "FC5")
    ratio = paper_ratio(chosen.weights @ samples)
    # Not closer: Welch weighs each second by its power, and the detector evens that out.
    assert np.mean(score[t > 500]) == pytest.approx(ratio, rel=0.3)
    _, without_ica, _ = play(*build(EPOC, ica=False), samples)
    # The channels mix the source with slower activity, so their ratio is the lower one.
    assert np.mean(without_ica[t > 500]) < 0.7 * ratio


def test_a_source_that_slows_raises_the_evidence_more_than_its_channels_do():
    head = Head(2, seconds=330)
    slowing = 12 * head.rhythm(theta=1, alpha=0.5, beta=0) * (head.t > 240)
    samples = head.surroundings() + np.outer(head.cortical_map("F4"), 8 * head.rhythm() + slowing)
    t, _, evidence = play(*build(EPOC), samples)
    _, _, without_ica = play(*build(EPOC, ica=False), samples)
    assert np.nanmax(evidence[t < 240]) < 50 < evidence[-1]
    assert evidence[t > 290].mean() > 1.5 * without_ica[t > 290].mean()


def test_neither_a_refit_nor_a_change_of_component_makes_the_score_jump():
    head = Head(3, seconds=900)
    fast, slow = 9 * head.rhythm(0.3, 0.3, 1), 9 * head.rhythm(1, 1, 0.3)
    samples = head.surroundings()
    samples += np.outer(head.cortical_map("F3"), fast) + np.outer(head.cortical_map("F4"), slow)
    # The electrode over each source fails in turn, so that the choice must change.
    for channel, start_s in (("F3", 260), ("F4", 480), ("F3", 700)):
        samples[EPOC.index(channel), (head.t > start_s) & (head.t < start_s + 150)] = np.nan
    rissa, info = build(EPOC, refit_s=30)
    readings, refits, sides = [], [], []
    for frame in frames(info, samples):
        fits, reading = rissa.fits, rissa.update(frame, learn=True)
        if rissa.fits > fits and rissa.chosen[REGION]:
            refits.append(len(readings))
            sides.append(rissa.chosen[REGION].dipole.position[0] > 0)
        if reading:
            readings.append(reading)
    assert len(refits) > 15
    assert np.count_nonzero(np.diff(sides)) >= 2
    assert paper_ratio(fast) > 50 * paper_ratio(slow)
    score, evidence = np.array([reading[:2] for reading in readings]).T
    steps = np.abs(np.diff(np.log(score)))
    at_refits = steps[np.array(refits[:-1])[:, None] + np.arange(-1, 3)]
    assert at_refits.mean() < 1.5 * steps.mean()
    assert at_refits.max() <= np.delete(steps, np.array(refits) - 1).max() < 0.3
    assert evidence.max() < 50  # the driver never changed


def test_a_refit_is_spread_over_updates(monkeypatch):
    passes, step = [], Infomax.step
    monkeypatch.setattr(Infomax, "step", lambda solver: (passes.append(frame.count), step(solver)))
    rissa, info = build(EPOC)
    for frame in frames(info, Head(4, seconds=120).surroundings()):
        rissa.update(frame, learn=True)
    assert rissa.fits == 1
    assert len(passes) > 10
    assert np.bincount(passes).max() <= 3


def test_a_channel_leaves_the_fit_and_one_that_came_late_joins_it():
    head = Head(5, seconds=480)
    samples = head.surroundings()
    samples[EPOC.index("O1"), head.t < 250] = np.nan
    samples[EPOC.index("F8"), head.t > 200] = 0.0
    rissa, info = build(EPOC)
    t, score, evidence = play(rissa, info, samples)
    assert set(rissa.rankings[REGION][0].channels) == set(EPOC) - {"F8"}
    assert not np.isnan(score[t > 70]).any()
    assert np.nanmax(evidence) < 50


def test_the_value_is_unknown_without_signal_and_a_gap_does_not_lower_it():
    samples = simulated_eeg(6, 1, 400, drowsy_from(200))
    samples[:, 300 * RATE_HZ : 360 * RATE_HZ] = np.nan
    t, _, evidence = play(*build(["Cz"]), samples)
    assert np.isnan(evidence[(t > 311) & (t < 360)]).all()
    assert np.nanmin(evidence[t > 280]) > 50


@pytest.mark.parametrize("channels", [("Cz",), MUSE])
def test_nothing_is_learnt_while_learning_is_off(channels):
    samples = simulated_eeg(7, len(channels), 300, drowsy_from(90))
    rissa, info = build(channels)
    _, _, evidence = play(rissa, info, samples, learn=lambda t: t <= 90)
    stopped, _ = build(channels)
    play(stopped, info, samples[:, : 90 * RATE_HZ])
    assert take_snapshot(rissa) == take_snapshot(stopped)
    assert evidence[-1] > 50
    assert np.isnan(play(*build(channels), samples, learn=lambda t: False)[1]).all()


def test_regions_have_their_own_tables_and_weights():
    front = {"sites": ["Fz"], "numerator": {"theta": 2}, "denominator": {"beta": 1}}
    front["with_fatigue"] = "rises"
    back = {"sites": ["Oz"], "weight": 3}
    samples = np.vstack([simulated_eeg(8, 1, 300, drowsy_from(200)), simulated_eeg(9, 1, 300)])
    (_, first, evidence), (_, second, calm), (_, both, mixed) = (
        play(*build(["Fz", "Oz"], regions=regions), samples)[:, -1]
        for regions in ({"front": front}, {"back": back}, {"front": front, "back": back})
    )
    assert both == pytest.approx(first**0.25 * second**0.75, rel=1e-3)
    assert calm < 20 < 50 < evidence
    assert calm < mixed < evidence / 2


def test_the_posterior_region_stands_in_only_where_no_channel_is_frontal_or_central():
    assert list(build(["O1", "O2"])[0].chosen) == ["posterior"]
    assert list(build(["Pz-Oz"])[0].chosen) == ["posterior"]
    assert list(build(EPOC)[0].chosen) == [REGION]


def test_channels_with_no_position_need_a_region_that_names_them():
    with pytest.raises(DetectorOff, match="10-20 names"):
        build(["left", "right"])
    channels = ["a", "b", "c", "d"]
    rissa, info = build(channels, regions={"mine": {"sites": ["a"]}})
    assert play(rissa, info, simulated_eeg(10, 4, 100))[1, -1] > 0


def test_mistakes_in_a_region_are_refused_by_name():
    with pytest.raises(ConfigError, match="'Qz' in the sites of 'mine'"):
        build(["Cz"], regions={"mine": {"sites": ["Qz"]}})
    with pytest.raises(ValidationError, match="numerator"):
        RissaSettings(regions={"mine": {"sites": ["Cz"], "numerator": {"beta/alpha": 1}}})


def spoilt(samples):
    """Each channel in turn is lost, flat, enormous and minute."""
    for index, factor in enumerate([np.nan, 0, 1e5, 1e-20] * 4):
        start = (70 + 5 * index) * RATE_HZ
        samples[index % len(samples), start : start + 12 * RATE_HZ] *= factor
    return samples


ODD_STREAMS = {
    "average reference": (EPOC, lambda x: x - x.mean(axis=0)),
    "all channels alike": (EPOC, lambda x: np.tile(x[0], (len(x), 1))),
    "bipolar": (("Fp1-F3", "F3-C3", "C3-P3", "Fp1-P3", "T7-T8"), lambda x: x),
    "some names unknown": (("Fz", "Cz", "Pz", "Oz", "x", "y"), lambda x: x),
    "64 channels": ((*LARGE_CAP, "Oz"), lambda x: x),
    "failing headband": (MUSE, spoilt),
    "failing cap": (EPOC, spoilt),
}


@pytest.mark.parametrize(("channels", "change"), ODD_STREAMS.values(), ids=ODD_STREAMS)
def test_odd_streams_are_decomposed_and_scored(channels, change):
    rissa, info = build(channels)
    with np.errstate(divide="raise", over="raise", invalid="raise"):
        _, score, evidence = play(rissa, info, change(simulated_eeg(11, len(channels), 220)))
    assert rissa.fits
    assert all(np.isfinite(array).all() for array in arrays_in(rissa))
    assert 0.1 < score[-1] < 10
    assert evidence[-1] < 50
    assert {a.dtype for a in arrays_in(rissa) if a.dtype.kind == "f"} == {np.dtype(np.float32)}


@pytest.mark.parametrize("rate_hz", [100, 220, 1000])
def test_the_score_does_not_depend_on_the_sampling_rate(rate_hz):
    rng = np.random.default_rng(12)
    samples = 10 * band_noise(rng, (4, 130 * rate_hz), 1, 40, slope=1, rate_hz=rate_hz)
    _, score, _ = play(*build(MUSE, rate_hz), samples)
    assert score[-1] == pytest.approx(np.log(30.5 / 12.5) / np.log(12.5 / 3.5), rel=0.2)


@pytest.fixture(scope="module")
def saved():
    rissa, info = build(MUSE)
    assert take_snapshot(rissa) is None
    play(rissa, info, simulated_eeg(13, 4, 200))
    return json.loads(json.dumps(take_snapshot(rissa), allow_nan=False))


def test_after_a_crash_a_drowsy_driver_is_judged_by_the_saved_baseline(saved):
    rissa, info = build(MUSE)
    restore_snapshot(rissa, saved, same_trip=True)
    assert take_snapshot(rissa) == saved
    t, _, evidence = play(rissa, info, simulated_eeg(14, 4, 100, drowsy_from(0)))
    assert evidence[t > 40].min() > 50
    assert rissa.fits


def test_an_earlier_trip_keeps_a_drowsy_start_from_looking_normal(saved):
    samples = simulated_eeg(15, 4, 100, drowsy_from(0))
    rissa, info = build(MUSE)
    restore_snapshot(rissa, saved, same_trip=False)
    assert play(rissa, info, samples)[2, -1] > play(*build(MUSE), samples)[2, -1] + 20


def test_a_damaged_snapshot_is_refused_and_changes_nothing(saved):
    rissa, _ = build(MUSE)
    for damaged in damaged_copies(saved):
        with pytest.raises((KeyError, TypeError, ValueError)):
            restore_snapshot(rissa, damaged, same_trip=True)
        assert take_snapshot(rissa) is None


def test_memory_stays_level_through_refits():
    rissa, info = build(EPOC, refit_s=15)
    levels, peaks = [], []
    tracemalloc.start()
    try:
        for frame in frames(info, simulated_eeg(16, len(EPOC), 240)):
            fits, before = rissa.fits, tracemalloc.get_traced_memory()[0]
            tracemalloc.reset_peak()
            rissa.update(frame, learn=True)
            peaks[:] = [max([*peaks, tracemalloc.get_traced_memory()[1] - before])]
            if rissa.fits > fits and frame.t > 130:
                gc.collect()
                levels.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert len(levels) > 3
    assert np.ptp(levels) < 16_000  # a ranking holds more components at one time than at another
    assert peaks[0] < 128_000


@pytest.mark.parametrize("name", ["workload", "awake-epoc", "nback-epoc", "lapses", "awake-muse"])
def test_no_real_component_is_placed_in_a_region_that_its_map_contradicts(data, name):
    regions = {"front": RissaSettings().regions[REGION], "back": {"sites": ("P3", "P4", "Oz")}}
    rows = {"front": ("Fp", "AF", "F", "FC", "FT", "C"), "back": ("CP", "P", "PO", "O")}
    if name == "awake-muse":
        del regions["back"]
    peaks = []
    for path in sorted((data / name).glob("*.edf"))[:3]:
        recording = open_recording(path)
        rissa = Rissa(recording.info, RissaSettings(regions=regions))
        samples = np.hstack([block.microvolts() for block in recording.blocks()])
        for frame in frames(recording.info, samples):
            rissa.update(frame, learn=True)
            if rissa.fits:
                break
        for region, ranking in rissa.rankings.items():
            peaks += [(region, c.channels[np.abs(c.scalp_map).argmax()]) for c in ranking]
    assert len(peaks) >= 3
    assert [(r, site) for r, site in peaks if site.rstrip("z0123456789") not in rows[r]] == []
