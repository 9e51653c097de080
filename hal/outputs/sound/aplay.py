"""An ALSA device behind aplay: a process, unlike a library call, can be ended when it hangs."""

import contextlib
import fcntl
import os
import subprocess
import sys
import termios
import time

from hal.errors import DeviceError
from hal.outputs.sound.synth import RATE_HZ

SAMPLE_BYTES = 2
_CARD_BUFFER_US = 100_000  # aplay's own choice, 500 ms, would delay every tone by that
_PRIMER = bytes(RATE_HZ // 10 * SAMPLE_BYTES)
_START_S = 5.0
_START_POLL_S = 0.02
_DRAIN_S = 1.0
_CURE = "Choose a plughw or sysdefault device from `aplay -L`, and join the group audio."


def _command(device: str) -> list[str]:
    return [
        *("aplay", "--quiet", f"--device={device}", f"--buffer-time={_CARD_BUFFER_US}"),
        *("--file-type=raw", "--format=S16_LE", "--channels=1", f"--rate={RATE_HZ}"),
    ]


def _refusal(device: str, stderr: bytes) -> DeviceError:
    reason = stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return DeviceError(f"{device} does not play ({reason or 'aplay ended'}).", _CURE)


def probe(device: str) -> DeviceError | None:
    """Open the device and play nothing. Busy is no fault: a running service holds it."""
    result = subprocess.run(
        [*_command(device), "--nonblock"],
        input=b"",
        capture_output=True,
        timeout=_START_S,
        env={**os.environ, "LC_ALL": "C"},
    )
    if result.returncode == 0 or b"resource busy" in result.stderr.lower():
        return None
    return _refusal(device, result.stderr)


class Aplay:
    """An aplay process that takes 16-bit mono samples without blocking."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._stderr_tail = b""
        self._process = subprocess.Popen(
            _command(device),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is ours to handle: the tone fades out first
        )
        assert self._process.stdin and self._process.stderr
        self._input, self._errors = self._process.stdin, self._process.stderr
        os.set_blocking(self._input.fileno(), False)
        os.set_blocking(self._errors.fileno(), False)
        try:
            self._await_playing()
        except BaseException:
            self.close()
            raise

    def backlog(self) -> int:
        """Samples that aplay has yet to take. Raises if it has ended."""
        ended = self._process.poll() is not None
        with contextlib.suppress(BlockingIOError):  # notes of underruns would fill the pipe
            self._stderr_tail = os.read(self._errors.fileno(), 1 << 16) or self._stderr_tail
        if ended:
            raise _refusal(self._device, self._stderr_tail)
        waiting = fcntl.ioctl(self._input, termios.FIONREAD, bytes(4))
        return int.from_bytes(waiting, sys.byteorder) // SAMPLE_BYTES

    def write(self, samples: bytes) -> None:
        try:
            os.write(self._input.fileno(), samples)
        except BrokenPipeError:
            self._process.wait()
            self.backlog()  # raises, with aplay's reason

    def hung(self) -> DeviceError:
        """End it, so that what it holds is never played late; the error to raise."""
        self._process.kill()
        return DeviceError(
            f"{self._device} takes no sound.", "Replug it, or stop what else uses it."
        )

    def close(self) -> None:
        self._input.close()
        try:
            self._process.wait(_DRAIN_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._errors.close()

    def _await_playing(self) -> None:
        """aplay reads on only once it has opened the card and set its format."""
        self.write(_PRIMER)
        deadline = time.monotonic() + _START_S
        while self.backlog():
            if time.monotonic() > deadline:
                raise self.hung()
            time.sleep(_START_POLL_S)
