"""From the last release, with a config, models, a trip and a profile that it stored, and back."""

import json
import os
import sys
from pathlib import Path

from hal.emulators.emulator import Emulator
from hal.emulators.registry import firmware_for
from tests.rigs.machine import Machine
from tests.rigs.vm_story import INSTALL, EndlessSleeper, passed, status, status_when, until

DATA = "/var/lib/wakeline"
PROFILE = f"{DATA}/profiles/test.thinkgear.json"
HEADSET = '[headset]\nsource = "thinkgear:/dev/ttyUSB0"\n[sound]\ndevice = "plughw:CARD=Dummy"\n'
SYSTEM_FILES = "/etc/systemd/system/wakeline*.service /etc/udev/rules.d/70-wakeline.rules"


def install_release(machine):
    machine.run("mount -o remount,rw /")
    machine.write("/tmp/headset.toml", HEADSET)
    machine.run(
        f"mkdir /etc/wakeline && cp -r /stored/models /etc/wakeline && cp -r /stored/data {DATA} &&"
        " grep -v ^folder /stored/config.toml | cat - /tmp/headset.toml >/etc/wakeline/config.toml"
    )
    print(machine.run("/released/deploy/install.sh --wheelhouse /wheelhouse --data-partition"))


def stored(machine):
    """The user's files, and what the installed version reads from the first trip."""
    sums = machine.run(f"find /etc/wakeline {DATA}/trips/*01 -type f | sort | xargs sha256sum")
    trip = trips(machine)[1]
    raw = json.loads(machine.run(f"wakeline info --json {trip['raw']} 2>/dev/null"))
    return sums, trip, raw["samples"]


def trips(machine):
    return {trip["number"]: trip for trip in json.loads(machine.run("wakeline trips --json"))}


def monitors_from_profile(machine):
    now = status_when(machine, lambda now: now["fatigue"] is not None and now["trip"], "a verdict")
    assert now["baseline"] == "profile" and now["faults"] == {}, now
    return now["trip"]


def has_system_files_of(machine, checkout):
    machine.run(f"for f in {SYSTEM_FILES}; do cmp $f {checkout}/systemd/${{f##*/}} || exit; done")


def main(base, work, path):
    with (
        Emulator(firmware_for("thinkgear"), EndlessSleeper(path, from_s=0)) as emulator,
        Machine(base, work) as machine,
    ):
        install_release(machine)
        release = machine.run("readlink /opt/wakeline/current")
        sums, trip, samples = stored(machine)
        assert trip["duration_s"] > 0 and samples > 0
        assert set(status(machine)["faults"]) == {"headset"}
        passed("the release runs, with its config, models, trip and profile")

        print(machine.run(INSTALL))
        assert machine.run("readlink /opt/wakeline/current") != release
        has_system_files_of(machine, "/checkout")
        new_sums, new_trip, new_samples = stored(machine)
        assert (new_sums, new_samples) == (sums, samples)
        new_trip["monitored_s"] += new_trip["learning_s"]  # which the release counted as monitored
        assert trip.items() <= new_trip.items(), (trip, new_trip)
        passed("the upgrade leaves the config and the trip as they were, and reads them alike")

        profile = machine.run(f"cksum {PROFILE}")
        machine.plug_in_serial("module", os.path.realpath(emulator.address))
        number = monitors_from_profile(machine)
        until(lambda: machine.run(f"cksum {PROFILE}") != profile, "the profile to be saved")
        passed("the new version starts from the release's profile, and saves it again")

        machine.run(f"{INSTALL} --rollback")
        assert machine.run("readlink /opt/wakeline/current") == release
        has_system_files_of(machine, "/released")
        monitors_from_profile(machine)
        assert stored(machine) == (sums, trip, samples)
        assert trips(machine)[number]["ended_cleanly"] and trips(machine)[number]["duration_s"] > 0
        passed("--rollback brings the release back, which monitors, and reads the new trip")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
