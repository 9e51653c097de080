import subprocess
import sys
import threading
from dataclasses import replace

import pytest
from pydantic import ValidationError

from edge.cabin import cabin as cabin_module
from edge.cabin.cabin import check_cabin, open_cabin
from edge.cabin.patterns import CHIME, DAYLIGHT_BLUE, FAINT_GREEN, VIOLET
from hal import supervisor
from hal.outputs import can_bus, supervised
from hal.outputs.light import strips
from hal.outputs.settings import CabinSections
from hal.status import Level, State, Status
from tests.cabin.rigs import (
    ALARM,
    acknowledge_frame,
    pitches,
    running,
    slcan,
    status,
    until,
    ws2812_colours,
)


def cabin_threads():
    return [thread.name for thread in threading.enumerate() if thread.name.startswith("device-")]


def test_with_nothing_configured_nothing_happens():
    with open_cabin(CabinSections()) as cabin:
        cabin.publish(ALARM)
        assert not (cabin.take_acknowledgement() or cabin.is_parked() or cabin.faults())
        assert cabin.motion_sensor is None and not cabin_threads()
    assert check_cabin(CabinSections()) == []


def test_a_library_is_loaded_only_for_the_device_that_needs_it():
    script = """
import sys
from edge.cabin.cabin import CabinSections, open_cabin
def loaded(): print(*sorted({"can", "cantools", "gpiozero", "scipy"} & set(sys.modules)))
loaded()
with open_cabin(CabinSections(can={"interface": "virtual", "send_status": True})) as cabin:
    cabin.wait_until_tried(60)
loaded()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "\ncan\n", result.stderr


def test_a_change_of_level_wakes_the_outputs_without_waiting_for_a_tick(pty, spi, monkeypatch):
    monkeypatch.setattr(supervised, "MAX_WAIT_S", 1000)
    monkeypatch.setattr(can_bus, "PERIOD_S", 1000)
    monkeypatch.setattr(
        "hal.outputs.light.animator._step_at", lambda look, _: (look.steps[0][0], 1000)
    )
    light = {"kind": "ws2812", "device": str(spi), "brightness": 1}
    with running(status(), can=slcan(pty, send_status=True), light=light) as loop:
        until(lambda: pty.frames() and ws2812_colours(spi))
        loop.status = ALARM
        until(lambda: pty.frames()[-1]["Level"] == 3 and ws2812_colours(spi)[-1] == (255, 0, 0))


def test_while_the_headset_connects_the_vehicle_hears_of_it_and_no_tone_says_lost(pty):
    waiting = Status(State.NO_SIGNAL, Level.NONE, None, None, 0.0)
    with open_cabin(CabinSections(can=slcan(pty, send_status=True))) as cabin:
        until(lambda: cabin.publish_starting(waiting) or pty.frames())
        cabin.publish_starting(waiting)
        assert cabin._cue().tones == (CHIME,)
    assert (pty.frames()[0]["Level"], pty.frames()[0]["IsError"]) == (0, 1)


def test_when_the_loop_stalls_the_vehicle_hears_nothing_and_the_driver_is_told(make_pty, spi, card):
    bus, line = make_pty(), make_pty()
    with running(
        status("drowsy", 1),
        can=slcan(bus, send_status=True),
        serial={"port": line.path},
        light={"kind": "ws2812", "device": str(spi), "brightness": 1},
        sound={"device": card.name},
    ) as loop:
        until(lambda: bus.frames() and line.sentences() and DAYLIGHT_BLUE in ws2812_colours(spi))
        loop.status = None
        until(lambda: 590 in pitches(card.samples()) and ws2812_colours(spi)[-1] == (110, 0, 140))
        frames, lines, colours = len(bus.frames()), len(line.sentences()), len(ws2812_colours(spi))
        until(lambda: len(ws2812_colours(spi)) > colours + 2)
        assert (len(bus.frames()), len(line.sentences())) == (frames, lines)
        assert DAYLIGHT_BLUE not in ws2812_colours(spi)[colours:]
        loop.status = ALARM
        until(lambda: len(bus.frames()) > frames)
    assert not cabin_threads()


def test_an_alarm_outlasts_a_stalled_loop_until_the_driver_answers(pty, spi, card):
    with running(
        can=slcan(pty, send_status=True, accept_acknowledge=True),
        light={"kind": "ws2812", "device": str(spi), "brightness": 1},
        sound={"device": card.name},
    ) as loop:
        until(pty.frames)
        loop.status = None
        frame = until(lambda: [each for each in pty.frames() if each["State"] == "no_signal"])[-1]
        assert (frame["Level"], frame["IsError"], frame["OtherFault"]) == (3, 1, 1)
        heard, shown = len(card.samples()), len(ws2812_colours(spi))
        until(lambda: {2000, 2600} <= set(pitches(card.samples()[heard + 48_000 :])))
        until(lambda: {(255, 0, 0), VIOLET} <= set(ws2812_colours(spi)[shown:]))
        pty.send_frame(0x5A1, acknowledge_frame(True))
        until(lambda: set(ws2812_colours(spi)[-5:]) == {VIOLET, (0, 0, 0)})
        assert loop.cabin.take_acknowledgement()  # the loop learns of it when it runs again


@pytest.mark.parametrize(
    ("ending", "is_requested"), [(KeyboardInterrupt, True), (RuntimeError, False)]
)
def test_only_a_requested_stop_says_switched_off(make_pty, spi, ending, is_requested):
    bus, line = make_pty(), make_pty()
    light = {"kind": "ws2812", "device": str(spi), "brightness": 1}
    tables = {"can": slcan(bus, send_status=True), "serial": {"port": line.path}, "light": light}
    with pytest.raises(ending), running(**tables):
        until(lambda: bus.frames() and line.sentences() and ws2812_colours(spi))
        raise ending
    enabled = (bus.frames()[-1]["IsEnabled"], int(line.sentences()[-1]["enabled"]))
    assert enabled == ((0, 0) if is_requested else (1, 1))
    assert ws2812_colours(spi)[-1] == ((0, 0, 0) if is_requested else VIOLET)


def test_with_a_dead_speaker_every_other_output_shows_that_the_alarm_cannot_sound(pty, spi, card):
    card.unplug()
    light = {"kind": "ws2812", "device": str(spi), "brightness": 1}
    tables = {"light": light, "sound": {"device": card.name}, "serial": {"port": pty.path}}
    with running(status(), **tables) as loop:
        assert "cannot sound" in until(lambda: loop.fault("alarm"))
        until(lambda: set(ws2812_colours(spi)[-8:]) == {VIOLET, (0, 0, 0)})
        until(lambda: (pty.sentences()[-1]["error"], pty.sentences()[-1]["faults"]) == ("1", "02"))
        card.plug()
        until(lambda: not loop.fault("alarm") and ws2812_colours(spi)[-1] == FAINT_GREEN)


def test_nothing_reaches_the_bus_before_the_loop_has_run(pty):
    with running(None, can=slcan(pty, send_status=True)) as loop:
        loop.cabin.wait_until_tried(30)
    assert b"O\r" in pty.read() and not pty.frames()


def test_a_hung_output_is_reported_and_retried_and_holds_up_no_other(pty, spi, monkeypatch):
    released, hanging = threading.Event(), threading.Event()
    show = strips.Strip.show

    def hang(strip, colour):
        return released.wait() if hanging.is_set() else show(strip, colour)

    monkeypatch.setattr(strips.Strip, "show", hang)
    monkeypatch.setattr(supervised, "LIMITS", replace(supervised.LIMITS, call_s=0.3))
    hanging.set()
    light = {"kind": "ws2812", "device": str(spi), "brightness": 1}
    try:
        with running(status(), light=light, serial={"port": pty.path}) as loop:
            assert "hangs" in until(lambda: loop.fault("light"))
            hanging.clear()
            loop.status = ALARM
            until(lambda: (255, 0, 0) in ws2812_colours(spi) and not loop.fault("light"))
            hanging.set()
            until(lambda: cabin_threads().count("device-light") == supervisor.MAX_THREADS)
            lines = len(pty.sentences())
            until(lambda: sum(line["faults"] == "01" for line in pty.sentences()[lines:]) > 1)
            assert cabin_threads().count("device-light") == supervisor.MAX_THREADS
            monkeypatch.setattr(cabin_module, "CLOSE_TIMEOUT_S", 0.1)
    finally:
        released.set()
    until(lambda: not cabin_threads())


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"can": {}}, "send_status = true"),
        ({"can": {"send_status": True, "status_id": 0x800}}, "extended_ids"),
        ({"can": {"send_status": True, "status_id": 0x5A1}}, "the same"),
        ({"light": {"kind": "ws2812", "leds": 161}}, "lower leds"),
        ({"light": {"kind": "led"}}, "set device"),
        ({"light": {"kind": "pwm", "channels": [0, 1]}}, "three different"),
        ({"buzzer": {"pin": 4}, "button": {"pin": 4}}, "same pin"),
        ({"serial": {"port": "a"}, "node": {"port": "a"}}, "same port"),
    ],
)
def test_a_config_that_cannot_work_is_refused(tables, cause):
    with pytest.raises(ValidationError, match=cause):
        CabinSections.model_validate(tables)
