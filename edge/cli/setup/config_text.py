"""A commented config file. What was not chosen stands in it too, commented out."""

import json
from dataclasses import dataclass, field

from edge.config import VERSION
from hal.headsets.registry import parse_source
from hal.motion.settings import GyroscopeSettings
from hal.text import printable

_WIRED_BY_USER = ("cyton", "daisy", "ganglion")


@dataclass
class Choices:
    """What was found, or answered."""

    source: str
    driver: str = ""
    speaker: str | None = None
    node_port: str | None = None
    pins: dict[str, int] = field(default_factory=dict)  # of the button and the buzzer
    strip: str = ""
    can_channel: str = "can0"
    sends_on_can: bool = False
    gyroscope: GyroscopeSettings | None = None
    uses_gyroscope: bool = False


def config_text(choices: Choices) -> str:
    spec, pins = parse_source(choices.source)[0], choices.pins
    headset: dict[str, object] = {"source": choices.source}
    about = f"The {printable(spec.title)}. `wakeline devices` lists the others in reach."
    if spec.name in _WIRED_BY_USER:
        headset["channels"] = spec.montage
        about += '\nName the electrode that you wired to each input; "" leaves an input out.'
    tables = [
        "# Written by `wakeline setup`. A table that is commented out is off.\n"
        f"# `wakeline doctor --config FILE` checks a change.\nversion = {VERSION}\n",
        _table("headset", True, about, **headset),
    ]
    if spec.name == "emotiv":
        about = "Your Cortex application, unless the environment gives it."
        tables.append(_table("cortex", False, about, client_id="", client_secret_file="secret"))
    if gyroscope := choices.gyroscope:
        keys = gyroscope.model_dump(exclude_unset=True, exclude_none=True)
        about = "Only for a gyroscope that is worn on the head."
        tables.append(_table("gyroscope", choices.uses_gyroscope, about, **keys))
    tables += [
        _table(
            "driver",
            choices.driver,
            "With a name, the baseline is kept from trip to trip. Leave it out where several\n"
            "people share the headset.",
            name=choices.driver or "sam",
        ),
        _table(
            "sound",
            choices.speaker,
            "The alarm's speaker, as `aplay -L` names it. The volume goes up to 1.",
            device=choices.speaker or "default",
            volume=0.8,
        ),
        _table(
            "node",
            choices.node_port,
            "The cabin node: a Pico with a light, a buzzer and a button.",
            port=choices.node_port or "/dev/wakeline/node",
        ),
        _table(
            "button",
            "button" in pins,
            "Acknowledges an alarm. It closes this GPIO to ground.",
            pin=pins.get("button", 17),
        ),
        _table(
            "buzzer", "buzzer" in pins, "Sounds when no speaker works.", pin=pins.get("buzzer", 27)
        ),
        _table(
            "light",
            choices.strip,
            "A strip on SPI. Keep the brightness low for the night.",
            kind=choices.strip or "apa102",
            leds=8,
            brightness=0.2,
        ),
        _table(
            "can",
            choices.sends_on_can,
            "Sends the status to the vehicle. Read docs/vehicle-interface.md first.",
            channel=choices.can_channel,
            send_status=True,
        ),
        _table(
            "storage",
            True,
            "Each trip's log is kept. With raw_eeg = true, the EEG is kept too.",
            raw_eeg=False,
        ),
    ]
    return "\n".join(tables)


def _table(table: str, is_on: object, about: str, /, **keys: object) -> str:
    lines = [f"[{table}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    comments = [f"# {line}" for line in about.splitlines()]
    return "".join(f"{line}\n" for line in comments + [("" if is_on else "# ") + x for x in lines])


def _toml(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text.replace("\x7f", "\\u007f").encode(errors="replace").decode()  # TOML bars these
