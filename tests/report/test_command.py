"""`wakeline report`, as a user runs it."""

import pytest

from edge.service.storage.trips.writer import TripWriter
from hal.emulators.simulated_drive import SimulatedDrive
from tests.recordings.files import noise, write_edf
from tests.report.drives import ALERT, ASLEEP, all_of, text_of, updates

MARKUP = "</title></script><img src=x onerror=alert(1)>\"'&amp;|"


def write_trip(data, *, raw):
    drive = SimulatedDrive()
    trip = TripWriter(data, drive.info, {"driver": MARKUP})
    for update in updates((20, ALERT), (10, ASLEEP)):
        trip.log(update.t, "update", update.as_json() | {"blinks_per_min": 14, "blink_s": 0.21})
    trip.log(30, "fault", {"part": "light", "message": MARKUP})
    for block in drive.blocks():
        if raw and block.end <= 30 * drive.info.rate_hz:
            trip.record(block)
    trip.finish("stopped")
    return data / "trips/trip-000001"


def report(wakeline, folder, *arguments):
    result = wakeline("report", *arguments, cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder / "report.html"


def test_a_real_two_hour_drive(wakeline, visit, data, tmp_path):
    page = report(wakeline, tmp_path, data / "drives/sub-01_run-1_eeg.edf")
    assert page.stat().st_size < 600_000
    browser = visit(page, width=390)
    assert "in 2 h 2 min" in text_of(browser, "#summary h2")
    assert "“drowsy”, 23 times" in text_of(browser, "#timeline")
    assert "Unmixing needs 4 electrodes and there are 2" in text_of(browser, "#component")
    assert len(all_of(browser, "#detectors path.line")) >= 2
    assert browser.execute_script("return document.documentElement.scrollWidth") == 390


def test_text_from_the_files_stays_text(wakeline, visit, tmp_path):
    name = "<b id=x>\udcff" + "n" * 90
    path = write_edf(tmp_path / f"{name}.edf", {"<i id=x>'\"": noise(1, 1280)[0]})
    (tmp_path / f"{name}_events.tsv").write_text(f"onset\tduration\ttrial_type\n1\t2\t{MARKUP}\n")
    browser = visit(report(wakeline, tmp_path, path, "--rate", 128), width=390)
    assert text_of(browser, "h1").startswith("<b id=x>")
    assert MARKUP in text_of(browser, "#timeline")
    assert "<i id=x>" in text_of(browser, "#summary")
    assert all_of(browser, "#x, img[src=x], [onerror]") == []
    assert browser.execute_script("return document.documentElement.scrollWidth") == 390


def test_a_trip_with_no_raw_eeg_gets_a_page_from_its_log(wakeline, visit, tmp_path):
    write_trip(tmp_path, raw=False)
    browser = visit(report(wakeline, tmp_path, "last", "--data", tmp_path))
    assert text_of(browser, "h1") == "Trip 1"
    assert text_of(browser, "#summary h2") == "1 warning in 30 s"
    assert MARKUP in text_of(browser, "header")
    assert f"light: {MARKUP}" in text_of(browser, "#events")
    blinks = [output.get_attribute("data-readings") for output in all_of(browser, ".blinks output")]
    assert [set(readings.split("|")) for readings in blinks] == [{"14"}, {"210"}]
    assert "raw_eeg = true" in text_of(browser, "#quality")


def test_a_cut_trip_with_raw_eeg_shows_the_warnings_that_the_driver_had(wakeline, visit, tmp_path):
    folder = write_trip(tmp_path, raw=True)
    log = folder / "log.jsonl"
    log.write_bytes(log.read_bytes()[:-20])
    browser = visit(report(wakeline, tmp_path, folder))
    assert text_of(browser, "#summary h2") == "1 warning in 30 s"  # a replay would give none
    assert "cut off" in text_of(browser, "#summary")
    assert len(all_of(browser, ".electrode")) == len(all_of(browser, ".eeg path.line")) == 8
    assert all_of(browser, "#spectrogram img")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.edf"], "No such file"),
        (["7", "--data", "."], "no trip 7"),
        (["a.edf", "-o", "absent/a.html"], "cannot write"),
        (["a.edf", "-o", "a.edf"], "is no web page"),
    ],
)
def test_a_mistake_is_one_message_and_loses_nothing(wakeline, tmp_path, arguments, message):
    before = write_edf(tmp_path / "a.edf", {"O1": noise(1, 256)[0]}).read_bytes()
    result = wakeline("report", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
