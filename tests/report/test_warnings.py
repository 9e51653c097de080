"""Each warning's reason and EEG."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from edge.config import Config
from edge.detectors.base import Reading
from edge.detectors.rissa.detector import Rissa
from edge.lab.report import render
from edge.lab.report.signal import Signal
from edge.monitor.causes import Cause, LoggedCauses, MonitorCauses
from edge.monitor.monitor import Monitor
from edge.monitor.update import Update
from hal.emulators.simulated_drive import SimulatedDrive
from hal.status import Level, State, Status
from hal.stream import Block, StreamInfo
from tests.lab.simulated import CAP, MUSE, RATE_HZ, background
from tests.report.drives import ALERT, ASLEEP, DROWSY, all_of, scripted, text_of

DISTRACTED = Status(State.DISTRACTED, Level.WARNING, 10.0, 90.0, 1.0)


def only(*names):
    others = {"rissa", "alert_model", "ppca", "rpca", "svd", "spindles", "eyes", "sleep"}
    return Config.model_validate({"detectors": {"off": sorted(others - set(names))}})


def with_eeg(report, channels, microvolts):
    """As for a trip: the warnings are known, and the EEG is replayed."""
    monitor = Monitor(StreamInfo(RATE_HZ, tuple(channels)), only("eyes"))
    report.signal = Signal(monitor, report.timeline.columns)
    for _ in monitor.push(Block(0, microvolts.astype(np.float32))):
        report.signal.add(report.timeline.warnings)
    return report


def points_of(path):
    """The heights of an unbroken trace."""
    _, y, *steps = map(int, re.findall(r"-?\d+", path.get_attribute("d")))
    return y + np.cumsum([0, *steps[1::2]])


def test_a_warning_shows_the_twenty_seconds_before_it(visit):
    microvolts, t = 0.3 * background(MUSE, 100), np.arange(100 * RATE_HZ) / RATE_HZ
    microvolts[1] += 15 * np.sin(2 * np.pi * 10 * t) * ((t > 45) & (t < 50))
    microvolts[3, (t > 50) & (t < 58)] = np.nan
    story = (59.5, ALERT), (5, ASLEEP), (60, ALERT), (5, DROWSY)
    browser = visit(with_eeg(scripted(*story), MUSE, microvolts), width=390)
    first, second = all_of(browser, "#warnings article")
    assert [name.text for name in all_of(browser, ".names span")] == list(MUSE)
    heights = points_of(all_of(browser, ".eeg path.line")[1])
    quarters = [part.std() for part in np.array_split(heights, 4)]
    assert quarters[1] > 2 * max(quarters[0], *quarters[2:])
    lane_uv = int(re.search(r"(\d+) µV apart", first.text)[1])
    assert quarters[1] / 40 * lane_uv == pytest.approx(15 / np.sqrt(2), rel=0.2)
    assert "TP10 was often unusable" in first.text and "Shaded" in first.text
    assert "does not cover this time" in second.text
    assert browser.execute_script("return document.documentElement.scrollWidth") == 390


def test_with_no_raw_eeg_the_reason_is_still_given(visit):
    words = text_of(visit(scripted((60, ALERT), (5, DROWSY))), "#warnings")
    for part in ("Fast waves weakened", "rissa detector probably led", "No raw EEG was kept"):
        assert part in words


def test_hundreds_of_warnings_on_a_cap_make_a_page_of_bounded_size():
    report = scripted(*[(31, ALERT), (1, DROWSY)] * 250)
    with_eeg(report, CAP, background(CAP, 40))
    kept = report.signal.excerpts.kept
    kept |= dict.fromkeys(range(200), kept[0])
    page = render(report)
    assert page.count('class="eeg"') == 200 and len(page.encode()) < 2_800_000


@pytest.mark.parametrize(
    ("status", "evidence", "leader"),
    [
        (ASLEEP, {"sleep": 60, "eyes": 90, "ppca": 99, "svd": 99}, "eyes"),
        (ASLEEP, {"sleep": 90, "eyes": 60, "spindles": 70}, "sleep"),
        (DROWSY, {"sleep": 5, "spindles": 95, "rissa": 20}, "spindles"),
        (DISTRACTED, {"sleep": 30, "svd": 85}, "svd"),
        (DROWSY, {}, None),
    ],
)
def test_the_monitors_readings_name_the_detector_that_led(status, evidence, leader):
    monitor = Monitor(StreamInfo(RATE_HZ, tuple(CAP)), Config())
    monitor.detectors["svd"].advisory = False
    monitor.readings.update({name: Reading(0, value) for name, value in evidence.items()})
    assert MonitorCauses(monitor, Config()).of(Update(1, status, {})) == Cause(leader)


def test_a_logs_scores_name_the_one_that_left_its_own_range():
    causes, generator = LoggedCauses(), np.random.default_rng(0)
    for a, b in generator.normal(size=(100, 2)):
        causes.of(Update(0, ALERT, {"eyes": 20 + 5 * a, "spindles": b - 6, "ppca": b}))
    for eyes, spindles, leader in ((25, 1, "spindles"), (50, -5, "eyes")):
        scores = {"eyes": eyes, "spindles": spindles, "ppca": 1e3, "sleep": 0.1}
        assert causes.of(Update(0, DROWSY, scores)) == Cause(leader, certain=False)
    scores["sleep"] = round(np.log(70 / 30), 4)  # the log odds of this update's fatigue
    assert causes.of(Update(0, DROWSY, scores)) == Cause("sleep")


def test_the_component_is_that_of_a_restarted_detector():
    drive, config = SimulatedDrive(), only("rissa", "eyes")
    monitor = Monitor(drive.info, config, unattended=True)
    signal, first = Signal(monitor, scripted((200, ALERT)).timeline.columns), None
    for update in (update for block in drive.blocks() for update in monitor.push(block)):
        signal.add([])
        if update.t == 10:
            first = monitor.detectors["rissa"]
            first._window = SimpleNamespace()  # its next update raises
        if update.t > 150:
            break
    rissa = monitor.detectors["rissa"]
    assert isinstance(rissa, Rissa) and rissa is not first
    assert signal.fits == rissa.fits > 0
    assert signal.choices["frontal_central"].t > 60
