"""The two checksums. Both take each word's most significant bit first, as SPI sends it."""

import binascii
import zlib

RECORD_POLYNOMIAL, RECORD_INITIAL = 0x1021, 0xFFFF
PROFILE_POLYNOMIAL = 0x04C11DB7

_MIRRORED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _mirror32(value: int) -> int:
    return int(f"{value:032b}"[::-1], 2)


def record_crc(data: bytes) -> int:
    """CRC-16/IBM-3740 (often called CCITT-FALSE)."""
    return binascii.crc_hqx(data, RECORD_INITIAL)


def profile_crc(data: bytes, initial: int) -> int:
    """CRC-32/MPEG-2 from a given initial value. zlib computes its mirror image."""
    mirrored = zlib.crc32(data.translate(_MIRRORED_BYTES), _mirror32(initial) ^ 0xFFFFFFFF)
    return _mirror32(mirrored ^ 0xFFFFFFFF)
