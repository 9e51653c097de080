import shutil

import pytest

from tests.cabin.rigs import Pty, captured


@pytest.fixture
def make_pty(tmp_path):
    made = []

    def make():
        made.append(Pty(tmp_path / f"tty{len(made)}"))
        return made[-1]

    yield make
    for pty in made:
        pty.unplug()


@pytest.fixture
def pty(make_pty):
    return make_pty()


@pytest.fixture
def spi(tmp_path):
    """A file that takes the place of the spidev node."""
    path = tmp_path / "spidev"
    path.touch()
    return path


class Card:
    """An ALSA device that writes what it plays to a file."""

    name = "cabin"

    def __init__(self, folder):
        self.config, self.capture = folder / "asound.conf", folder / "sound.raw"
        self.plug()

    def plug(self):
        self.config.write_text(
            f'pcm.cabin {{ type file; slave.pcm {{ type null }}; file "{self.capture}"; '
            "format raw }"
        )

    def unplug(self):
        self.config.write_text("")

    def samples(self):
        return captured(self.capture)


@pytest.fixture
def card(tmp_path, monkeypatch):
    if not shutil.which("aplay"):
        pytest.skip("needs aplay, from alsa-utils")
    card = Card(tmp_path)
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(card.config))
    return card


@pytest.fixture
def pins():
    from gpiozero import Device
    from gpiozero.pins.mock import MockFactory, MockPWMPin

    Device.pin_factory = factory = MockFactory(pin_class=MockPWMPin)
    yield factory
    factory.reset()
    Device.pin_factory = None
