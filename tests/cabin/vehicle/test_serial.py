import fcntl
import re
import struct
import termios
from contextlib import closing

import pytest

from hal.serial_port import SerialPort
from hal.vehicle.can.frames import status_frame
from hal.vehicle.report import report_of
from hal.vehicle.sentences import acknowledge_pressed, status_sentence
from tests.cabin.rigs import ALARM, acknowledge_frame, running, status, until
from tests.checkout import ROOT

PAGE = ROOT / "docs" / "vehicle-interface.md"
PRESS, RELEASE = b"$WLACK,1*4F\r\n", b"$WLACK,0*4E\r\n"


def test_the_examples_on_the_integrators_page_are_true():
    page, report = PAGE.read_text(), report_of(ALARM, [], parked=False)
    lost = report_of(status("no_signal", quality=0), ["light"], parked=False)
    for line in (status_sentence(report, 7), status_sentence(lost, 8), PRESS, RELEASE):
        assert line.decode().strip() in page
    assert status_frame(report, 7).hex(" ").upper() in page
    assert f"5A1#{acknowledge_frame(True).hex().upper()}" in page
    assert f"5A1#{acknowledge_frame(False, 1).hex().upper()}" in page


def test_the_receiver_on_the_integrators_page_works():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1], names)
    line = status_sentence(report_of(ALARM, [], parked=False), 7)
    assert names["parse"](b"$WLS" + line) == {"state": "asleep", "level": 3, "fatigue": 95}
    assert names["parse"](line.replace(b"95", b"96")) is None


@pytest.mark.parametrize(
    ("line", "pressed"),
    [
        (PRESS, True), (RELEASE, False), (b"\xffnoise$WLACK,1*4f ", True),
        (b"$WLACK,1*4E", None), (b"$WLACK,1", None), (b"", None),
    ],
)  # fmt: skip
def test_acknowledge_lines(line, pressed):
    assert acknowledge_pressed(line) is pressed


def test_status_lines_go_out_and_a_split_acknowledgement_comes_in(pty):
    with running(serial={"port": pty.path}) as loop:
        first = until(pty.sentences)[0]
        assert list(first.values())[3:] == [
            "asleep",
            "3",
            "95",
            "10",
            "90",
            "1",
            "1",
            "0",
            "0",
            "00",
        ]
        pty.write(b"x" * 3000 + PRESS[:5])
        until(lambda: len(pty.sentences()) > 1)
        assert not loop.cabin.take_acknowledgement()
        pty.write(PRESS[5:])
        until(loop.cabin.take_acknowledgement)
    lines = pty.sentences()
    assert [int(line["counter"]) for line in lines] == list(range(len(lines)))
    assert (lines[-1]["level"], lines[-1]["enabled"]) == ("0", "0")


def test_a_port_that_fills_is_reported_and_old_lines_are_not_sent_late(pty):
    with running(status(), serial={"port": pty.path}) as loop:
        until(pty.sentences)
        assert "takes no lines" in until(lambda: loop.fault("serial"), pty.fill)
        pty.read()
        pty.received = b""
        loop.status = ALARM
        until(lambda: b",asleep," in pty.read())
        assert pty.read().count(b",alert,") <= 1


def unread_bytes(pty):
    return struct.unpack("i", fcntl.ioctl(pty.fd, termios.FIONREAD, bytes(4)))[0]


def test_a_port_that_nobody_reads_works_again_only_once_somebody_does(pty):
    with closing(SerialPort(pty.path, 115_200)) as port:
        # The kernel moves 4 KiB on to the far side in its own time, which makes room once.
        until(lambda: unread_bytes(pty) >= 4095, pty.fill)
        until(lambda: not port.write_line(PRESS), pty.fill)
        assert not any(port.write_line(PRESS) for _ in range(2000))
        until(lambda: port.write_line(RELEASE), pty.read)


def test_a_port_that_vanishes_is_picked_up_again(pty):
    with running(serial={"port": pty.path}) as loop:
        until(pty.sentences)
        pty.unplug()
        until(lambda: "no serial port" in (loop.fault("serial") or ""))
        pty.plug()
        pty.received = b""
        until(lambda: pty.sentences() and not loop.fault("serial"))


def test_a_port_that_the_service_holds_says_so(pty):
    with running(serial={"port": pty.path}):
        until(pty.sentences)
        with running(serial={"port": pty.path}) as second:
            assert "systemctl stop wakeline" in until(lambda: second.fault("serial"))
