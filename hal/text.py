"""Text from outside: read up to a size, decoded as editors save it, and made safe to print."""

import codecs
import unicodedata
from pathlib import Path

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_ENCODING_BY_MARK = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def detect_encoding(head: bytes) -> str:
    """The codec of a text that starts with these bytes; it may be cut inside a character."""
    for mark, encoding in _ENCODING_BY_MARK:
        if head.startswith(mark):
            return encoding
    # Mostly ASCII in UTF-16 with no mark: every other byte is zero.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode_text(raw: bytes) -> str:
    """With a line feed at the end of each line, whatever the editor put there."""
    text = raw.decode(detect_encoding(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, max_bytes: int) -> str | None:
    """The file, decoded; None if it is longer. Raises OSError."""
    with path.open("rb") as file:
        raw = file.read(max_bytes + 1)  # a pipe or a device has no size to ask for
    return decode_text(raw) if len(raw) <= max_bytes else None


def odd_space(text: str) -> str | None:
    """The name of the first character that looks like a space or like nothing, and is neither."""
    for character in text:
        if character != " " and unicodedata.category(character) in ("Zs", "Zl", "Zp", "Cf"):
            name = unicodedata.name(character, "hidden character")
            return f"{name.lower()} (U+{ord(character):04X})"
    return None


def printable(text: str) -> str:
    """Text from a file or a device, without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)
