import os

from tests.cabin.rigs import pitches, ws2812_colours


def test_it_walks_every_output_through_every_level(wakeline, tmp_path, make_pty, spi, card):
    bus, line = make_pty(), make_pty()
    (tmp_path / "c.toml").write_text(f"""
        light = {{ kind = "ws2812", device = "{spi}", brightness = 1 }}
        sound = {{ device = "{card.name}" }}
        can = {{ interface = "slcan", channel = "{bus.path}", send_status = true }}
        serial = {{ port = "{line.path}" }}
        buzzer = {{ pin = 17 }}
        button = {{ pin = 23 }}
    """)
    environment = os.environ | {"GPIOZERO_PIN_FACTORY": "mock"}
    result = wakeline("selftest", "--config", tmp_path / "c.toml", "--seconds", 1, env=environment)
    assert (result.returncode, result.stdout.count(" ok\n")) == (0, 6), result.stdout
    assert {frame["Level"] for frame in bus.frames()} == {0, 1, 2, 3}
    assert len({each["state"] for each in line.sentences()}) == 6
    assert {(40, 110, 255), (255, 70, 0), (255, 0, 0), (110, 0, 140)} < set(ws2812_colours(spi))
    assert {660, 1320, 2000, 590} < set(pitches(card.samples()))


def test_field_fault_17_it_names_what_is_missing(wakeline, tmp_path, pty):
    (tmp_path / "c.toml").write_text(
        f'[light]\nkind = "pwm"\ndevice = "gone.pwm"\n[serial]\nport = "{pty.path}"\n'
    )
    result = wakeline("selftest", "--config", tmp_path / "c.toml", "--seconds", 0.1)
    assert result.returncode == 1 and "serial      ok" in result.stdout
    assert "light       FAILED: there is no PWM chip gone.pwm" in result.stdout


def test_with_no_output_it_does_not_pass(wakeline, tmp_path):
    (tmp_path / "c.toml").touch()
    result = wakeline("selftest", "--config", tmp_path / "c.toml")
    assert result.returncode == 2 and "no output is configured" in result.stderr
