"""The serial link: 8N1, with one frame of eight bytes for each sample.

x, y and z as little-endian words, then their CRC-8, make 56 bits. Each byte carries the next seven
in its bits 1 to 7. Bit 0 is set in a frame's first byte alone, so no data can pass for a start.
"""

import math

from numpy.typing import ArrayLike

from ..config import Config
from ..errors import FallcoreError
from ..formats import as_samples

FRAME_BYTES = 8
CARRIED_BITS = 7
DEFAULT_BAUD = 115200
USUAL_BAUDS = (9600, 19200, 38400, 57600, 115200)
LEAST_DIVISOR = 8
BAUD_TOLERANCE = 0.02


def checksum(data: bytes) -> int:
    """CRC-8/ROHC."""
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xE0 * (crc & 1)
    return crc


def encode(samples: ArrayLike) -> bytes:
    """The frames for rows of x, y and z in counts."""
    frames = bytearray()
    for row in as_samples(samples).astype("<i2"):
        data = row.tobytes()
        bits = int.from_bytes(data + bytes([checksum(data)]), "little")
        frames.extend((bits >> CARRIED_BITS * n & 0x7F) << 1 | (n == 0) for n in range(FRAME_BYTES))
    return bytes(frames)


def check_baud(config: Config, baud: int) -> None:
    """Refuse a rate that does not carry the stream with a byte's pause after each frame.

    The pause is what lets a receiver that joins in mid-byte find the start bits.
    """
    least = 10 * (FRAME_BYTES + 1) * config.sample_rate_hz
    if baud < least:
        usual = next(rate for rate in USUAL_BAUDS if rate >= least)
        raise FallcoreError(
            f"{baud} baud is too slow for {config.sample_rate_hz} samples a second, which need "
            f"{least}: set the sender and --baud to {usual} or more"
        )


def divisor(baud: int, clock_hz: int, option: str = "--baud") -> int:
    """Cycles in one bit. A baud rate that the clock cannot make is refused, naming `option`."""
    if baud < 1:
        raise FallcoreError(f"{option} needs a baud rate such as {DEFAULT_BAUD}, not {baud}")
    cycles = round(clock_hz / baud)
    if cycles < LEAST_DIVISOR or not math.isclose(cycles * baud, clock_hz, rel_tol=BAUD_TOLERANCE):
        raise FallcoreError(
            f"a clock of {clock_hz} Hz cannot make {baud} baud within {BAUD_TOLERANCE:.0%} at "
            f"{LEAST_DIVISOR} or more cycles a bit: lower {option}, or use a clock such as "
            f"{max(cycles, LEAST_DIVISOR) * baud} Hz"
        )
    return cycles
