import json

import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial.distance import mahalanobis

from edge.detectors.alert_model import baseline as alert_model
from edge.detectors.alert_model.detector import AlertModel
from edge.detectors.alert_model.median_spectrum import MedianSpectrum
from edge.detectors.alert_model.multivariate import (
    Mardia,
    Normal,
    chi_square_tail,
    mardia,
    mean_shift,
)
from edge.detectors.alert_model.settings import AlertModelSettings
from edge.dsp.grid import Grid
from edge.monitor.detector_state import restore_snapshot, take_snapshot
from hal.errors import ConfigError
from tests.methods.replaying import (
    RATE_HZ,
    arrays_in,
    damaged_copies,
    frames,
    play,
    simulated_eeg,
    stream,
)

DROWSY_UV = 25.0


def build(channels=("Oz",), rate_hz=RATE_HZ, **settings):
    info = stream(channels, rate_hz)
    return AlertModel(info, AlertModelSettings(**settings)), info


def drowsy(start_s, end_s=np.inf):
    return lambda t: DROWSY_UV * ((t >= start_s) & (t < end_s))


def plain_spectrum(epoch, rate_hz, taper):
    """dB at 4-12 Hz, by scipy. A quarter of the epoch, padded to a second, gives whole hertz."""
    epoch = epoch * signal.get_window("hann" if taper else "boxcar", len(epoch))
    length = len(epoch) // 4
    starts = np.rint(np.linspace(0, 3 * length, 16)).astype(int)
    parts = np.array([epoch[start : start + length] for start in starts])
    _, power = signal.periodogram(parts, rate_hz, "hann", nfft=rate_hz)
    return 10 * np.log10(np.median(power, axis=0)[4:13])


def plain_distances(rows, training):
    inverse = np.linalg.inv(np.cov(training.T, bias=True))
    return np.array([mahalanobis(row, training.mean(axis=0), inverse) for row in rows])


def correlated(seed, draw="normal", size=(90, 5)):
    rng = np.random.default_rng(seed)
    mixing = np.eye(size[1]) + 0.5
    return (getattr(rng, draw)(size=size) @ mixing + 20).astype(np.float32)


@pytest.mark.parametrize("taper", [False, True])
@pytest.mark.parametrize("rate_hz", [100, 128, 200])
def test_the_spectrum_agrees_with_scipy(rate_hz, taper):
    epochs = simulated_eeg(0, 3, 2, rate_hz=rate_hz).astype(np.float32)
    spectrum = MedianSpectrum(Grid.for_rate(rate_hz), alert_model.FREQUENCIES_HZ, taper)
    expected = [plain_spectrum(epoch, rate_hz, taper) for epoch in epochs]
    np.testing.assert_allclose(spectrum.decibels(epochs), expected, atol=0.01)


def test_mahalanobis_distances_agree_with_scipy():
    training, rows = correlated(1), correlated(2, "laplace")
    expected = plain_distances(rows.astype(float), training.astype(float))
    np.testing.assert_allclose(Normal.fit(training).distance(rows), expected, rtol=1e-4)


@pytest.mark.parametrize("dimensions", [4, 5])
@pytest.mark.parametrize("draw", ["normal", "laplace", "exponential"])
def test_mardias_statistics_agree_with_their_definition(draw, dimensions):
    rows = correlated(3, draw, (90, dimensions))
    n, p = rows.shape
    centred = rows - rows.mean(axis=0, dtype=float)
    products = centred @ np.linalg.inv(np.cov(centred.T, bias=True)) @ centred.T
    skewness, kurtosis = np.mean(products**3), np.mean(products.diagonal() ** 2)
    expected = (
        skewness,
        kurtosis,
        stats.chi2.sf(n * skewness / 6, p * (p + 1) * (p + 2) / 6),
        2 * stats.norm.sf(abs(kurtosis - p * (p + 2)) / np.sqrt(8 * p * (p + 2) / n)),
    )
    assert mardia(rows) == pytest.approx(expected, rel=5e-3)


def test_mardias_test_passes_normal_samples_and_rejects_skewed_ones():
    def passed(draw):
        return np.mean([min(mardia(correlated(seed, draw))[2:]) > 0.05 for seed in range(200)])

    assert passed("normal") > 0.85
    assert passed("exponential") == 0


@pytest.mark.parametrize("degrees", [1, 4, 5, 20, 35])
def test_the_chi_square_tail_agrees_with_scipy(degrees):
    for statistic in (0, 0.3, 4, 30, 200, 1e6):
        assert chi_square_tail(statistic, degrees) == pytest.approx(
            stats.chi2.sf(statistic, degrees)
        )


def test_in_one_dimension_hotellings_statistic_is_students():
    first, second = correlated(4, size=(90, 1)), correlated(5, size=(60, 1)) + 0.5
    t = stats.ttest_ind(first[:, 0], second[:, 0]).statistic
    shift = mean_shift(Normal.fit(first), Normal.fit(second))
    assert shift.p == pytest.approx(stats.chi2.sf(t**2, 1), rel=1e-3)


@pytest.mark.parametrize("taper", [False, True])
def test_mda_mdt_and_mdc_agree_with_the_paper_computed_plainly(taper):
    detector, info = build(max_windows=1, epoch_taper=taper)
    spectra, whole = [], True
    for frame in frames(info, simulated_eeg(6, 1, 330, drowsy(270))):
        reading = detector.update(frame, learn=True)
        whole &= bool(frame.intact[0])
        if frame.count % 4 == 0:
            if whole:
                spectra.append(plain_spectrum(frame.samples(4)[0], RATE_HZ, taper))
            whole = True
    alpha, theta = np.array(spectra)[:, 4:], np.array(spectra)[:, :4]
    mda, mdt = (
        plain_distances(band[-45:], band[:90]).mean() - plain_distances(band[:90], band[:90]).mean()
        for band in (alpha, theta)
    )
    assert (detector.mda, detector.mdt) == pytest.approx((mda, mdt), rel=2e-3)
    assert reading.score == pytest.approx(0.3 * mda + 0.7 * mdt, rel=2e-3)


def test_a_value_comes_after_a_minute_and_rises_only_with_drowsiness():
    t, score, evidence = play(*build(), simulated_eeg(7, 1, 900, drowsy(780)))
    assert 60 <= t[~np.isnan(score)][0] <= 66
    assert np.nanmax(evidence[t < 780]) < 25
    assert evidence[-1] > 50


@pytest.mark.parametrize(
    ("p_values", "tried", "kept"),
    [([0.5], 1, 0), ([0.01, 0.001, 0.2], 3, 2), ([0.001, 0.02, 0.003, 0.0], 4, 1)],
    ids=["passes at once", "passes later", "never passes"],
)
def test_the_window_moves_by_a_minute_until_mardia_passes_or_the_bound(
    monkeypatch, p_values, tried, kept
):
    alpha_windows = []

    def scripted(rows):
        if rows.shape[1] == 5:
            alpha_windows.append((frame.t, rows.mean(axis=0)))
        return Mardia(0, 0, p_values[len(alpha_windows) - 1], 1.0)

    monkeypatch.setattr(alert_model, "mardia", scripted)
    detector, info = build(max_windows=4)
    for frame in frames(info, simulated_eeg(8, 1, 500)):
        detector.update(frame, learn=True)
    assert np.diff([t for t, _ in alpha_windows]).tolist() == [60] * (tried - 1)
    model = take_snapshot(detector)["baselines"][0]["model"]
    np.testing.assert_allclose(model["means"][0], alpha_windows[kept][1], atol=1e-4)


def test_nothing_is_learnt_while_learning_is_off():
    samples = simulated_eeg(9, 1, 400, drowsy(100))
    (detector, info), (stopped, _) = build(), build()
    _, _, evidence = play(detector, info, samples, learn=lambda t: t <= 100)
    play(stopped, info, samples[:, : 100 * RATE_HZ])
    assert take_snapshot(detector) == take_snapshot(stopped)
    assert evidence[-1] > 50


def trip(seed, slowing, stored=None, seconds=400, learn=lambda t: True):
    detector, info = build()
    if stored:
        restore_snapshot(detector, stored, same_trip=False)
    evidence = play(detector, info, simulated_eeg(seed, 1, seconds, slowing), learn)[2]
    return detector, evidence[-1]


@pytest.fixture(scope="module")
def saved():
    detector, _ = trip(10, drowsy(np.inf))
    assert not detector.started_drowsy
    return json.loads(json.dumps(take_snapshot(detector), allow_nan=False))


def test_a_driver_who_wakes_up_started_drowsy_and_gets_the_later_model():
    detector, evidence = trip(11, drowsy(0, 182), seconds=480)
    assert detector.started_drowsy
    assert evidence < 25


def test_the_stored_model_confirms_a_drowsy_start_and_becomes_the_baseline(saved):
    def deepening(t):
        return np.where(t < 182, 14.0, 45.0)

    options = {"seconds": 480, "learn": lambda t: t < 200}
    detector, _ = trip(12, deepening, saved, **options)
    assert detector.started_drowsy
    assert take_snapshot(detector)["baselines"][0]["model"] == saved["baselines"][0]["model"]


def test_the_stored_model_clears_a_driver_who_started_alert_and_then_tired(saved):
    assert trip(13, drowsy(182))[0].started_drowsy
    assert not trip(13, drowsy(182), saved)[0].started_drowsy


def test_two_models_that_agree_pass_whatever_is_stored(saved):
    assert not trip(14, drowsy(0), saved)[0].started_drowsy


def test_a_short_trip_does_not_displace_the_stored_model(saved):
    short, _ = trip(15, drowsy(0), saved, seconds=100)
    following, _ = trip(16, drowsy(0), take_snapshot(short), seconds=2)
    assert take_snapshot(following)["baselines"][0]["stored"] == saved["baselines"][0]["model"]


def test_after_a_crash_a_drowsy_driver_is_judged_by_the_saved_model(saved):
    detector, info = build()
    restore_snapshot(detector, saved, same_trip=True)
    assert take_snapshot(detector) == saved
    t, _, evidence = play(detector, info, simulated_eeg(17, 1, 100, drowsy(0)))
    assert t[~np.isnan(evidence)][0] <= 6
    assert evidence[-1] > 50


def test_a_damaged_snapshot_is_refused_and_changes_nothing(saved):
    detector, _ = build()
    for damaged in damaged_copies(saved):
        with pytest.raises((KeyError, TypeError, ValueError)):
            restore_snapshot(detector, damaged, same_trip=True)
        assert take_snapshot(detector) is None


@pytest.mark.parametrize(
    ("channels", "first"),
    [
        (("Fz", "O1", "Oz"), "Oz"),
        (("AF7", "TP9", "TP10", "AF8"), "TP9"),
        (("Fpz-Cz", "Pz-Oz"), "Pz-Oz"),
        (("aux", "Fp1"), "Fp1"),
        (("aux",), "aux"),
    ],
)
def test_the_channel_nearest_to_oz_is_preferred(channels, first):
    assert build(channels)[0].channels[0] == first


def test_the_site_is_a_setting_and_a_wrong_one_is_refused():
    assert build(("Oz", "aux"), site="aux")[0].channels[0] == "aux"
    with pytest.raises(ConfigError, match="'Qz' is no electrode"):
        build(site="Qz")


def test_a_neighbour_stands_in_and_with_none_the_value_is_unknown():
    samples = simulated_eeg(18, 2, 400) * np.array([[1], [3]])
    samples[0, 200 * RATE_HZ :] = np.nan
    samples[1, 330 * RATE_HZ :] = 0.0
    detector, info = build(("O1", "O2"))
    t, _, evidence = play(detector, info, samples)
    assert evidence[(t > 70) & (t < 330)].max() < 25
    assert np.isnan(evidence[t > 341]).all()


def test_a_signal_that_repeats_exactly_gives_a_finite_score():
    detector, info = build()
    with np.errstate(divide="raise", over="raise", invalid="raise"):
        _, score, _ = play(detector, info, np.tile(simulated_eeg(19, 1, 2), 200))
    assert np.isfinite(score[-1])
    assert {a.dtype for a in arrays_in(detector) if a.dtype.kind == "f"} == {np.dtype(np.float32)}
