"""The page in a real browser, on drives that are scripted."""

import numpy as np
import pytest
from selenium.webdriver import ActionChains

from edge.lab.report import Report, render
from edge.lab.report.timeline import Columns, Timeline
from edge.monitor.update import Update
from hal.recordings.events import Event
from hal.status import Level, State, Status
from tests.report.drives import (
    ALERT,
    ASLEEP,
    DROWSY,
    LOST,
    all_of,
    extent_of,
    pixels_of,
    scripted,
    text_of,
)

STORY = ((1800, ALERT), (60, DROWSY), (540, ALERT), (300, LOST), (20, ASLEEP), (880, ALERT))
LABELS = [Event(900, 10, "drowsy"), Event(1750, 10, "drowsy"), Event(9000, 10, "drowsy")]


@pytest.fixture(scope="module")
def hour():
    return scripted(*STORY, labels=LABELS, warn_at=50)


def test_the_summary_tells_the_story(visit, hour):
    summary = text_of(visit(hour), "#summary")
    for words in (
        "2 warnings in 1 h",
        "The first came at 0:30:00, and 1 rose to an alarm",
        "alert for 54 min, drowsy for 1 min and asleep or with eyes shut for 20 s",
        "2 spells of drowsiness or sleep; 1 had a warning",
        "For 5 min there was no usable signal",
        "92%",
        "1 min 20 s",
        "95 of 100",
    ):
        assert words in summary


@pytest.mark.parametrize(
    ("story", "headline"),
    [
        ([(600, ALERT)], "No warnings in 10 min"),
        ([(120, ALERT), (480, LOST)], "No warnings, but only 2 min could be judged"),
        ([(600, LOST)], "The driver could not be judged"),
        ([(0.5, LOST)], "The driver could not be judged"),
    ],
)
def test_silence_is_good_news_only_where_the_driver_was_judged(visit, story, headline):
    assert text_of(visit(scripted(*story)), "#summary h2") == headline


def test_marks_lie_at_their_times(visit, hour):
    browser = visit(hour)
    for css, times_s in {
        "path.block.drowsy": (1800, 1860),
        "path.block.no_signal": (2400, 2700),
        "path.mark.alarm": (2700, 2720),
        "path.label": (900, 1760),
    }.items():
        assert np.multiply(extent_of(browser, css), 3600) == pytest.approx(times_s, abs=8), css
    # The fatigue line breaks where nothing is known.
    assert all_of(browser, ".tall path.line")[0].get_attribute("d").count("M") == 2


def test_the_cursor_reads_every_chart(visit, hour):
    browser = visit(hour)
    plot = all_of(browser, ".tall .plot")[0]
    offset = round(plot.rect["width"] * (1830 / 3600 - 0.5))
    ActionChains(browser).move_to_element_with_offset(plot, offset, 0).perform()
    assert text_of(browser, "#time").startswith("0:30:")
    readings = [output.text for output in all_of(browser, ".track output")]
    assert readings == ["70", "warning", "drowsy", "100", "0.0143"]


def test_a_warning_zooms_the_charts_to_it_and_the_buttons_zoom_out(visit, hour):
    browser = visit(hour, width=390)
    browser.execute_script("arguments[0].click()", all_of(browser, "#warnings a")[0])
    left, right = extent_of(browser, "path.block.drowsy")
    assert 0.3 < left < 0.45 < 0.55 < right < 0.7
    assert "0:30:00" in text_of(browser, "#timeline .axis")
    for _ in range(4):
        all_of(browser, "#zoom-out")[0].click()
    assert extent_of(browser, "path.block.drowsy")[0] == pytest.approx(0.5, abs=0.01)


def test_the_page_is_whole_without_its_script(visit, browser, hour):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        visit(hour)
        assert "0:30:00" in text_of(browser, "#timeline .axis")
        assert all_of(browser, ".tall path.line")[0].is_displayed()
        assert not all_of(browser, "nav")[0].is_displayed()
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})


def test_a_moments_alarm_shows_in_a_long_drive_on_a_phone(visit):
    browser = visit(scripted((7000, ALERT), (1, ASLEEP), (7000, ALERT)), width=390)
    red, green, _ = pixels_of(browser, ".levels .plot").reshape(-1, 3).T
    assert (red - green).max() > 30


def test_twenty_restless_hours_make_a_page_of_bounded_size():
    random = np.random.default_rng(0)
    timeline = Timeline(Columns(72_000))
    for t in range(20, 72_001, 20):
        state, level = random.choice(list(State)), Level(random.integers(4))
        status = Status(State(state), level, *random.uniform(0, 100, 2), random.random())
        timeline.add(Update(t, status, dict(zip("abcdefgh", random.normal(size=8), strict=True))))
    labels = [Event(t, 1, f"label {t % 5000} " * 50) for t in range(0, 72_000, 3)]
    assert len(timeline.warnings) > 500
    assert len(render(Report("Long", [], timeline, None, labels=labels)).encode()) < 600_000
