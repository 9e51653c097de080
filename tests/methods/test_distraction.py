"""Distraction on any montage: when it may raise a level, and a driver's calibration."""

import json

import numpy as np
import pytest

from edge.config import Config
from edge.detectors.registry import DETECTORS
from edge.detectors.svd.detector import Svd, SvdSettings
from edge.detectors.svd.driver_calibration import DistractionCalibration
from edge.monitor.detector_state import restore_snapshot
from edge.monitor.monitor import Monitor
from edge.monitor.runner import HeldReading
from hal.recordings import open_recording
from hal.status import Level, State
from hal.stream import Block, StreamInfo
from tests.lab.simulated import frames, readings
from tests.methods.replaying import damaged_copies

RATE_HZ = 125
CYTON = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
EPOC = ("F7", "F3", "T7", "P7", "O1", "O2", "P8", "T8", "F4", "F8")
HEADBAND = ("T7", "Fp1", "Fp2", "T8")


def workload(data, channels=None, person="sub-00"):
    """180 s of rest, then 60 s of arithmetic."""
    recording = open_recording(data / "workload" / f"{person}_eeg.edf")
    microvolts = np.hstack([block.microvolts() for block in recording.blocks()])
    channels = channels or recording.info.channels
    rows = [recording.info.channels.index(name) for name in channels]
    return StreamInfo(float(RATE_HZ), tuple(channels)), microvolts[rows]


def drive(info, microvolts, profile=None, **settings):
    """The monitor, and its statuses during the arithmetic."""
    off = [name for name in DETECTORS if name not in ("svd", "eyes")]
    config = Config.model_validate({"detectors": {"off": off, "svd": settings}})
    monitor = Monitor(info, config, profile=profile)
    return monitor, [u.status for u in monitor.push(Block(0, microvolts)) if u.t > 205]


def calibrated(info, microvolts, rest_s=(118, 178), task_s=(182, 240)):
    calibration = DistractionCalibration(info)
    for frame in frames(info, microvolts[:, : round(max(*rest_s, *task_s) * info.rate_hz)]):
        for distracted, (start_s, end_s) in enumerate((rest_s, task_s)):
            if start_s < frame.t <= end_s:
                calibration.add(frame, distracted)
    return calibration.result()


@pytest.mark.parametrize("channels", [CYTON, EPOC, HEADBAND])
def test_without_a_cap_it_is_reported_and_does_nothing(data, channels):
    _, task = drive(*workload(data, channels))
    assert np.mean([status.distraction >= 50 for status in task]) > 0.8
    assert {(status.state, status.level) for status in task} == {(State.ALERT, Level.NONE)}


@pytest.mark.parametrize(
    ("channels", "settings", "acts"),
    [
        (None, {}, True),
        (None, {"raises_level": False}, False),
        (CYTON, {"raises_level": True}, True),
    ],
)
def test_it_raises_a_level_on_a_cap_or_as_the_config_says(data, channels, settings, acts):
    _, task = drive(*workload(data, channels), **settings)
    assert any(s.state is State.DISTRACTED and s.level >= Level.NUDGE for s in task) == acts


def test_a_cap_that_loses_the_svms_electrodes_only_reports(data):
    info, microvolts = workload(data)
    microvolts[2:4, 120 * RATE_HZ :] = np.nan
    _, task = drive(info, microvolts)
    assert max(status.distraction for status in task) > 60
    assert max(status.level for status in task) == Level.NONE


def test_each_channels_gain_is_of_no_account(data):
    info, microvolts = workload(data, HEADBAND)
    plain, scaled = (
        [*readings(Svd(info, SvdSettings()), info, microvolts * np.float32(gain)).values()][-20]
        for gain in (1, [[0.3], [0.5], [1], [0.7]])
    )
    assert scaled.evidence == pytest.approx(plain.evidence, abs=2)


def test_a_calibration_lets_it_raise_a_level_on_every_later_trip(data):
    info, microvolts = workload(data, CYTON)
    result = calibrated(info, microvolts)
    assert result.verdict == "works" and result.accuracy >= 0.85
    profile = result.into_profile(drive(info, microvolts)[0].snapshot())
    for _ in range(2):
        monitor, task = drive(info, microvolts, json.loads(json.dumps(profile)))
        assert any(status.state is State.DISTRACTED for status in task)
        profile = monitor.snapshot()

    untested = calibrated(info, microvolts, task_s=(182, 200))
    assert (untested.verdict, untested.into_profile(profile)) == ("too_little_signal", profile)
    failed = calibrated(info, microvolts, (50, 110), (118, 178))
    _, task = drive(info, microvolts, failed.into_profile(profile))
    assert max(status.level for status in task) == Level.NONE


def test_two_minutes_of_the_same_task_pass_no_calibration(data):
    verdicts = set()
    for path in sorted((data / "awake-muse").glob("*.edf"))[:10]:
        recording = open_recording(path)
        microvolts = np.hstack([block.microvolts() for block in recording.blocks()])
        verdicts.add(calibrated(recording.info, microvolts, (20, 80), (90, 150)).verdict)
    assert "no_difference" in verdicts and "works" not in verdicts


def test_a_calibration_says_what_it_lacked(data):
    info, microvolts = workload(data, HEADBAND)
    microvolts[1:, 200 * RATE_HZ :] = np.nan
    assert calibrated(info, microvolts).verdict == "too_little_signal"
    result = calibrated(*workload(data, ("O1", "O2")))
    assert (result.verdict, result.into_snapshot()) == ("too_few_channels", None)


def test_a_damaged_calibration_is_refused(data):
    info, microvolts = workload(data, CYTON)
    snapshot, detector = calibrated(info, microvolts).into_snapshot(), Svd(info, SvdSettings())
    for damaged in damaged_copies(snapshot["calibration"]):
        with pytest.raises((KeyError, TypeError, ValueError)):
            restore_snapshot(detector, {**snapshot, "calibration": damaged}, same_trip=False)
    assert detector.snapshot() is None
    restore_snapshot(detector, snapshot, same_trip=False)
    assert detector.snapshot()["calibration"] == snapshot["calibration"]


def test_a_refitted_headset_gets_a_new_baseline_and_keeps_the_calibration(data):
    info, microvolts = workload(data, CYTON)
    detector = Svd(info, SvdSettings())
    restore_snapshot(detector, calibrated(info, microvolts).into_snapshot(), same_trip=False)
    held = HeldReading()
    for frame in frames(info, microvolts):
        if frame.t // 1 == 190:
            detector.relearn()
        reading = held.update(detector, frame, learn=True)
    assert reading.evidence < 50
    assert "calibration" in detector.snapshot()
