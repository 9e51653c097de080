import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from edge.dsp.bands import BANDS_HZ
from edge.dsp.filters import notch_frequencies
from edge.dsp.frontend import FrontEnd
from edge.dsp.grid import Grid
from edge.dsp.ring import Ring
from hal.errors import RecordingError
from hal.stream import Block, StreamInfo
from tests.loop.support import simulated_eeg

RATES_HZ = (100, 110, 125, 128, 200, 250, 256, 500, 512, 1000)


def filtered(samples, rate_hz):
    front_end = FrontEnd(StreamInfo(rate_hz, ("C3",)))
    frames = front_end.push(Block(0, samples.astype(np.float32).reshape(1, -1)))
    return np.concatenate([frame.samples(1)[0].copy() for frame in frames])


def plain_filter(samples, rate_hz):
    sections = [
        signal.butter(2, 0.5, "highpass", fs=rate_hz, output="sos"),
        signal.butter(8, 45, "lowpass", fs=rate_hz, output="sos"),
        *(
            signal.tf2sos(*signal.iirnotch(hz, hz / 4, fs=rate_hz))
            for hz in notch_frequencies(rate_hz)
        ),
    ]
    step = Grid.for_rate(rate_hz).decimation
    return signal.sosfilt(np.vstack(sections), samples - samples[0])[step - 1 :: step]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_filter_equals_scipys_under_an_offset_of_80_mv(rate_hz):
    samples = (80_000 + np.random.default_rng(0).normal(0, 30, 20 * rate_hz)).astype(np.float32)
    ours = filtered(samples, rate_hz)
    expected = plain_filter(samples.astype(float), rate_hz)[: len(ours)]
    np.testing.assert_allclose(ours, expected, atol=0.01)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_is_removed_and_alpha_is_kept(rate_hz, mains_hz):
    times = np.arange(10 * rate_hz) / rate_hz
    hum = 500 * np.cos(2 * np.pi * mains_hz * times)
    steady = filtered(hum + 10 * np.sin(2 * np.pi * 10 * times), rate_hz)[-500:]
    assert steady.std() == pytest.approx(10 / np.sqrt(2), rel=0.02)


@pytest.mark.parametrize("rate_hz", [100, 128, 256, 1000])
def test_spectra_equal_scipys(rate_hz):
    front_end = FrontEnd(StreamInfo(rate_hz, ("C3", "C4")))
    *_, frame = front_end.push(Block(0, simulated_eeg(5, 2, rate_hz)))
    window, inner_hz = frame.samples().astype(float), frame.grid.rate_hz
    hz, expected = signal.periodogram(window, inner_hz, "hann", nfft=round(inner_hz))
    np.testing.assert_allclose(frame.power, expected[:, 1:46], rtol=2e-3, atol=1e-4)
    for column, (low, high) in enumerate(BANDS_HZ.values()):
        in_band = expected[:, (hz > low - 0.5) & (hz < high - 0.5)].sum(axis=1)
        np.testing.assert_allclose(frame.band_power[:, column], in_band, rtol=2e-3)


@given(st.floats(100, 1000))
def test_every_rate_gives_two_updates_a_second(rate_hz):
    grid = Grid.for_rate(rate_hz)
    assert 0.49 < grid.input_hop / rate_hz <= 0.5
    assert grid.rate_hz >= 100


@given(st.lists(st.integers(0, 7), max_size=20))
def test_a_ring_holds_the_newest_values_in_order(sizes):
    ring, pushed = Ring(1, 7), [0.0] * 7
    for size in sizes:
        values = np.arange(len(pushed), len(pushed) + size, dtype=np.float32)
        ring.push(values[None])
        pushed += values.tolist()
        assert ring.last(7)[0].tolist() == pushed[-7:]


@pytest.mark.parametrize(
    ("info", "words"),
    [
        (StreamInfo(50, ("C3",)), "100 to 1000"),
        (StreamInfo(2000, ("C3",)), "100 to 1000"),
        (StreamInfo(128, ()), "1 to 64"),
        (StreamInfo(128, ("C3",) * 65), "1 to 64"),
    ],
)
def test_a_stream_beyond_the_limits_is_refused(info, words):
    with pytest.raises(RecordingError, match=words):
        FrontEnd(info)
