"""Arrays as PNG pictures inside the page, with no drawing library."""

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np

from hal.stream import Doubles

_SHADES = 64  # the eye tells no more apart, and fewer pack smaller
_EIGHT_BIT_PALETTE = (8, 3, 0, 0, 0)


def picture(shares: Doubles, colours: Sequence[str]) -> str:
    """A data address. Values from 0 to 1 run through the `#rrggbb` colours; NaN is transparent."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    places, steps = np.linspace(0, 1, len(colours)), np.linspace(0, 1, _SHADES)
    shades = np.array([np.interp(steps, places, part) for part in stops.T]).T.round()
    indexes = np.nan_to_num(1 + (shares.clip(0, 1) * (_SHADES - 1)).round()).astype(np.uint8)
    height, width = indexes.shape
    chunks = (
        (b"IHDR", struct.pack(">II5B", width, height, *_EIGHT_BIT_PALETTE)),
        (b"PLTE", bytes(3) + shades.astype(np.uint8).tobytes()),
        (b"tRNS", b"\0"),
        (b"IDAT", zlib.compress(np.pad(indexes, ((0, 0), (1, 0))).tobytes(), 9)),  # no row filter
        (b"IEND", b""),
    )
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )
    return "data:image/png;base64," + base64.b64encode(png).decode()


def gradient(colours: Sequence[str]) -> str:
    return f"linear-gradient(90deg,{','.join(colours)})"
