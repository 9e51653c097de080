"""A QEMU machine with no network, a shell on its second serial port, and USB to plug into."""

import base64
import re
import shlex
import socket
import subprocess
import time

PATIENCE_S = 3600  # software emulation on a busy host


class Machine:
    """A context manager. Leaving it cuts the power.

    Its clock counts instructions, 500 million a second, so that a busy host trips no watchdog.
    It has no AVX2: under QEMU 7.2, numpy's AVX2 `maximum` of a scalar and an array crashes.
    """

    def __init__(self, base, work, *, data_disk=True):
        self._work = work
        disks = ["root.img", "data.img"] if data_disk else ["root.img"]
        self.hci_path, self.ticks_path = work / "hci", work / "ticks"  # ttyS2 and ttyS3
        for name in ("shell", "monitor", "hci", "ticks"):
            (work / name).unlink(missing_ok=True)
        self._qemu = subprocess.Popen(
            shlex.split(
                f"""qemu-system-x86_64 -accel tcg -icount shift=1 -m 1024 -cpu max,-avx2
                -nic none -display none
                -no-reboot -kernel {base}/vmlinuz -initrd {base}/initrd.img
                -append 'console=ttyS0 quiet panic=-1'
                -serial file:{work}/console -serial unix:{work}/shell,server=on
                -serial unix:{self.hci_path},server=on,wait=off
                -serial unix:{self.ticks_path},server=on,wait=off
                -monitor unix:{work}/monitor,server=on,wait=off
                -device qemu-xhci -device i6300esb
                -object can-bus,id=bus -device kvaser_pci,canbus=bus"""
                + "".join(f" -drive file={work / disk},format=raw,if=virtio" for disk in disks)
            ),
            stderr=subprocess.DEVNULL,
        )

    def __enter__(self):
        try:
            self._shell = self._connect("shell")
            self._lines = self._shell.makefile(errors="replace")
            self._monitor = self._connect("monitor")
            self._answer()
        except BaseException:
            self.cut_power()
            raise
        return self

    def __exit__(self, failure, *_):
        try:
            if failure is AssertionError and self._qemu.poll() is None:
                print(self.run("journalctl -n 80 --no-pager"))
        finally:
            self.cut_power()

    def run(self, command, status=0):
        self._shell.sendall(f"( {command} ) </dev/null 2>&1; echo @@$?\n".encode())
        output, returned = self._answer()
        assert status in (None, returned), f"{command} gave {returned}:\n{output}"
        return output

    def write(self, path, text):
        self.run(f"echo {base64.b64encode(text.encode()).decode()} | base64 -d >{path}")

    def plug_in_serial(self, name, path=None):
        """An FTDI adapter, whose far side is a port of the host."""
        backend = f"serial,path={path}" if path else "null"
        self._monitor.sendall(
            f"chardev-add {backend},id={name}\n"
            f"device_add usb-serial,chardev={name},always-plugged=on\n".encode()
        )

    def cut_power(self):
        self._qemu.kill()
        self._qemu.wait()

    def _answer(self):
        output = ""
        for line in self._lines:
            if end := re.fullmatch(r"(.*)@@(\d+)\s*", line):
                return (output + end[1]).strip(), int(end[2])
            output += line
        raise RuntimeError(f"the machine stopped:\n{(self._work / 'console').read_text()[-2000:]}")

    def _connect(self, name):
        link = socket.socket(socket.AF_UNIX)
        while link.connect_ex(str(self._work / name)):
            if self._qemu.poll() is not None:
                raise RuntimeError(f"QEMU did not start: {shlex.join(self._qemu.args)}")
            time.sleep(0.1)
        link.settimeout(PATIENCE_S)
        return link
