import errno
import os
import random
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from edge.service.storage import clock
from edge.service.storage.trips import find_trip, layout, list_trips
from edge.service.storage.trips.logbook import LONGEST_GAP_S, RETRY_S, Entry
from hal.errors import RecordingError
from hal.recordings import open_recording
from hal.status import Level, State
from hal.stream import Block
from tests.service.support import (
    RATE,
    entry,
    logbook,
    noise,
    second,
    store_trip,
    update_at,
    whole_updates,
)


def numbers(data):
    return [trip.number for trip in list_trips(data)]


def total_bytes(data):
    return sum(layout.size_bytes(trip.folder) for trip in list_trips(data))


def test_a_trip_reads_back_with_its_warnings_faults_and_acknowledgements(stored):
    levels = [0, 2, 3, 3, 1, 2]
    updates = [update_at(n + 1.0, State.DROWSY, Level(level)) for n, level in enumerate(levels)]
    updates.append(update_at(9.0, State.NO_SIGNAL, Level.WARNING))
    book = logbook(stored)
    book.write([*map(entry, updates), Entry(9, "acknowledged", {})])
    book.write([Entry(9, "fault", {"part": "sound", "message": "no card\n<b>"})])
    book.close("stopped")

    trip = find_trip("last")
    assert list(trip.updates()) == updates and trip.raw is None
    assert [(event.kind, event.part, event.message) for event in trip.events()] == [
        ("acknowledged", "", ""),
        ("fault", "sound", "no card\n<b>"),
        ("end", "", "stopped"),
    ]
    summary = trip.summary()
    assert (summary.duration_s, summary.monitored_s, summary.ended_cleanly) == (9, 6, True)
    assert (summary.warnings, summary.alarms, summary.acknowledgements) == (2, 1, 1)


def test_a_long_trip_is_summed_from_its_end_alone(stored):
    states = [
        (State.ALERT, Level.NONE),
        (State.ASLEEP, Level.ALARM),
        (State.NO_SIGNAL, Level.ALARM),
    ]
    logbook(stored).write([entry(update_at(n + 1.0, *states[n % 3])) for n in range(3030)])
    log = find_trip("1").folder / layout.LOG_NAME
    log.write_bytes(bytes(9999) + log.read_bytes()[9999:])
    summary = find_trip("1").summary()
    assert (summary.duration_s, summary.monitored_s, summary.alarms) == (3030, 2020, 1010)
    assert summary.started and not summary.ended_cleanly and not list(find_trip("1").events())


def test_learning_is_not_monitored_time_even_where_older_totals_say_so(stored):
    states = [State.LEARNING] * 70 + [State.ALERT] * 60
    logbook(stored).write([entry(update_at(n + 1.0, state)) for n, state in enumerate(states)])
    log = find_trip("1").folder / layout.LOG_NAME
    newer = '"monitored_s":50.0,"learning_s":70.0,"cannot_warn_s":0.0'
    older = log.read_text().replace(newer, '"monitored_s":120.0')
    assert older != log.read_text()
    for text in (log.read_text(), older):
        log.write_text(text)
        summary = find_trip("1").summary()
        assert (summary.monitored_s, summary.learning_s) == (60, 70)


def test_time_in_which_it_cannot_warn_is_not_monitored(stored):
    def alert(first, last):
        return [entry(update_at(float(t), State.ALERT)) for t in range(first, last + 1)]

    book = logbook(stored)
    book.write([*alert(1, 100), Entry(100, "fault", {"part": "warning", "message": "no value"})])
    book.write([*alert(101, 200), Entry(200, "recovered", {"part": "light"})])
    book.write([*alert(201, 2990), Entry(2990, "recovered", {"part": "warning"})])
    book.write([Entry(2990, "fault", {"part": "light", "message": "gone"}), *alert(2991, 3010)])
    summary = find_trip("1").summary()  # the fault began long before the end that is read
    assert (summary.monitored_s, summary.cannot_warn_s) == (120, 2890)


def test_files_are_private_whatever_the_umask(stored):
    before = os.umask(0)
    try:
        store_trip(stored)
    finally:
        os.umask(before)
    assert {path.stat().st_mode & 0o777 for path in [stored, *stored.rglob("*")]} == {0o600, 0o700}


def test_fault_18_all_that_was_written_has_been_synced_with_its_names(stored, monkeypatch):
    synced = {}

    def fsync(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        synced[path] = set(path.iterdir()) if path.is_dir() else path.stat().st_size

    monkeypatch.setattr(os, "fsync", fsync)
    book = logbook(stored)
    for number in range(3):
        book.write(second(number))
        for path in stored.rglob("*"):
            assert path in synced[path.parent]
            assert path.is_dir() or synced[path] == path.stat().st_size
        assert open_recording(find_trip("1").raw).duration_s == number + 1
        assert find_trip("1").summary().duration_s == number + 1


def test_fault_18_a_log_cut_at_any_length_gives_every_whole_line(stored):
    store_trip(stored, seconds=2)
    log = find_trip("1").folder / layout.LOG_NAME
    content, everything = log.read_bytes(), list(find_trip("1").updates())
    for length in range(len(content)):
        log.write_bytes(content[:length])
        whole = whole_updates(content[:length])
        assert list(find_trip("1").updates()) == everything[:whole]


@pytest.mark.parametrize("damage", [bytes(200), random.Random(1).randbytes(200), b"[" * 9999])
def test_fault_18_damage_in_a_log_costs_only_the_lines_that_it_touches(stored, damage):
    store_trip(stored, seconds=10)
    log = find_trip("1").folder / layout.LOG_NAME
    content = log.read_bytes()
    log.write_bytes(content[:1000] + damage + content[1200:])
    times = [update.t for update in find_trip("1").updates()]
    assert len(times) >= 17 and (times[0], times[-1]) == (0.5, 10)


def test_fault_19_a_clock_that_is_set_in_mid_trip_corrects_only_the_date(stored, monkeypatch):
    def set_clock(now, synchronised):
        monkeypatch.setattr(clock, "is_synchronised", lambda: synchronised)
        monkeypatch.setattr(
            clock, "wall_time", lambda seconds_ago=0: now - timedelta(seconds=seconds_ago)
        )

    set_clock(datetime(1970, 1, 1, tzinfo=UTC), False)
    book = logbook(stored)
    book.write(second(0))
    assert not find_trip("1").summary().clock_synchronised
    set_clock(datetime(2031, 1, 1, 12, 0, 2, tzinfo=UTC), True)
    book.write(second(1))
    summary = find_trip("1").summary()
    assert summary.clock_synchronised and summary.started == datetime(2031, 1, 1, 12, tzinfo=UTC)
    assert [update.t for update in find_trip("1").updates()] == [0.5, 1, 1.5, 2]


def test_fault_20_the_oldest_trips_go_first_though_time_runs_backwards(stored, monkeypatch):
    for boot in range(8):
        now = datetime(2031 - boot, 1, 1, tzinfo=UTC)
        monkeypatch.setattr(clock, "wall_time", lambda seconds_ago=0, now=now: now)
        book = logbook(stored, max_mb=1)
        book.write([item for number in range(30) for item in second(number)])
        book.close("stopped")
        for path in find_trip("last").folder.rglob("*"):
            os.utime(path, (now.timestamp(),) * 2)
        assert total_bytes(stored) <= 1e6
    assert numbers(stored) == [5, 6, 7, 8]


def test_an_endless_trip_is_split_and_stays_within_the_cap(stored):
    book = logbook(stored, max_mb=1)
    book.write([Entry(0, "fault", {"part": "light", "message": "gone"})])
    for start in range(0, 400, 5):
        book.write([item for number in range(start, start + 5) for item in second(number)])
        assert total_bytes(stored) <= 1e6
    *_, before, last, _ = list_trips(stored)
    assert numbers(stored)[0] > 1 and last.header["continues"] == before.number
    assert next(last.events()).part == "light"
    assert open_recording(last.raw).duration_s == pytest.approx(last.summary().duration_s, abs=2)


def test_a_long_absence_of_the_headset_is_not_recorded(stored):
    back = int(3 * LONGEST_GAP_S * RATE)
    silence = [Block(start, np.empty((2, 0), np.int32)) for start in range(RATE, back, 60 * RATE)]
    book = logbook(stored)
    book.write([noise(0), *silence, noise(back)])
    book.close("stopped")
    lengths = [open_recording(trip.raw).duration_s for trip in list_trips(stored)]
    assert lengths == [LONGEST_GAP_S + 1, 1]


def test_two_runs_keep_apart_and_neither_prunes_the_others_trip(stored):
    slow, fast = logbook(stored, max_mb=1), logbook(stored, max_mb=1)
    slow.write(second(0))
    fast.write([item for number in range(300) for item in second(number)])
    slow.write(second(1))
    assert 2 not in numbers(stored)
    assert [update.t for update in find_trip("1").updates()] == [0.5, 1, 1.5, 2]


@pytest.mark.parametrize(("free_mb", "kept"), [(31.8, [2, 3, 4]), (0, [1, 2, 3, 4])])
def test_a_filling_disk_takes_old_trips_only_where_that_helps(stored, monkeypatch, free_mb, kept):
    for seconds in (3000, 3000, 1):
        book = logbook(stored)
        book.write([noise(0, seconds * RATE)])
        book.close("stopped")
    disk = SimpleNamespace(total=1e10, free=free_mb * 1e6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    store_trip(stored)
    assert numbers(stored) == kept


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EIO])
def test_a_disk_error_is_a_fault_and_storing_resumes_by_itself(stored, monkeypatch, code):
    def fail(_):
        raise OSError(code, os.strerror(code))

    now = [0.0]
    book = logbook(stored, monotonic=lambda: now[0])
    book.write(second(0))
    with monkeypatch.context() as broken:
        broken.setattr(os, "fsync", fail)
        for number in (1, 2, 3):
            book.write(second(number))
            assert os.strerror(code) in book.fault.message
            now[0] += RETRY_S
    book.write(second(4))
    assert book.fault is None and numbers(stored) == [1, 2]
    assert find_trip("1").summary().duration_s >= 1
    assert [update.t for update in find_trip("2").updates()] == [0.5, 1]


def test_strangers_in_the_folder_are_left_alone(stored):
    (stored / "trips" / "2019").mkdir(parents=True)
    (stored / "trips" / "2019" / "photo").write_bytes(bytes(2_000_000))
    (stored / "trips" / "trip-000001").write_text("a file")
    logbook(stored, max_mb=1).write(second(0))
    assert numbers(stored) == [2] and (stored / "trips" / "2019" / "photo").exists()


def test_a_trip_of_a_newer_version_is_refused_by_name(stored):
    store_trip(stored)
    log = find_trip("1").folder / layout.LOG_NAME
    log.write_text(log.read_text().replace('"version":1', '"version":2'))
    with pytest.raises(RecordingError, match=r"version 2.*Upgrade"):
        find_trip("1").summary()
