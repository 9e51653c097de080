import math

import pytest

from hal.errors import ConfigError
from hal.vehicle import acknowledge
from hal.vehicle.acknowledge import Acknowledgements, Press
from hal.vehicle.can.speed import SpeedDecoder
from hal.vehicle.settings import SpeedSettings
from hal.vehicle.standstill import Standstill
from tests.cabin.rigs import running, slcan, until

VEHICLE_DBC = """VERSION ""
NS_ :
BS_:
BU_: Brakes
BO_ 291 Chassis: 3 Brakes
 SG_ Speed : 7|16@0- (0.01,0) [-300|300] "km/h" Brakes
 SG_ Warmth : 16|8@1+ (1,0) [0|255] "°C" Brakes
BO_ 2566844672 Mixed: 2 Brakes
 SG_ Page M : 0|8@1+ (1,0) [0|1] "" Brakes
 SG_ Speed m0 : 8|8@1+ (1,-1) [0|254] "MPH" Brakes
 SG_ Fuel m1 : 8|8@1+ (1,0) [0|255] "" Brakes
VAL_ 291 Speed 0 "Standstill" ;
VAL_ 2566844672 Speed 1 "Not available" ;
"""


@pytest.fixture
def dbc(tmp_path):
    (tmp_path / "car.dbc").write_text(VEHICLE_DBC, "utf-8")
    return tmp_path / "car.dbc"


def taken(inputs, readings):
    """The times at which (time, pressed) readings acknowledge."""
    return [at for at, down in readings if inputs.observe("button", down, at) or inputs.take(at)]


def test_each_press_counts_once():
    readings = [(0, True), (0.1, True), (0.2, False), (20, True), (21, False)]
    assert taken(Acknowledgements(), readings) == [0, 20]


@pytest.mark.parametrize("every_s", [0.1, 60])
def test_pressed_repeated_for_ever_counts_once_and_is_reported(every_s):
    inputs = Acknowledgements()
    assert taken(inputs, [(n * every_s, True) for n in range(500)]) == [0]
    assert "stuck" in inputs.fault(500 * every_s).message


def test_endless_pressing_and_releasing_is_ignored_until_it_stops():
    inputs = Acknowledgements()
    assert max(taken(inputs, [(n / 2, n % 2 == 0) for n in range(400)])) < 100
    assert "repeating" in inputs.fault(200).message
    assert taken(inputs, [(210, True)]) == [210] and inputs.fault(210) is None


@pytest.mark.parametrize(("presses", "every_s"), [(12, 0.2), (60, 0.3), (500, 3)])
def test_every_press_of_a_startled_driver_counts(presses, every_s):
    readings = [(n * every_s / 2, n % 2 == 0) for n in range(2 * presses)]
    assert len(taken(Acknowledgements(), readings)) == presses


def test_a_long_burst_is_marked_and_takes_nothing_from_another_input():
    inputs, kinds = Acknowledgements(), []
    for second in range(0, 60, 2):
        inputs.observe("frame", True, second)
        inputs.observe("frame", False, second)
        kinds.append(inputs.take(second))
    assert kinds == [Press.DELIBERATE] * 20 + [Press.REPEATED] * 10
    inputs.observe("button", True, 59)
    inputs.observe("frame", True, 60)
    assert inputs.take(60) is Press.DELIBERATE


def test_a_stuck_input_does_not_block_another_and_an_old_press_lapses():
    inputs = Acknowledgements()
    inputs.observe("button", True, 0)
    assert not inputs.take(30)
    inputs.observe("frame", True, 31)
    assert inputs.take(31) and not inputs.take(31)


def test_a_gpio_button_that_is_down_at_start_counts_only_after_release(pins, monkeypatch):
    from gpiozero.pins.mock import MockPin

    class WiredPin(MockPin):
        level = False

        def _get_state(self):
            return self.level

    monkeypatch.setattr(acknowledge, "STUCK_AFTER_S", 0.2)
    pin = pins.pin(23, pin_class=WiredPin)
    pins.pin_class = WiredPin
    with running(button={"pin": 23}) as loop:
        assert "button is stuck" in until(lambda: loop.fault("acknowledge"))
        assert not loop.cabin.take_acknowledgement()
        pin.level = True
        until(lambda: not loop.fault("acknowledge"))
        pin.level = False
        assert until(loop.cabin.take_acknowledgement)


def test_parked_needs_an_unbroken_fresh_standstill():
    vehicle = Standstill(parked_after_s=10, now=0)

    def parked_after(speed, seconds):
        for second in seconds:
            vehicle.observe(speed, second)
        return vehicle.is_parked(seconds[-1])

    assert not vehicle.is_parked(0)
    assert not parked_after(0, range(10)) and parked_after(0, [10])
    assert not vehicle.is_parked(12) and not parked_after(0, [12])
    for second, speed in ((30, -5), (60, 5), (90, math.nan)):
        assert parked_after(0, range(second - 15, second))
        assert not parked_after(speed, [second])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_users_dbc_in_any_encoding(dbc, encoding, newline):
    dbc.write_text(VEHICLE_DBC, encoding, newline=newline)
    decoder = SpeedDecoder(SpeedSettings(dbc=dbc, signal="chassis.SPEED"))
    assert (decoder.frame_id, decoder.is_extended) == (0x123, False)
    assert decoder.kmh(b"\x13\x88\0") == 50 and decoder.kmh(bytes(3)) == 0
    assert decoder.kmh(b"\0") is None


def test_a_multiplexed_speed_in_miles_with_a_value_for_not_available(dbc):
    decoder = SpeedDecoder(SpeedSettings(dbc=dbc, signal="Mixed.Speed"))
    assert (decoder.frame_id, decoder.is_extended) == (0x18FEF100, True)
    assert decoder.kmh(b"\0\x0b") == pytest.approx(16.09344)
    assert math.isnan(decoder.kmh(b"\0\x01"))
    assert decoder.kmh(b"\x01\0") is None and decoder.kmh(b"\x07\0") is None


@pytest.mark.parametrize(
    ("signal", "cause"),
    [("Speed", "more than one"), ("Sped", "no signal Sped.*Mixed.Speed"), ("Warmth", "Set unit")],
)
def test_a_wrong_signal_is_refused_with_the_cure(dbc, signal, cause):
    with pytest.raises(ConfigError, match=cause):
        SpeedDecoder(SpeedSettings(dbc=dbc, signal=signal))


def test_only_the_speed_message_of_a_dbc_has_to_be_sound(dbc):
    dbc.write_text(VEHICLE_DBC.replace("8|8@1+ (1,-1)", "8|8@1+ (1;-1)"), "utf-8")
    assert SpeedDecoder(SpeedSettings(dbc=dbc, signal="Chassis.Speed")).kmh(b"\0\x64\0") == 1
    with pytest.raises(ConfigError, match="cannot read Mixed"):
        SpeedDecoder(SpeedSettings(dbc=dbc, signal="Mixed.Speed"))


def test_speed_from_the_bus_parks_and_silence_counts_as_moving(pty, dbc):
    speed = {"dbc": dbc, "signal": "Chassis.Speed", "parked_after_s": 0.1}
    with running(can=slcan(pty, speed=speed)) as loop:
        assert not loop.cabin.is_parked()
        until(loop.cabin.is_parked, lambda: pty.send_frame(0x123, bytes(3)))
        until(lambda: not loop.cabin.is_parked())
    assert b"L\r" in pty.read() and b"O\r" not in pty.read() and b"t" not in pty.read()


def test_a_bad_dbc_is_reported_and_the_status_goes_out_all_the_same(pty, dbc):
    dbc.write_text("<xml/>")
    with running(can=slcan(pty, send_status=True, speed={"dbc": dbc, "signal": "Speed"})) as loop:
        assert "is no DBC" in until(lambda: loop.fault("can"))
        until(lambda: any(frame["CanFault"] and not frame["IsParked"] for frame in pty.frames()))
