"""A trip with a Cyton, a power cut, a lost partition and removal, in the machine of vm.sh."""

import itertools
import json
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import cantools

from hal.emulators.emulator import Emulator
from hal.emulators.registry import firmware_for
from hal.recordings import open_recording
from tests.rigs.machine import PATIENCE_S, Machine

INSTALL = "/checkout/deploy/install.sh --wheelhouse /wheelhouse"
CONFIG = """
[headset]
source = "cyton:/dev/ttyUSB0"
channels = {channels}
[sound]
device = "plughw:CARD=Dummy"
[can]
channel = "vcan0"
send_status = true
[storage]
raw_eeg = true
"""
# Prints the next frame on vcan0.
LISTEN = (
    "import socket; bus = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW); "
    'bus.bind(("vcan0",)); bus.settimeout(30); print(bus.recv(16).hex())'
)
AWAKE_FROM_S, ASLEEP_FROM_S = 270, 420  # the time between is enough for a baseline
MAX_LOSS_S = 5.0


class EndlessSleeper:
    """The recording, and then its last minutes again and again: the machine may be very slow."""

    def __init__(self, path, from_s=AWAKE_FROM_S):
        self._from_s = from_s
        self._recording = open_recording(path)
        self.info = self._recording.info

    def blocks(self):
        rate_hz = self.info.rate_hz
        kept = [block for block in self._recording.blocks() if block.end > self._from_s * rate_hz]
        first = kept[0].start
        blocks = [replace(block, start=block.start - first) for block in kept]
        yield from blocks
        sleep = [block for block in blocks if first + block.start >= ASLEEP_FROM_S * rate_hz]
        for lap in itertools.count(1):
            shift = lap * (sleep[-1].end - sleep[0].start)
            yield from (replace(block, start=block.start + shift) for block in sleep)

    def close(self):
        self._recording.close()


def passed(what):
    print(f"ok  {time.strftime('%X')}  {what}", flush=True)


def until(condition, what, every_s=2.0):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(every_s)
    return found


def status(machine):
    """Empty while the service is down."""
    answer = machine.run("wakeline status --json", status=None)
    return json.loads(answer) if answer.startswith("{") else {}


def status_when(machine, condition, what):
    def look():
        machine.run("sleep 5")  # by its own clock: each look takes about that much of its CPU
        return (now := status(machine)) and condition(now) and now

    return until(look, what, every_s=0)


def unit(machine, name):
    return machine.run(f"systemctl show --value -p {name} wakeline")


def install(machine, channels):
    machine.run("mount -o remount,rw /")
    machine.write("/tmp/config.toml", CONFIG.format(channels=json.dumps(channels)))
    print(machine.run(f"{INSTALL} --config /tmp/config.toml --data-partition --can can0:250000"))
    assert status(machine)["state"] == "no_signal"
    passed("the installer leaves a running service, which is not monitoring with no headset")

    machine.run("systemd-analyze verify --recursive-errors=no wakeline.service")
    passed(machine.run("systemd-analyze security wakeline.service | tail -1"))


def check_boot(machine):
    assert machine.run("systemctl is-system-running --wait") == "running"
    assert machine.run("findmnt -no OPTIONS /").startswith("ro")
    assert unit(machine, "ActiveState") == "active" and unit(machine, "NRestarts") == "0"
    assert machine.run(f"stat -c %U /proc/{unit(machine, 'MainPID')}") == "wakeline"
    passed("it boots on a read-only root into the hardened unit, with no failed unit")


def check_machine(machine):
    link = machine.run("ip -details link show can0")
    assert "bitrate 250000" in link and "restart-ms 1000" in link and ",UP" in link
    passed("a CAN controller is brought up, with bus-off recovery")
    assert machine.run("cat /sys/class/watchdog/watchdog0/state") == "active"
    passed("the hardware watchdog runs")
    assert machine.run("ss -H --listening --tcp --udp") == ""
    passed("no network port is open")


def drive(machine, emulator):
    assert "no serial port" in status(machine)["faults"]["headset"]
    machine.plug_in_serial("dongle", os.path.realpath(emulator.address))
    pid = int(unit(machine, "MainPID"))
    status_when(machine, lambda now: now["fatigue"] is not None or now["pid"] != pid, "a baseline")
    assert unit(machine, "NRestarts") == "0", "the service crashed while it learnt the driver"
    passed("it picks up a Cyton that is plugged in later, and learns the driver")

    machine.plug_in_serial("spare")
    timer = "cat /sys/bus/usb-serial/devices/ttyUSB1/latency_timer"
    until(lambda: machine.run(timer, status=None) == "1", "the latency rule")
    passed("udev sets an FTDI adapter's latency to 1 ms")

    machine.run(f"kill -STOP {unit(machine, 'MainPID')}")
    until(lambda: unit(machine, "NRestarts") == "1", "the watchdog")
    now = status_when(machine, lambda now: now["state"] != "no_signal", "the headset")
    assert now["baseline"] == "resumed"
    passed(f"the watchdog restarts it when it hangs, and it resumes the baseline: {now['state']}")

    database = cantools.database.load_string(machine.run("wakeline dbc"), "dbc")
    status_when(machine, lambda now: now["state"] == "asleep" and now["level"] == 3, "the alarm")
    frame = bytes.fromhex(machine.run(f"python3 -c '{LISTEN}'"))
    signals = database.decode_message(int.from_bytes(frame[:4], "little"), frame[8:], False)
    assert signals["Level"] == 3 and signals["IsWarning"] == 1, signals
    passed(f"the alarm arrives on vcan0: {signals}")
    assert status(machine)["faults"] == {} and unit(machine, "NRestarts") == "1"
    print(machine.run("wakeline doctor; wakeline status; systemctl status wakeline | grep Memory"))


def crash_in_mid_alarm(machine):
    """Call it with the alarm on. It adds one to the unit's restarts, and leaves the alarm on."""
    before = status_when(machine, lambda now: now["level"] == 3, "the alarm")
    machine.run(f"kill -KILL {before['pid']}")
    now = status_when(machine, lambda now: now["pid"] != before["pid"] and now["trip"], "a restart")
    assert now["level"] == 3, now
    # Its very first update: a sleeper who had to be found anew would begin at level 0.
    log = f"/var/lib/wakeline/trips/trip-{now['trip']:06d}/log.jsonl"
    find = f'grep -m1 \'"type":"update"\' {log}'
    first = json.loads(until(lambda: machine.run(find, status=None), "the new trip's log"))
    assert first["level"] == 3 and first["t"] <= 3, first
    frame = bytes.fromhex(machine.run(f"python3 -c '{LISTEN}'"))
    assert frame[10] >> 4 == 3, frame.hex()
    passed("after a kill in mid-alarm, the alarm is on from the restart's first update")


def last_words(machine):
    """The status just before the power goes, and the seconds of signal in one of the machine's."""
    readings = []
    for pause_s in (0, 10):
        both = machine.run(f"sleep {pause_s}; wakeline status --json; cat /proc/uptime")
        report, uptime = both.splitlines()
        readings.append((json.loads(report), float(uptime.split()[0])))
    (first, first_s), (last, last_s) = readings
    return last, max(1.0, (last["t"] - first["t"]) / (last_s - first_s))


def check_recovery(machine, last, pace):
    status_when(machine, lambda now: now["trip"], "a new trip")  # it begins at the first sync
    trips = {trip["number"]: trip for trip in json.loads(machine.run("wakeline trips --json"))}
    cut = trips[last["trip"]]
    assert not cut["ended_cleanly"] and cut["alarms"] >= 1, cut
    assert max(trips) > last["trip"], trips
    assert sorted(trips) == list(range(1, max(trips) + 1))
    raw = json.loads(machine.run(f"wakeline info --json {cut['raw']} 2>/dev/null"))
    log_loss_s, raw_loss_s = (
        max(0.0, last["t"] - kept_s) / pace
        for kept_s in (cut["duration_s"], raw["samples"] / raw["rate_hz"])
    )
    assert max(log_loss_s, raw_loss_s) <= MAX_LOSS_S
    passed(f"the power cut took {log_loss_s:.1f} s of the log and {raw_loss_s:.1f} s of the EEG")
    print(f"The headset ran at {pace:.1f} times the machine's clock.")
    assert "storage" not in status(machine)["faults"]
    assert machine.run("find /var/lib/wakeline -perm /077") == ""
    passed("every earlier trip is there, and private; a new one is being stored")
    print(machine.run("wakeline trips"))


def remove(machine):
    machine.run("mount -o remount,rw /")
    machine.run(f"{INSTALL} --uninstall")
    machine.run("! systemctl is-active wakeline && ! test -e /opt/wakeline")
    machine.run("test -s /etc/wakeline/config.toml -a -d /var/lib/wakeline/trips")
    machine.run(f"{INSTALL} --purge")
    assert machine.run("find /etc /opt /var/lib /usr/local -name '*wakeline*'") == ""
    passed("--uninstall keeps the config and the data, and --purge leaves nothing")


def main(base, work, path):
    with Emulator(firmware_for("cyton"), EndlessSleeper(path)) as emulator:
        with Machine(base, work) as machine:
            install(machine, emulator.channels)
            machine.run("sync")
        with Machine(base, work) as machine:
            check_boot(machine)
            check_machine(machine)
            drive(machine, emulator)
            crash_in_mid_alarm(machine)
            last, pace = last_words(machine)
    with Machine(base, work, data_disk=False) as machine:
        status_when(machine, lambda now: "storage" in now["faults"], "the service")
        passed("with its data partition gone it still starts, and says so")
    with Machine(base, work) as machine:
        check_boot(machine)
        check_recovery(machine, last, pace)
        remove(machine)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
