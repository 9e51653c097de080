"""The speakers, ports and buses of this computer. Nothing is played or sent."""

import re
import subprocess
from contextlib import suppress
from pathlib import Path

from edge.cli.speaker import DEFAULT_SPEAKER, can_play
from hal.serial_port import usb_ports

DEVICES, NETWORKS = Path("/dev"), Path("/sys/class/net")
_PICO_USB_ID = (0x2E8A, 0x0005)  # with MicroPython
_ARPHRD_CAN = "280"
_LIST_WAIT_S = 5.0


def speakers(is_service: bool) -> dict[str, str]:
    """The ALSA devices that play, the likeliest first, each with its description."""
    try:
        listed = subprocess.check_output(
            ["aplay", "-L"], errors="replace", stderr=subprocess.DEVNULL, timeout=_LIST_WAIT_S
        )
    except (OSError, subprocess.SubprocessError):
        return {}
    cards = re.findall(r"^(plughw:\S+)\n +(.*)", listed, re.MULTILINE)
    cards.sort(key=lambda card: "hdmi" in " ".join(card).lower())  # a car has no monitor
    # On a desktop the default goes through the user's sound server, which a service cannot reach.
    default = (DEFAULT_SPEAKER, "the computer's own choice")
    found = [*cards, default] if is_service else [default, *cards]
    return {device: words for device, words in found if can_play(device)}


def node_ports() -> list[str]:
    return usb_ports(_PICO_USB_ID)


def has_gpio() -> bool:
    return any(DEVICES.glob("gpiomem*"))  # only a Pi has it; laptops have a gpiochip too


def has_spi() -> bool:
    return (DEVICES / "spidev0.0").exists()


def can_channels() -> list[str]:
    channels = []
    for kind in sorted(NETWORKS.glob("*/type")):
        with suppress(OSError):
            if kind.read_text().strip() == _ARPHRD_CAN:
                channels.append(kind.parent.name)
    return channels
