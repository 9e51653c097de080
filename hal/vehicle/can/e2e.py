"""AUTOSAR end-to-end protection, Profile 1, with both bytes of the data id in the CRC."""

COUNTER_VALUES = 15  # 0 to 14
_POLYNOMIAL = 0x1D


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ _POLYNOMIAL if crc & 0x80 else crc << 1) & 0xFF
    return crc


_TABLE = bytes(map(_crc_of_byte, range(256)))


def crc8(data: bytes) -> int:
    """It starts at 0 and has no final XOR, unlike SAE J1850 with the same polynomial."""
    crc = 0
    for byte in data:
        crc = _TABLE[crc ^ byte]
    return crc


def protect(body: bytes, data_id: int) -> bytes:
    """The frame: the CRC, then the body, whose first low nibble is the counter."""
    return bytes([crc8(data_id.to_bytes(2, "little") + body)]) + body


def is_intact(frame: bytes, data_id: int) -> bool:
    return frame == protect(frame[1:], data_id)
