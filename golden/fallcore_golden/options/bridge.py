"""The serial bridge: its frames, and the host's end of the link.

A frame is 16-bit words, high byte first:

    header    a tag in bits 15 to 6, and in bits 5 to 0 how many words to read or write
    command   as on SPI: write in bit 15, the space in bits 14 and 13, then the first address
    data      in a request to write, and in the reply to a read
    CRC       CRC-16/IBM-3740 of the words before it

It travels in SLIP (RFC 1055): `END` stands on both sides, and never inside. The chip answers a good
request with the same header and command, and a damaged one not at all. It writes nothing until the
CRC has passed. A write with the same tag as the last good request is a repeat, whose reply was
lost: the chip answers it again, and does not write again.
"""

import struct
from collections.abc import Callable

from numpy.typing import ArrayLike

from .. import protocol
from ..crc import record_crc
from ..errors import FallcoreError
from ..formats import as_samples
from ..registers import ADDRESS_BITS, WRITE, Register, Space

DEFAULT_BAUD = 115200
END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = 0xC0, 0xDB, 0xDC, 0xDD
COUNT_BITS, TAG_BITS = 6, 10
MOST_WORDS = (1 << COUNT_BITS) - 1
"""Of data in one frame: 21 samples."""
LONGEST_FRAME = 2 + 4 * (MOST_WORDS + 3)
"""In bytes, if every one is escaped."""
ATTEMPTS = 10

_ESCAPES = {
    bytes([ESCAPE]): bytes([ESCAPE, ESCAPED_ESCAPE]),
    bytes([END]): bytes([ESCAPE, ESCAPED_END]),
}


class LinkError(FallcoreError):
    """No good reply came to any attempt at a request."""


def encode(body: bytes) -> bytes:
    """The bytes on the wire for a frame's header, command and data."""
    data = body + record_crc(body).to_bytes(2, "big")
    for plain, escaped in _ESCAPES.items():
        data = data.replace(plain, escaped)
    return bytes([END, *data, END])


def decode(frame: bytes) -> bytes | None:
    """The header, command and data of what came between two `END`s, or None if it is damaged."""
    for plain, escaped in reversed(_ESCAPES.items()):
        frame = frame.replace(escaped, plain)
    return None if len(frame) < 6 or record_crc(frame) else frame[:-2]


class Link:
    """The host's end. It sends one request at a time, and repeats it until a good reply comes.

    `send` writes bytes to the port. `receive` returns some that have arrived, or none if none come
    in the time that a request and its reply can take. `repeats` counts the requests sent again.
    """

    def __init__(self, send: Callable[[bytes], object], receive: Callable[[], bytes]) -> None:
        self._send, self._receive = send, receive
        self._tag, self._in_step = 0, False
        self.repeats = 0

    def forget(self) -> None:
        """Call this when another program may have used the port: the chip's last tag is unknown."""
        self._in_step = False

    def transfer(self, data: bytes) -> bytes:
        """Do what the SPI transfer `data`, made by `protocol`, would. Returns what SPI would."""
        command, payload = int.from_bytes(data[:2], "big"), data[protocol.HEADER_BYTES :]
        if command & WRITE and (command & ~WRITE) >> ADDRESS_BITS == Space.REGISTERS:
            # The CRC does the work of each value's complement.
            payload = b"".join(payload[n + 2 : n + 4] for n in range(0, len(payload), 4))
        chunks = _chunks(payload)
        read = [self._request(command + n * MOST_WORDS, chunk) for n, chunk in enumerate(chunks)]
        return b"".join(read).rjust(len(data), b"\0")

    def play(self, samples: ArrayLike) -> None:
        """Write samples to the SAMPLE registers, many to a frame.

        In the bridge, SAMPLE_X follows SAMPLE_Z. It waits while the input queue is full, so no
        pace sets OVERRUN.
        """
        for chunk in _chunks(as_samples(samples).astype(">i2").tobytes()):
            self._request(WRITE | Register.SAMPLE_X, chunk)

    def _request(self, command: int, chunk: bytes) -> bytes:
        """Write `chunk`, or read as many bytes as it has."""
        writing = bool(command & WRITE)
        if writing and not self._in_step:
            self._request(Register.ID, bytes(2))  # so that no write can pass for a repeat
        self._tag, self._in_step = (self._tag + 1) % (1 << TAG_BITS), False
        head = struct.pack(">HH", self._tag << COUNT_BITS | len(chunk) // 2, command)
        for attempt in range(ATTEMPTS):
            self.repeats += attempt > 0
            self._send(encode(head + chunk if writing else head))
            if (data := self._reply(head, 0 if writing else len(chunk))) is not None:
                self._in_step = True
                return data
        raise LinkError(
            f"no good reply to {ATTEMPTS} requests: check the port, the baud rate, and that the "
            "chip was generated with --bridge"
        )

    def _reply(self, head: bytes, size: int) -> bytes | None:
        """The data of the reply that starts with `head`. A late reply to another is passed over."""
        heard = b""
        while len(heard) < 4 * LONGEST_FRAME and (more := self._receive()):
            heard += more
            for body in map(decode, heard.split(bytes([END]))[:-1]):
                if body and body.startswith(head) and len(body) == len(head) + size:
                    return body[len(head) :]
        return None


def _chunks(data: bytes) -> list[bytes]:
    return [data[n : n + 2 * MOST_WORDS] for n in range(0, len(data), 2 * MOST_WORDS)]
