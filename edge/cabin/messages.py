"""Spoken messages: their words, their length, and the tones that stand in for them."""

import math
import re

from hal.montage import electrode
from hal.outputs.base import Note, Tone
from hal.outputs.phrases import Phrases

# Short and in the middle of the scale, like none of the warnings.
GOOD_NEWS = (Note(784, 0.08), Note(0, 0.04), Note(1047, 0.16))
BAD_NEWS = (Note(440, 0.15), Note(0, 0.1), Note(440, 0.15))
ADVICE = (Note(698, 0.12), Note(523, 0.12), Note(698, 0.3))

_GAIN = 0.7  # of the alarm's peak; speech is far quieter than a tone of the same peak
_TONE_GAIN = 0.4
_START_S = 2.5  # for the synthesiser to start on a slow computer, or another tone to end
_BYTES_A_SECOND = 12.0  # of UTF-8, which also suits scripts with a syllable to a character

_PLACE_BY_ROW = {"Fp": "forehead", "AF": "forehead", "F": "above_forehead"}
_PLACE_BY_ROW |= dict.fromkeys(("P", "PO", "O", "I"), "back_of_head")
_PLACE_AT_RIM = {"F": "temple", "FT": "temple", "T": "above_ear", "TP": "behind_ear"}
_RIM_COLUMN = 7


def message(words: str, notes: tuple[Note, ...]) -> Tone:
    """It plays once. With no words, or where nothing can speak, the notes play."""
    gain = _GAIN if words else _TONE_GAIN
    return Tone(f"message {notes}", notes, math.inf, gain, gain, words=words)


def length_s(words: str) -> float:
    """How long a message needs, at most."""
    return _START_S + len(words.encode()) / _BYTES_A_SECOND


def place_of(channel: str, phrases: Phrases) -> str:
    """Where the wearer finds an electrode, such as "behind your left ear"."""
    site = re.match(r"(\D+?)(z|\d+)", electrode(channel) or "")
    if site is None:
        return phrases.fill("elsewhere", name=channel)
    row, column = site[1], 0 if site[2] == "z" else int(site[2])
    side = phrases.middle if not column else phrases.left if column % 2 else phrases.right
    at_rim = _PLACE_AT_RIM.get(row) if column >= _RIM_COLUMN else None
    return phrases.fill(at_rim or _PLACE_BY_ROW.get(row, "top_of_head"), side=side)
