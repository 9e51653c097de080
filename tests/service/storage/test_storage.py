import json
import logging
import os
import threading
import zlib

import pytest

from edge.config import ServiceSections
from edge.service.journal import BURST, WINDOW_S, LineWriter, RateLimit
from edge.service.storage import clock, paths, persistence, profiles
from edge.service.storage.background import BackgroundWriter
from edge.service.storage.checkpoint import RESUME_WITHIN_S, Checkpoint
from edge.service.storage.persistence import Storage
from edge.service.storage.trips import find_trip
from tests.service.support import INFO, noise, until

BASELINE = {"alpha": [1.5, 2.5]}


@pytest.fixture(autouse=True)
def quick_syncs(monkeypatch):
    monkeypatch.setattr(persistence, "SYNC_EVERY_S", 0.01)


def open_storage(**tables):
    checkpoint = Checkpoint(paths.make_runtime_folder(), "set-up")
    return Storage(ServiceSections(**tables), INFO, checkpoint)


def learn(crashed, **tables):
    store = open_storage(**tables)
    store.keep_baseline(lambda: BASELINE)
    store.close(crashed=crashed)


def test_raw_eeg_is_kept_only_when_turned_on(stored):
    for tables, has_raw in (({}, False), ({"storage": {"raw_eeg": True}}, True)):
        store = open_storage(**tables)
        store.log(0, "acknowledged")
        store.record(noise(0))
        store.close(crashed=False)
        assert (find_trip("last").raw is not None) == has_raw


def test_with_the_log_off_nothing_touches_the_disk(stored):
    store = open_storage(storage={"trip_log": False})
    store.log(0, "acknowledged")
    store.keep_baseline(lambda: BASELINE)
    store.close(crashed=False, baseline=BASELINE)
    assert not stored.exists()


def test_a_profile_is_for_the_named_driver_alone():
    learn(crashed=False, driver={"name": "../Sam"})
    for name, expected in (("../sam", BASELINE), ("kim", None), (None, None)):
        store = open_storage(driver={"name": name})
        store.close(crashed=False)
        assert (store.profile, store.resume) == (expected, None)


def test_the_baseline_is_resumed_after_a_crash_even_with_no_disk(tmp_path):
    (tmp_path / "file").touch()
    learn(crashed=True, storage={"folder": tmp_path / "file"})
    assert open_storage().resume == BASELINE


def test_a_calibration_does_not_wait_for_the_next_checkpoint():
    store, calibrated = open_storage(), {"alpha": [3.0, 4.0]}
    store.keep_baseline(lambda: BASELINE)
    store.keep_calibration(calibrated)
    store.keep_baseline(lambda: calibrated)
    store.close(crashed=True)
    assert open_storage().resume == calibrated


def test_a_checkpoint_is_not_for_a_later_trip_another_boot_or_a_second_run(tmp_path, monkeypatch):
    def load(at_s, identity="one"):
        checkpoint = Checkpoint(tmp_path, identity, lambda: at_s)
        try:
            return checkpoint.load()
        finally:
            checkpoint.close(keep=True)

    first = Checkpoint(tmp_path, "one", lambda: 100.0)
    first.save(BASELINE)
    assert load(101) is None
    Checkpoint(tmp_path, "one").close(keep=False)
    first.close(keep=True)
    assert load(101) == BASELINE
    assert load(101, "another") is None and load(101 + RESUME_WITHIN_S) is None
    monkeypatch.setattr(clock, "boot_id", lambda: "the next boot")
    assert load(101) is None


def test_fault_18_a_profile_is_whole_or_ignored(stored, monkeypatch):
    path = profiles.profile_path(stored, "sam", "cyton")
    profiles.save_profile(path, BASELINE)
    content = path.read_bytes()
    with monkeypatch.context() as cut:
        cut.setattr(os, "fsync", lambda draft: (os.ftruncate(draft, 1), os.close(-1)))
        with pytest.raises(OSError, match="Bad file"):
            profiles.save_profile(path, {"alpha": []})
    assert profiles.load_profile(path) == BASELINE
    for damaged in (*(content[:n] for n in range(len(content))), content.replace(b"2.5", b"9.5")):
        path.write_bytes(damaged)
        assert profiles.load_profile(path) is None


def test_a_damaged_profile_is_a_fault_until_it_is_learnt_anew(stored):
    store = open_storage(driver={"name": "sam"})
    assert store.faults == []
    store.close(crashed=False, baseline=BASELINE)
    profiles.profile_path(stored, "sam", "cyton").write_text("{")
    store = open_storage(driver={"name": "sam"})
    assert [fault.part for fault in store.faults] == ["profile"]
    assert "sam.cyton.json is damaged" in store.faults[0].message
    store.keep_baseline(lambda: BASELINE)
    until(lambda: not store.faults)
    store.close(crashed=False)


def test_the_first_releases_checkpoint_opens(tmp_path):
    content = {"boot_id": clock.boot_id(), "monotonic_s": 5.0, "baseline": BASELINE}
    document = {"version": 1, "crc32": zlib.crc32(json.dumps(content).encode()), "content": content}
    (tmp_path / "baseline-7692c3ad3540bb80.json").write_text(json.dumps(document))
    checkpoint = Checkpoint(tmp_path, "one", lambda: 6.0)
    assert (checkpoint.load(), checkpoint.load_unanswered()) == (BASELINE, None)
    checkpoint.close(keep=False)


def test_a_disk_that_hangs_holds_up_no_call_and_is_reported(monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: answers.wait())
    store = open_storage(storage={"raw_eeg": True})
    try:
        for number in range(10_000):
            store.log(number, "acknowledged")
        assert "does not answer" in store.fault.message
    finally:
        answers.set()
    until(lambda: store.fault is None)
    store.close(crashed=False)


def test_a_burst_is_written_without_waiting_for_the_next_sync():
    written = []
    writer = BackgroundWriter("test", written.extend, capacity=4096, gather_s=3600)
    for number in range(1000):
        writer.put(number)
    until(lambda: len(written) > 800)
    writer.close()
    assert written == list(range(1000))


def test_a_reader_that_never_reads_holds_up_no_line():
    reading, writing = os.pipe()
    lines = LineWriter(writing)
    for _ in range(20_000):
        lines.write("x" * 100)
    os.close(reading)
    until(lambda: lines.is_broken)
    lines.close()
    os.close(writing)


def test_a_flapping_device_is_rate_limited_and_silences_no_other():
    now = [0.0]
    limit = RateLimit(lambda: now[0])

    def line(topic):
        return logging.makeLogRecord({"msg": "%s", "args": ("100% gone",), "topic": topic})

    assert sum(limit.filter(line("can")) for _ in range(BURST + 7)) == BURST
    assert limit.filter(line("headset"))
    now[0] += WINDOW_S
    record = line("can")
    assert limit.filter(record)
    assert record.getMessage() == "100% gone (7 lines like it were left out)"
