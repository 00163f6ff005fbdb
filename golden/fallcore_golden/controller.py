"""Plain reads, writes and uploads over any SPI transfer function, with no retries."""

from collections.abc import Callable

from . import protocol
from .errors import MismatchError
from .formats import STORE_WORDS
from .profile import Profile
from .registers import Flag, Register, Space, Status

CHUNK_WORDS = 256
COMMIT_POLLS = 2000
"""The check takes 16 cycles a word and a poll at least 192, so this is ample at the fastest SCK."""


class Controller:
    """`transfer` sends bytes under one chip select, and returns those received."""

    def __init__(self, transfer: Callable[[bytes], bytes], chunk_words: int = CHUNK_WORDS) -> None:
        self.transfer = transfer
        self.chunk_words = chunk_words

    def read(self, register: Register) -> int:
        return protocol.words(self.transfer(protocol.read(Space.REGISTERS, register, 1)))[0]

    def write(self, register: Register, *values: int) -> None:
        self.transfer(protocol.write_registers(register, *values))

    def status(self) -> frozenset[Status]:
        return Status.decode(self.read(Register.STATUS))

    def take_flags(self) -> frozenset[Flag]:
        """Read the flags, and clear those that were set."""
        word = self.read(Register.FLAGS)
        self.write(Register.FLAGS, word)
        return Flag.decode(word)

    def upload(self, image: bytes) -> None:
        """Write a profile image. Its last word asks for the commit."""
        for address in range(0, len(image) // 2, self.chunk_words):
            chunk = image[2 * address : 2 * (address + self.chunk_words)]
            self.transfer(protocol.write_profile(address, chunk))

    def await_commit(self) -> frozenset[Status]:
        """Poll until the chip has accepted or rejected the upload, and return its status."""
        for _ in range(COMMIT_POLLS):
            if Status.COMMITTING not in (status := self.status()):
                return status
        raise MismatchError("profile: the chip never finished checking the upload")

    def load(self, profile: Profile) -> None:
        """Upload a profile, and insist that it went live."""
        self.upload(profile.image())
        status = self.await_commit()
        live = self.read(Register.PROFILE_ID_HIGH) << 16 | self.read(Register.PROFILE_ID_LOW)
        if Status.ARMED not in status or Status.UPLOADING in status or live != profile.id:
            raise MismatchError(f"profile: {profile.id:08x} was uploaded, and {live:08x} is live")

    def read_record(self, sequence: int, record_words: int) -> bytes:
        """The bytes in the slot of record number `sequence`."""
        start, data = sequence * record_words % STORE_WORDS, b""
        for offset in range(0, record_words, self.chunk_words):
            request = protocol.read(
                Space.STORE, start + offset, min(self.chunk_words, record_words - offset)
            )
            data += self.transfer(request)[protocol.HEADER_BYTES :]
        return data
