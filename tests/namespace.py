"""Keeps Lab Streaming Layer off the real network, where it would multicast and broadcast.

liblsl cannot load in an ordinary test, or in a process that one starts. The tests marked `lsl`
run in a second pytest, in a network namespace that has loopback alone:

    python -m tests.namespace [PYTEST ARGUMENTS]
"""

import os
import subprocess
import sys
from pathlib import Path

_OUTER = "WAKELINE_OUTER_NETWORK"
# Discovery reaches every outlet only by multicast.
_SET_UP = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$@"'


def _network():
    return str(Path("/proc/self/ns/net").readlink())


def is_inside():
    return _OUTER in os.environ and os.environ[_OUTER] != _network()


def bar_liblsl():
    """pylsl tries no other file than the one that this names, and this one is no library."""
    os.environ["PYLSL_LIB"] = __file__


def run_inside(*arguments, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYLSL_LIB"}
    environment |= {_OUTER: _network(), "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"}
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    pytest = [sys.executable, "-m", "pytest", "-m", "lsl", "-p", "no:cacheprovider", *arguments]
    command = [*unshare, "sh", "-c", _SET_UP, "sh", *pytest]
    return subprocess.run(command, env=environment, check=False, **options)


if __name__ == "__main__":
    sys.exit(run_inside(*sys.argv[1:]).returncode)
