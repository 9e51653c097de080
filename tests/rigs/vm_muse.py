"""The default install, unchanged: from a blocked adapter to a Muse, and to the speaker's sound."""

import base64
import sys
from pathlib import Path

import numpy as np

from hal.emulators.devices.muse import ClassicMuse
from hal.headsets.devices.muse_packets import SERVICE
from tests.rigs.machine import Machine
from tests.rigs.radio import Radio
from tests.rigs.vm_story import (
    INSTALL,
    EndlessSleeper,
    check_boot,
    passed,
    status,
    status_when,
    unit,
    until,
)

SOUND_HZ = 8000
ALARM_PITCHES_HZ = (2000, 2600)
SAVED_STATES = "/var/lib/systemd/rfkill"


def listen(machine, seconds):
    """What comes out of the far end of the loopback card, from -1 to 1."""
    record = f"arecord -q -D plughw:CARD=Headphones,DEV=1 -t raw -f S16_LE -r {SOUND_HZ}"
    text = machine.run(f"{record} -d {seconds} /tmp/sound 2>/dev/null && base64 /tmp/sound")
    return np.frombuffer(base64.b64decode(text), "<i2") / 32768


def is_blocked(machine):
    return until(lambda: machine.run("rfkill -rno SOFT"), "an adapter") == "blocked"


def streaming(machine):
    return status_when(machine, lambda now: "headset" not in now["faults"], "the Muse")


def install(machine, radio):
    """Gives the name under which systemd saves this adapter's block."""
    machine.run("mount -o remount,rw /")
    radio.plug_in()
    assert is_blocked(machine)
    saved = until(lambda: machine.run(f"ls {SAVED_STATES} 2>/dev/null", None), "the saved block")
    print(machine.run(f"{INSTALL} --data-partition"))
    machine.run("cmp /etc/wakeline/config.toml /checkout/deploy/examples/muse-car.toml")
    streaming(machine)
    passed("the installer frees a blocked adapter, and the default config finds the Muse")
    machine.run("systemctl stop wakeline; sync")
    until(lambda: not radio.is_connected, "the Muse to be let go")
    passed("a stop disconnects the Muse")
    return saved


def drive(machine, radio, saved):
    machine.run(f"mkdir -p {SAVED_STATES}; echo 1 >{SAVED_STATES}/{saved}")
    print(status_when(machine, lambda now: "headset" in now["faults"], "the service")["faults"])
    radio.plug_in()
    streaming(machine)
    assert not is_blocked(machine)
    passed("after a reboot it connects again, though systemd had saved the adapter as blocked")

    status_when(machine, lambda now: now["state"] == "alert", "a baseline")
    assert np.abs(listen(machine, 2)).max() < 0.001 and status(machine)["level"] == 0
    passed("it learns the driver, and the speaker is silent while they are awake")

    status_when(machine, lambda now: now["state"] == "asleep" and now["level"] == 3, "the alarm")
    sound = listen(machine, 4)
    power, hz = np.abs(np.fft.rfft(sound)) ** 2, np.fft.rfftfreq(len(sound), 1 / SOUND_HZ)
    shares = [power[abs(hz - pitch) < 50].sum() / power.sum() for pitch in ALARM_PITCHES_HZ]
    peak = np.abs(sound).max()
    assert peak > 0.1 and min(shares) > 0.2 and sum(shares) > 0.8, (peak, shares)
    passed(
        f"the alarm leaves the sound card: peak {peak:.2f}, {sum(shares):.0%} in its two pitches"
    )

    faults = status(machine)["faults"]
    # This machine has no GPIO, and the recording's one channel leaves three inputs flat.
    assert set(faults) == {"button", "electrodes"}, faults
    assert "(TP9, AF8, TP10)" in faults["electrodes"], faults
    assert unit(machine, "NRestarts") == "0" and unit(machine, "DropInPaths") == ""
    passed("all of that ran in the shipped sandbox, with no restart")
    print(machine.run("wakeline doctor; wakeline status; systemctl status wakeline | grep Memory"))


def main(base, work, path):
    def radio_on(machine):
        return Radio(machine, ClassicMuse(), SERVICE, EndlessSleeper(path))

    with Machine(base, work) as machine, radio_on(machine) as radio:
        saved = install(machine, radio)
    with Machine(base, work) as machine, radio_on(machine) as radio:
        check_boot(machine)
        drive(machine, radio, saved)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
