"""One driver for every transport. It trusts no single transfer."""

import time
from dataclasses import dataclass, replace
from typing import Any

from fallcore_golden import misfit, protocol
from fallcore_golden.config import Config
from fallcore_golden.controller import CHUNK_WORDS, Controller
from fallcore_golden.crc import record_crc
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE
from fallcore_golden.options import TEST_PATIENCE_S
from fallcore_golden.options.gravity import decode_axes
from fallcore_golden.options.lock import LONG_PRESS_S, OPEN_S, allowed_when_locked
from fallcore_golden.presets import PRESETS
from fallcore_golden.profile import Profile
from fallcore_golden.registers import (
    CHIP_ID,
    MAP_VERSION,
    Flag,
    Option,
    Register,
    Space,
    Status,
    Worn,
)

from .transport import DeviceError, Transport
from .wearing import Wearing

ATTEMPTS = 5
READS = 24
COMMIT_TIMEOUT_S = 10
SHIFT_GUARD = 1
"""Written to STATUS, which ignores it, so that a shifted write to FLAGS fails its check."""
TIME_SLACK = 255
"""Samples that may pass between two reads that still count as agreeing."""
GRAVITY_SLACK = ONE // 4
"""Counts by which gravity may move between two reads that still count as agreeing."""
HOW_TO_UNLOCK = f"hold the chip's button for {LONG_PRESS_S} s, which opens it for {OPEN_S} s"


class UnderTest(FallcoreError):
    """The chip is in its test mode."""


class Locked(FallcoreError):
    """The chip's serial bridge is locked, and refuses what was asked. The chip is still there."""


@dataclass(frozen=True)
class Snapshot:
    """The registers from ID on, indexed by `Register`."""

    words: tuple[int, ...]

    def __getitem__(self, register: Register) -> int:
        return self.words[register]

    def _long(self, high: Register) -> int:
        return self.words[high] << 16 | self.words[high + 1]

    @property
    def fingerprint(self) -> int:
        return self._long(Register.FINGERPRINT_HIGH)

    @property
    def profile_id(self) -> int:
        return self._long(Register.PROFILE_ID_HIGH)

    @property
    def time(self) -> int:
        return self._long(Register.TIME_HIGH)

    @property
    def status(self) -> frozenset[Status]:
        return Status.decode(self[Register.STATUS])

    @property
    def flags(self) -> frozenset[Flag]:
        return Flag.decode(self[Register.FLAGS])

    @property
    def waiting(self) -> int:
        """Records that have not been acknowledged."""
        return (self[Register.STORED] - self[Register.OLDEST]) & 0xFFFF

    @property
    def waiting_sequences(self) -> list[int]:
        """Their sequence numbers, oldest first."""
        return [(self[Register.OLDEST] + later) & 0xFFFF for later in range(self.waiting)]

    def runs(self, profile: Profile) -> bool:
        """Whether `profile` is the live one."""
        return Status.ARMED in self.status and self.profile_id == profile.id

    def config(self, *known: Config | None) -> Config | None:
        """The `Config` behind the chip's fingerprint, which is a digest and can only be matched.

        It is found if it is a plain preset's or one of those `known`, at the chip's sample rate.
        """
        rate_hz = self[Register.SAMPLE_RATE]
        tried = [*filter(None, known), *map(Config, PRESETS)]
        at_rate = (replace(config, sample_rate_hz=rate_hz) for config in tried)
        return next((config for config in at_rate if config.fingerprint == self.fingerprint), None)

    def check_fits(self, profile: Profile) -> None:
        """Refuse a profile that the chip would reject."""
        if self.fingerprint == profile.config.fingerprint:
            return
        if found := self.config(profile.config):
            misfit.check_fits(profile.config, found)
        raise FallcoreError(
            f"the profile does not fit: it is for the chip of {profile.config.flags()}, and this "
            f"one was generated with other settings (its fingerprint is {self.fingerprint:08x}). "
            "`fallcore train RECORDINGS -o PROFILE --like DIR/config.json` makes a profile for it, "
            "where DIR is the folder that `generate` wrote"
        )

    def check_not_testing(self) -> None:
        """Refuse a chip whose falls are not real, and which will forget what it is given."""
        if Status.TESTING in self.status:
            raise UnderTest(
                "the chip is being tested by `run --engine device`; if that was killed, the test "
                f"ends by itself within {TEST_PATIENCE_S} s"
            )

    def agrees_with(self, later: "Snapshot") -> bool:
        clock = (Register.TIME_HIGH, Register.TIME_LOW)
        pairs = enumerate(zip(self.words, later.words, strict=True))
        same = all(a == b for address, (a, b) in pairs if address not in clock)
        return same and (later.time - self.time) % (1 << 32) <= TIME_SLACK


class Driver:
    """Call its methods inside `transport.session()`."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        words = min(CHUNK_WORDS, (transport.most_bytes - protocol.HEADER_BYTES) // 2)
        self._plain = Controller(transport.transfer, words)

    def _read(self, first: Register, last: Register) -> tuple[int, ...]:
        words: tuple[int, ...] = ()
        for address in range(first, last + 1, self._plain.chunk_words):
            count = min(self._plain.chunk_words, last + 1 - address)
            request = protocol.read(Space.REGISTERS, address, count)
            words += protocol.words(self.transport.transfer(request))
        return words

    def glance(self) -> tuple[int, ...]:
        """STATUS and FLAGS, unchecked: enough to tell whether to take a snapshot."""
        return self._read(Register.STATUS, Register.FLAGS)

    def snapshot(self) -> Snapshot:
        """Read the registers until two reads in a row agree, for the wire has no check."""
        earlier = Snapshot(self._read(Register.ID, Register.CANCELLED))
        for _ in range(READS):
            later = Snapshot(self._read(Register.ID, Register.CANCELLED))
            if earlier.agrees_with(later) and later[Register.ID] == CHIP_ID:
                if (version := later[Register.VERSION]) != MAP_VERSION:
                    raise DeviceError(f"the chip's register map is version {version}: unknown")
                return earlier
            earlier = later
        cause = "no two reads agree"
        if earlier[Register.ID] != CHIP_ID:
            cause = f"no chip answers (its ID reads {earlier[Register.ID]:#06x})"
        raise DeviceError(f"{cause}: check the power, the wires and --spi-hz")

    def read(self, register: Register, slack: int = 0) -> int:
        """One register, once two reads in a row differ by no more than `slack`, modulo 2¹⁶."""
        (earlier,) = self._read(register, register)
        for _ in range(READS):
            (word,) = self._read(register, register)
            if (word - earlier + slack) & 0xFFFF <= 2 * slack:
                return word
            earlier = word
        raise DeviceError("no two reads agree: check the power, the wires and --spi-hz")

    def options(self) -> frozenset[Option]:
        """What was added to the core. No snapshot holds it, for that would delay every alert."""
        return Option.decode(self.read(Register.OPTIONS))

    def locked(self, now: Snapshot) -> bool:
        """Whether a lock stands between this host and the chip. SPI is never locked."""
        return self.transport.over_bridge and Status.LOCKED in now.status

    def check_unlocked(self, now: Snapshot, action: str) -> None:
        """Raise `Locked` if so. `action` is what the lock would refuse, as in `run a test`."""
        if self.locked(now):
            raise Locked(f"the serial bridge is locked, so it cannot {action}: {HOW_TO_UNLOCK}")

    def wearing(self) -> Wearing | None:
        """How the sensor is worn, or None if the chip was generated without `--gravity`."""
        if not (axes := self.read(Register.AXES)):
            return None
        verdict = next(iter(Worn.decode(self.read(Register.WORN))), None)
        words = (self.read(Register(Register.GRAVITY_X + n), GRAVITY_SLACK) for n in range(3))
        gravity_g = tuple(int.from_bytes(word.to_bytes(2), signed=True) / ONE for word in words)
        return Wearing(gravity_g, decode_axes(axes), verdict)

    def lock_and_wearing(self, now: Snapshot) -> dict[str, Any]:
        """What `status` says of the lock and of gravity. Without the option, a value is None."""
        has_lock, wearing = Option.BRIDGE_LOCK in self.options(), self.wearing()
        verdict = wearing.verdict if wearing else None
        return {
            "bridge_locked": Status.LOCKED in now.status if has_lock else None,
            "refused_writes": self.read(Register.REFUSED) if has_lock else None,
            "gravity_g": list(wearing.gravity_g) if wearing else None,
            "pointing_up": wearing and wearing.up,
            "axes": wearing and wearing.axes,
            "upright_axes": wearing and wearing.upright_axes,
            "worn_wrongly": None if verdict is None else verdict is Worn.WRONGLY,
        }

    def write(self, register: Register, value: int) -> None:
        """Write a register. Nothing is read back, but a locked bridge's refusal is raised."""
        if not self.transport.over_bridge or allowed_when_locked(Space.REGISTERS, register, value):
            self._plain.write(register, value)
            return
        self.check_unlocked(self.snapshot(), f"write {register.name}")
        self._plain.write(register, value)
        self.check_unlocked(self.snapshot(), f"write {register.name}")  # the minute may have ended

    def clear(self, *flags: Flag) -> None:
        """Clear these flags and no other, even if SCK has a stray pulse. See `SHIFT_GUARD`."""
        left = sum(flag.mask for flag in flags)
        for _ in range(ATTEMPTS):
            if left & Flag.RESET.mask:
                self._plain.write(Register.FLAGS, Flag.RESET.mask)
            if others := left & ~Flag.RESET.mask:
                self._plain.write(Register.STATUS, SHIFT_GUARD, others)
            (word,) = self._read(Register.FLAGS, Register.FLAGS)
            left &= word
            if not left or not word & Flag.SPI_ERROR.mask:  # or else it has been raised anew
                return

    def load(self, profile: Profile) -> int:
        """Check the fingerprint, upload and verify. Returns the number of uploads that it took.

        Raises `Locked` if the bridge is locked, or locks half-way. The chip then keeps what it had.
        """
        now = self.snapshot()
        now.check_fits(profile)
        self.check_unlocked(now, "change the profile")
        for attempt in range(1, ATTEMPTS + 1):
            self.clear(Flag.PROFILE_LIVE, Flag.UPLOAD_REJECTED)
            self._plain.upload(profile.image())
            deadline = time.monotonic() + COMMIT_TIMEOUT_S
            while Status.COMMITTING in (now := self.snapshot()).status:
                if time.monotonic() > deadline:
                    raise DeviceError("the chip never finished checking the upload")
            # The id alone would not show that a damaged copy of the same profile was replaced.
            if now.runs(profile) and Flag.PROFILE_LIVE in now.flags:
                self.clear(Flag.PROFILE_UPSET)
                return attempt
            self.check_unlocked(now, "change the profile")
        raise DeviceError(
            f"the chip rejected {ATTEMPTS} uploads and keeps what it had: check the wires and "
            "--spi-hz"
        )

    def oldest_record(self, now: Snapshot) -> bytes:
        """The oldest record's bytes. They fail their CRC only if the chip itself holds them so."""
        earlier = None
        for _ in range(READS):
            data = self._plain.read_record(now[Register.OLDEST], now[Register.RECORD_WORDS])
            if not record_crc(data) or (data == earlier and len(set(data)) > 1):
                return data
            earlier = data
        raise DeviceError("the record could not be read intact, and stays on the chip")

    def acknowledge(self, sequence: int) -> None:
        """Release the oldest record. Repeating this does no harm."""
        for _ in range(ATTEMPTS):
            self._plain.write(Register.OLDEST, sequence)
            now = self.snapshot()
            if now[Register.OLDEST] != sequence or not now.waiting:
                return
        raise DeviceError(f"the chip does not release record {sequence}")
