"""The vehicle's speed, decoded with the user's own DBC."""

import difflib
import math
import re
from pathlib import Path

from cantools.database import Database, DecodeError, Message

from hal.errors import ConfigError
from hal.text import read_text
from hal.vehicle.settings import SpeedSettings

MAX_DBC_BYTES = 8 << 20  # above whole-vehicle databases
_KMH_BY_UNIT = {
    "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "kmph": 1.0, "km/hr": 1.0,
    "mph": 1.609344, "mi/h": 1.609344, "m/s": 3.6, "mps": 3.6,
}  # fmt: skip
_NO_READING = re.compile(r"sna|invalid|error|fault|fail|init|unknown|avail", re.IGNORECASE)
_MESSAGE = re.compile(r"^[ \t]*BO_\s+(\d+)\s+(\w+)\s*:.*(?:\s+SG_\s.*)*", re.MULTILINE)
_SIGNAL = re.compile(r"\sSG_\s+(\w+)")


class SpeedDecoder:
    """Decodes one speed signal to km/h. Raises ConfigError if the DBC does not fit."""

    def __init__(self, settings: SpeedSettings) -> None:
        text = _read(settings.dbc)
        definition, name = _find_signal(text, settings)
        self._message = _parse_one_message(text, definition, settings.dbc)
        self._signal = self._message.get_signal_by_name(name)
        unit = settings.unit or (self._signal.unit or "").lower().replace(" ", "")
        if unit not in _KMH_BY_UNIT:
            raise ConfigError(
                f"the DBC gives {name} the unit '{unit}', which is no known speed. "
                'Set unit in [can.speed] to "km/h", "mph" or "m/s".'
            )
        self._to_kmh = _KMH_BY_UNIT[unit]
        named = self._signal.choices.items() if self._signal.choices else ()
        self._no_reading = {raw for raw, label in named if _NO_READING.search(str(label))}
        self.frame_id = self._message.frame_id
        self.is_extended = self._message.is_extended_frame

    def kmh(self, data: bytes) -> float | None:
        """NaN for a reading that the DBC names as bad; None for a frame without a reading."""
        try:
            values = self._message.decode_simple(data, decode_choices=False, scaling=False)
        except DecodeError:
            return None
        raw = values.get(self._signal.name)
        if not isinstance(raw, int | float):  # a multiplexed frame that holds other signals
            return None
        if raw in self._no_reading:
            return math.nan
        return (raw * self._signal.scale + self._signal.offset) * self._to_kmh


def _read(path: Path) -> str:
    try:
        text = read_text(path, MAX_DBC_BYTES)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Correct dbc in [can.speed].") from None
    if text is None:
        raise ConfigError(f"{path} is over {MAX_DBC_BYTES >> 20} MiB. Keep just the speed message.")
    return text


def _find_signal(text: str, settings: SpeedSettings) -> tuple[re.Match[str], str]:
    """The definition of the message that holds the signal, and the signal's exact name."""
    messages = {
        f"{message[2]}.{signal}": message
        for message in _MESSAGE.finditer(text)
        for signal in _SIGNAL.findall(message[0])
    }
    if not messages:
        raise ConfigError(f"{settings.dbc} is no DBC with signals. Correct dbc in [can.speed].")
    wanted = settings.signal.strip()
    found = [name for name in messages if f".{name}".endswith(f".{wanted}")] or [
        name for name in messages if f".{name}".lower().endswith(f".{wanted}".lower())
    ]
    if len(found) == 1:
        return messages[found[0]], found[0].partition(".")[2]
    likely = found or [name for name in messages if re.search("spe?e?d", name, re.IGNORECASE)]
    examples = ", ".join(difflib.get_close_matches(wanted, likely or messages, n=5, cutoff=0))
    raise ConfigError(
        f"{settings.dbc} has {'more than one' if found else 'no'} signal {wanted}. "
        f"Set signal in [can.speed] to one that it has ({examples})."
    )


def _parse_one_message(text: str, definition: re.Match[str], path: Path) -> Message:
    """Parsing a whole vehicle's DBC would take more memory than the service has."""
    about_it = rf"^[ \t]*(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_)[ \t]+{definition[1]}\s[^;]*;"
    parts = ['VERSION ""', definition[0], *re.findall(about_it, text, re.MULTILINE), ""]
    database = Database(strict=False)  # vehicles' files often have overlapping signals
    try:
        database.add_dbc_string("\n".join(parts))
        return database.messages[0]
    except Exception as error:  # the parser has no one type of error
        reason = re.sub(r" at line \d+, column \d+", "", str(error))[:200]  # not the file's lines
        raise ConfigError(f"{path}: cannot read {definition[2]} ({reason}). Mend it.") from None
