import math

import cantools
import e2e
import pytest

from hal.vehicle import new_driver
from hal.vehicle.can.frames import dbc_text
from hal.vehicle.new_driver import NewDriverRequests
from hal.vehicle.settings import CanSettings
from tests.cabin.rigs import acknowledge_frame, running, slcan, status, until


def hold(inputs, at, seconds, warned_at=-math.inf, counts=True):
    inputs.observe_button("button", True, at, counts=counts)
    inputs.observe_button("button", True, at + seconds, counts=counts)
    assert not inputs.take(warned_at)
    inputs.observe_button("button", False, at + seconds, counts=True)
    return inputs.take(warned_at)


@pytest.mark.parametrize(("seconds", "counts"), [(2.9, False), (3, True), (10, True), (11, False)])
def test_a_long_press_counts_on_release_and_a_stuck_one_never(seconds, counts):
    assert hold(NewDriverRequests(), 0, seconds) == counts


def test_a_button_that_was_found_down_or_answered_a_warning_asks_for_nothing():
    inputs = NewDriverRequests()
    assert not hold(inputs, 0, 4, counts=False)
    assert not hold(inputs, 100, 8, warned_at=100.5) and not hold(inputs, 204, 4, warned_at=200)
    assert hold(inputs, 306, 4, warned_at=300)


def test_a_looping_input_is_reported_and_ignored_until_it_pauses():
    inputs = NewDriverRequests()
    assert sum(hold(inputs, 60 * minute, 4) for minute in range(100)) == 5
    assert "keeps asking" in inputs.fault(6000).message
    assert hold(inputs, 7000, 4) and inputs.fault(7005) is None


def test_a_gpio_button_asks(pins, monkeypatch):
    monkeypatch.setattr(new_driver, "LONG_PRESS_S", 0.0)
    with running(status("drowsy", 1), button={"pin": 23}) as loop:
        buttons = loop.cabin._context.new_driver._inputs
        until(lambda: buttons)
        pins.pin(23).drive_low()
        until(lambda: buttons["button"].held_since)
        pins.pin(23).drive_high()
        until(loop.cabin.take_new_driver_request)


def test_the_serial_line_asks_and_acknowledges_nothing(pty):
    with running(serial={"port": pty.path}) as loop:
        until(pty.sentences)
        pty.write(b"$WLNEW,1*5A\r\n$WLNEW,0*5B\r\n")
        until(loop.cabin.take_new_driver_request)
        assert not loop.cabin.take_acknowledgement()


@pytest.mark.parametrize("is_accepted", [True, False])
def test_the_can_frame_of_the_printed_dbc_asks_only_if_it_is_switched_on(pty, is_accepted):
    database = cantools.database.load_string(dbc_text(CanSettings(accept_new_driver=True)), "dbc")
    described = database.get_message_by_name("WakelineNewDriver")
    data_id = described.dbc.attributes["E2EDataId"].value
    assert (described.frame_id, data_id) == (0x5A2, 0x5703)
    keys = {"send_status": True, "accept_acknowledge": True, "accept_new_driver": is_accepted}
    with running(can=slcan(pty, **keys)) as loop:
        until(pty.frames)
        for pressed in (1, 0):
            frame = bytearray(described.encode({"Crc": 0, "Counter": 0, "Pressed": pressed}))
            e2e.p01.e2e_p01_protect(frame, data_id, increment_counter=False)
            pty.send_frame(described.frame_id, bytes(frame))
        pty.send_frame(0x5A1, acknowledge_frame(True))
        until(loop.cabin.take_acknowledgement)
        assert loop.cabin.take_new_driver_request() == is_accepted


def test_the_new_id_is_free_for_other_frames_until_it_is_switched_on():
    assert CanSettings(send_status=True, status_id=0x5A2)
    with pytest.raises(ValueError, match="new_driver_id"):
        CanSettings(accept_new_driver=True, status_id=0x5A2)
