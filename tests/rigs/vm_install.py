"""The whole installer, libraries and all, then an upgrade, a failed one, and the way back."""

import sys
from pathlib import Path

from tests.rigs.machine import Machine
from tests.rigs.vm_story import INSTALL, install, passed, status


def upgrade_and_roll_back(machine):
    kept = "sha256sum /etc/wakeline/config.toml; head -1 /var/lib/wakeline/trips/*01/log.jsonl"
    current = "readlink /opt/wakeline/current"
    machine.run("echo '# mine' >>/etc/wakeline/config.toml")
    before, first = machine.run(kept), machine.run(current)
    machine.run(INSTALL)
    second = machine.run(current)
    assert second != first and machine.run(kept) == before
    passed("an upgrade keeps the config and the data")

    machine.run(
        "sed -i 's/^    faulthandler.enable.*/    sys.exit(1)/' "
        "/checkout/edge/cli/commands/live/run.py"
    )
    assert "the previous one is running again" in machine.run(INSTALL, status=1)
    assert machine.run(current) == second and machine.run(kept) == before and status(machine)
    passed("a version that does not come up is rolled back")

    machine.run(f"{INSTALL} --rollback")
    assert machine.run(current) == first and status(machine)
    passed("--rollback goes back by hand")


def main(base, work, _recording):
    with Machine(base, work) as machine:
        install(machine, ["Fp1"])
        upgrade_and_roll_back(machine)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
