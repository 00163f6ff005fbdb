"""The bytes of an SPI transfer. Words are 16 bits, most significant bit first."""

import struct

from .errors import FallcoreError
from .registers import ADDRESS_BITS, WRITE, Register, Space

HEADER_BYTES = 4


def _header(space: Space, address: int, write: bool) -> bytes:
    if not 0 <= address < 1 << ADDRESS_BITS:
        raise FallcoreError(f"an address must be from 0 to {(1 << ADDRESS_BITS) - 1}: {address}")
    command = write * WRITE | space << ADDRESS_BITS | address
    return struct.pack(">HH", command, command ^ 0xFFFF)


def read(space: Space, address: int, words: int) -> bytes:
    """What to send to read `words` words. They follow the reply's first `HEADER_BYTES`."""
    return _header(space, address, False) + bytes(2 * words)


def write_registers(first: Register, *values: int) -> bytes:
    """What to send to write consecutive registers. A value may be signed or unsigned."""
    for value in values:
        if not -0x8000 <= value <= 0xFFFF:
            raise FallcoreError(f"a register holds 16 bits: {value} does not fit")
    pairs = (struct.pack(">HH", ~value & 0xFFFF, value & 0xFFFF) for value in map(int, values))
    return _header(Space.REGISTERS, first, True) + b"".join(pairs)


def write_profile(address: int, chunk: bytes) -> bytes:
    """What to send to write a chunk of the profile image at a word address."""
    return _header(Space.PROFILE, address, True) + chunk


def words(reply: bytes) -> tuple[int, ...]:
    """The words in the reply to a `read`."""
    return struct.unpack(f">{(len(reply) - HEADER_BYTES) // 2}H", reply[HEADER_BYTES:])
