import csv
import json

import edfio

from edge.service.storage import profiles
from edge.service.storage.trips import find_trip, list_trips
from tests.service.support import logbook, second, store_trip


def test_list(cli, stored):
    assert cli("trips") == (0, f"No trips in {stored}.\n")
    store_trip(stored, seconds=61)
    store_trip(stored, seconds=2)
    rows = cli("trips")[1].splitlines()[2:4]
    assert [row.split()[0] for row in rows] == ["1", "2"] and "0:01:01" in rows[0]
    for arguments in (["--json"], ["list", "--json"], ["--json", "list"]):
        assert [trip["duration_s"] for trip in json.loads(cli("trips", *arguments)[1])] == [61, 2]


def test_the_folder_comes_from_a_flag_or_a_config_on_either_side_of_the_verb(cli, tmp_path, config):
    store_trip(tmp_path / "elsewhere")
    path = config("muse", '[storage]\nfolder = "elsewhere"')
    for option in (["--config", path], ["--data", tmp_path / "elsewhere"]):
        assert "0:00:03" in cli("trips", *option, "list")[1]
        assert "0:00:03" in cli("trips", "list", *option)[1]


def test_a_trip_in_progress_exports_as_a_whole_trip(cli, stored, tmp_path):
    book = logbook(stored)
    book.write(second(0) + second(1))
    target = tmp_path / "my trip"
    assert cli("trips", "export", "last", "-o", target)[0] == 0
    assert list(find_trip(str(target)).updates()) == list(find_trip("1").updates())
    assert find_trip(str(target)).number == 1
    assert edfio.read_bdf(target / "eeg.bdf").num_data_records == 2
    rows = list(csv.DictReader((target / "states.csv").read_text().splitlines()))
    assert len(rows) == 4 and (rows[0]["t"], rows[0]["state"]) == ("0.5", "alert")

    status, message = cli("trips", "export", "1", "-o", target)
    assert status == 2 and "already exists" in message and (target / "eeg.bdf").exists()


def test_delete_takes_nothing_by_mistake(cli, stored, tmp_path):
    for _ in range(3):
        store_trip(stored)
    running = logbook(stored)
    running.write(second(0))
    cli("trips", "export", "1", "-o", tmp_path / "copy")
    for arguments, words in (
        ([], "name the trips"),
        (["1", "9"], "no trip 9"),
        (["4"], "in progress"),
        (["--all"], "--yes"),
        ([tmp_path / "copy"], "not stored in"),
    ):
        status, message = cli("trips", "delete", *arguments)
        assert status == 2 and words in message and len(list_trips(stored)) == 4
    assert cli("trips", "delete", "2") == (0, "Deleted trip 2.\n")
    assert "Kept trip 4" in cli("trips", "delete", "--all", "--yes")[1]
    assert [trip.number for trip in list_trips(stored)] == [4]


def test_forget_deletes_one_drivers_profiles(cli, stored):
    for driver, device in (("Zoë", "muse"), ("Zoë", "cyton"), ("Zo", "muse")):
        profiles.save_profile(profiles.profile_path(stored, driver, device), {})
    assert cli("trips", "forget", "ZOË")[0] == 0
    status, message = cli("trips", "forget", "Zoë")
    assert status == 2 and "Its profiles: zo.muse." in message
