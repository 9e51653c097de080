"""Takes from Python what Windows lacks. On PYTHONPATH, it also reaches worker processes.

The standard library and other packages choose their Unix code by `sys.platform`, which cannot be
faked, and have Windows code of their own. So the names are refused to Wakeline's code alone.
"""

import builtins
import multiprocessing
import os
import signal
import socket
import sys
import time
import types
import warnings

MODULES = {"fcntl", "termios", "tty", "pty", "pwd", "grp", "resource", "syslog", "posix", "curses"}
LINUX_PACKAGES = {"dbus_fast", "smbus2", "gpiozero", "lgpio"}
NAMES = {
    os: "getuid geteuid getgid getegid getgroups setuid chown fchown fchmod fork openpty mkfifo "
    "statvfs sysconf uname fdatasync sync nice killpg setsid sched_getaffinity getloadavg pread "
    "pwrite set_blocking posix_fadvise O_DIRECTORY O_NONBLOCK O_NOCTTY O_NOFOLLOW O_CLOEXEC",
    signal: "SIGHUP SIGKILL SIGPIPE SIGALRM SIGUSR1 SIGUSR2 SIGTTIN SIGWINCH alarm setitimer",
    socket: "AF_UNIX AF_CAN",
    time: "clock_gettime CLOCK_BOOTTIME CLOCK_MONOTONIC tzset",
}
_OURS = r"(wakeline|edge|hal)(\.|$)|__main__$"
_import = builtins.__import__


def _is_ours(names):
    return names.get("__name__", "").partition(".")[0] in ("wakeline", "edge", "hal", "__main__")


def _guarded_import(name, globals=None, locals=None, fromlist=(), level=0):
    if name.partition(".")[0] in MODULES | LINUX_PACKAGES and _is_ours(globals or {}):
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return _import(name, globals, locals, fromlist, level)


def _hide(module, hidden):
    class Guarded(types.ModuleType):
        def __getattribute__(self, name):
            if name in hidden and _is_ours(sys._getframe(1).f_globals):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return super().__getattribute__(name)

    module.__class__ = Guarded


def _refuse_fork(event, _):
    if event == "os.fork":
        raise OSError("there is no fork here")


if __name__ == "sitecustomize":  # a test also imports the lists
    builtins.__import__ = _guarded_import
    for _module, _names in NAMES.items():
        _hide(_module, set(_names.split()))
    multiprocessing.set_start_method("spawn")
    sys.addaudithook(_refuse_fork)
    # With PYTHONWARNDEFAULTENCODING, opening text in the locale's encoding is then an error.
    warnings.filterwarnings("error", category=EncodingWarning, module=_OURS)
