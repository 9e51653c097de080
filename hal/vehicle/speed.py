"""The vehicle's speed, decoded with the user's own DBC."""

import difflib
import math
import re

import cantools
from cantools.database import Database, Message, Signal

from hal.actuators.settings import SpeedSettings
from hal.errors import ConfigError
from hal.text import decode_text

MAX_DBC_BYTES = 4 << 20  # above whole-vehicle databases; parsing takes 100 times the size
_KMH_BY_UNIT = {
    "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "kmph": 1.0, "km/hr": 1.0,
    "mph": 1.609344, "mi/h": 1.609344, "m/s": 3.6, "mps": 3.6,
}  # fmt: skip
_NO_READING = re.compile(r"sna|invalid|error|fault|fail|init|unknown|avail", re.IGNORECASE)


class SpeedDecoder:
    def __init__(self, settings: SpeedSettings) -> None:
        self._message, self._signal = _find_signal(_load(settings), settings)
        unit = settings.unit or (self._signal.unit or "").lower().replace(" ", "")
        if unit not in _KMH_BY_UNIT:
            raise ConfigError(
                f"the DBC gives {settings.signal} the unit '{unit}', which is no known speed. "
                'Set unit in [can.speed] to "km/h", "mph" or "m/s".'
            )
        self._to_kmh = _KMH_BY_UNIT[unit]
        named = self._signal.choices.items() if self._signal.choices else ()
        self._no_reading = {raw for raw, name in named if _NO_READING.search(str(name))}
        self.frame_id = self._message.frame_id
        self.is_extended = self._message.is_extended_frame

    def kmh(self, data: bytes) -> float | None:
        """NaN for a reading that is marked or seen to be bad; None for a frame without one."""
        try:
            values = self._message.decode_simple(data, decode_choices=False, scaling=False)
        except cantools.database.DecodeError:
            return None
        raw = values.get(self._signal.name)
        if not isinstance(raw, int | float):  # a multiplexed frame that holds other signals
            return None
        if raw in self._no_reading:
            return math.nan
        return (raw * self._signal.scale + self._signal.offset) * self._to_kmh


def _load(settings: SpeedSettings) -> Database:
    path = settings.dbc
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_DBC_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Correct dbc in [can.speed].") from None
    cure = "Give [can.speed] a DBC file that holds just the speed message."
    if len(raw) > MAX_DBC_BYTES:
        raise ConfigError(f"{path} is over {MAX_DBC_BYTES >> 20} MiB. {cure}")
    database = Database(strict=False)  # vehicles' files often have overlapping signals
    try:
        database.add_dbc_string("\n".join(decode_text(raw).splitlines()))
    except Exception as error:  # the parser has no one type of error
        raise ConfigError(f"{path} is no readable DBC ({str(error)[:200]}). {cure}") from None
    return database


def _find_signal(database: Database, settings: SpeedSettings) -> tuple[Message, Signal]:
    signals = {
        f"{message.name}.{signal.name}": (message, signal)
        for message in database.messages
        for signal in message.signals
    }
    wanted = settings.signal.strip()
    found = [name for name in signals if f".{name}".endswith(f".{wanted}")] or [
        name for name in signals if f".{name}".lower().endswith(f".{wanted}".lower())
    ]
    if len(found) == 1:
        return signals[found[0]]
    likely = found or [name for name in signals if re.search("spe?e?d", name, re.IGNORECASE)]
    examples = ", ".join(difflib.get_close_matches(wanted, likely or signals, n=5, cutoff=0))
    raise ConfigError(
        f"{settings.dbc} has {'more than one' if found else 'no'} signal {wanted}. "
        f"Set signal in [can.speed] to one that it has ({examples or 'it has none'})."
    )
