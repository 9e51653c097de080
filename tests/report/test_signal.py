"""The views of the EEG, with the real monitor behind them."""

from dataclasses import replace

import numpy as np
import pytest

from edge.config import Config
from edge.detectors.rissa.belief import Factors
from edge.detectors.rissa.components import Component
from edge.detectors.rissa.dipole import Dipole
from edge.lab.report import report_of_source
from edge.lab.report.signal import Choice
from hal.emulators.simulated_drive import SimulatedDrive
from hal.stream import Block, StreamInfo
from tests.report.drives import all_of, pixels_of, text_of

RATE = 128
CHANNELS = ("F3", "F4", "O1", "O2")


class Tones:
    """A minute of brown noise, with 10 Hz in its second half. O2 is dead from 15 s on."""

    info = StreamInfo(RATE, CHANNELS)

    def blocks(self):
        t = np.arange(60 * RATE) / RATE
        values = np.random.default_rng(0).normal(0, 2, (4, len(t))).cumsum(axis=1)
        values += 20 * np.sin(2 * np.pi * 10 * t) * (t > 30)
        values[3, t > 15] = 0
        yield Block(0, values.astype(np.float32))


@pytest.fixture
def tones():
    return report_of_source("Tones", Tones(), 60, Config())


def test_the_spectrogram_shows_a_tone_at_its_time_and_frequency(visit, tones):
    brightness = pixels_of(visit(tones), ".spectrum .plot").sum(axis=2)
    height, width = brightness.shape
    before, after = (brightness[:, int(width * a) : int(width * (a + 0.3))] for a in (0.1, 0.6))
    row = (after.mean(axis=1) - before.mean(axis=1)).argmax()
    assert 45.5 - 45 * row / height == pytest.approx(10, abs=1)


def test_a_dead_electrode_is_shown_and_named(visit, tones):
    browser = visit(tones)
    shares = dict(caption.text.split() for caption in all_of(browser, ".electrode figcaption"))
    assert int(shares["O2"].rstrip("%")) == pytest.approx(25, abs=3)
    assert int(shares["F3"].rstrip("%")) > 90
    red, green, _ = pixels_of(browser, "img[alt*=O2]").mean(axis=0).T
    assert np.mean(red > green) == pytest.approx(0.75, abs=0.04)
    assert "O2: the commonest fault was “flat”" in text_of(browser, "#quality")
    assert "Check the fit of O2" in text_of(browser, "#summary")
    assert "No component was chosen" in text_of(browser, "#component")


def test_the_scalp_map_has_the_nose_up_and_gives_its_reasons(visit, tones):
    dipole = Dipole((-0.3, 0.4, 0.4), (0, 0, 1), 0.05)
    best = Component(CHANNELS, (4, 0, 0, -3), (1,) * 4, dipole, Factors(3, 0.9, 0.1, None), 0.8)
    rival = replace(best, scalp_map=(0, 0, 1, 0), goodness=0.4)
    tones.signal.fits, tones.signal.choices = 3, {"front": Choice(45, best, (best, rival), 2)}
    browser = visit(tones)
    red, _, blue = pixels_of(browser, ".head svg").transpose(2, 0, 1)
    warmth = red - blue
    front_left, back_right = (
        np.divide(np.unravel_index(place, warmth.shape), warmth.shape)
        for place in (warmth.argmax(), warmth.argmin())
    )
    assert (front_left < 0.5).all()
    assert (back_right > 0.5).all()
    words = " ".join(text_of(browser, "#component").split())
    for reason in (
        "Strongest at F3, it was chosen at 0:00:45 with a goodness of 0.80",
        "chosen in 2 of 3 fits",
        "3.0 good ones good",
        "90% of the time poor",
        "explains 95% of the map",
        "Passed over: 0.40, strongest at O1",
    ):
        assert reason in words


def test_the_simulated_drive_fills_every_section_of_a_small_phone(visit):
    drive = SimulatedDrive()
    report = report_of_source("Simulated", drive, drive.duration_s, Config())
    browser = visit(report, width=320)
    assert all_of(browser, "#component image")
    assert "asleep" in text_of(browser, "#warnings")
    assert {b.text for b in all_of(browser, "#detectors .track b")} == set(report.timeline.scores)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 320
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth)")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
