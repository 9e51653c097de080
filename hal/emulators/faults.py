"""Faults that an emulator can play."""

import math
import re
from dataclasses import dataclass

from hal.errors import ConfigError

DEFAULT_SECONDS = {
    "drop": 0.2,  # packets are lost while the device's counter runs on
    "garbage": 0.1,  # random bytes come between the packets
    "stall": 3.0,  # the link stays up but silent, and the stream must then be started again
    "unplug": 3.0,  # the port, the radio or the service vanishes
}
_FORM = re.compile(r"([a-z]+)\s*(?:@\s*([^:\s]+?)s?)?(?:\s*[:\s]\s*(\S+?)s?)?")


@dataclass(frozen=True)
class InjectedFault:
    """A fault to play: its kind, when it starts and how long it lasts."""

    kind: str
    at_s: float  # of signal
    seconds: float

    @classmethod
    def parse(cls, text: str) -> "InjectedFault":
        """From KIND[@AT][:SECONDS]; with no AT, it is due at once."""
        match = _FORM.fullmatch(text.strip().lower())
        try:
            if match and match[1] in DEFAULT_SECONDS:
                at_s, seconds = float(match[2] or 0), float(match[3] or DEFAULT_SECONDS[match[1]])
                if 0 <= at_s < math.inf and 0 < seconds < math.inf:
                    return cls(match[1], at_s, seconds)
        except ValueError:
            pass
        raise ConfigError(
            f"{text.strip()!r} is not a fault. Write KIND@AT or KIND@AT:SECONDS, such as "
            f"drop@30:0.5, where KIND is one of {', '.join(DEFAULT_SECONDS)}."
        )
