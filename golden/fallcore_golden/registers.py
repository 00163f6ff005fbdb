"""The address map: the one declaration behind the decoder, drivers, header and manual."""

import enum
from typing import Self

CHIP_ID = 0xFA11
MAP_VERSION = 1
ADDRESS_BITS = 13
WRITE = 1 << 15
SPI_CLOCK_RATIO = 4
"""SCK runs at most at the chip's clock divided by this."""
BUS_STRIDE = 4
"""On a standard bus, the bytes from one word to the next."""
BUS_IN_RESET = 0x18000
"""On a standard bus, the offset of a word that reads 1 while the core is in reset, and 0 otherwise.
Every other access ends in an error at that time, so a processor waits by reading this one."""


class _Described(enum.IntEnum):
    description: str

    def __new__(cls, value: int, description: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_ = value
        member.description = description
        return member


class Bits(_Described):
    """Members are bit positions in one register."""

    @property
    def mask(self) -> int:
        return 1 << self.value

    @classmethod
    def decode(cls, word: int) -> frozenset[Self]:
        """The members that are set in `word`."""
        return frozenset(member for member in cls if word & member.mask)


class Space(_Described):
    """Bits 14 and 13 of a command word."""

    REGISTERS = 0, "Registers. Over SPI a write is the value's complement, then the value."
    PROFILE = 1, "The spare profile bank; write only. Writing the last word asks for the commit."
    STORE = 2, "Event records, each at (sequence · RECORD_WORDS) mod 2048; read only."


def bus_address(space: Space, address: int = 0) -> int:
    """A word's offset in bytes on a standard bus."""
    return (space << ADDRESS_BITS | address) * BUS_STRIDE


class Status(Bits):
    """The STATUS register: how things stand now."""

    ARMED = 0, "A profile is live. Without one the chip raises no alarm. The pin is low in a test."
    FALL_RISK = 1, "The `fall_risk` pin."
    FALL = 2, "The `fall` pin."
    ALARM = 3, "The `alarm` pin."
    UPLOADING = 4, "Profile words have been written and have not gone live."
    COMMITTING = 5, "An upload is being checked, or waits for the gap between two samples."
    SENSOR_FAULT = 6, "The sensor is silent, stuck or unplugged."
    RECORD_READY = 7, "A record waits for its acknowledgement."
    STORE_FULL = 8, "The next fall would get no record."
    UPRIGHT = 9, "With the option UPRIGHT: the wearer has got up since the last fall."
    BOOTING = 10, "The chip is loading its own profile, or waits to see if a host's goes live."
    BOOT_FAILED = 11, "The flash is blank or damaged, or its profile is for another chip."
    TESTING = 12, "The samples are a host's, and no fall or record is real."
    SENSOR_ABSENT = 13, "The sensor does not answer: check the wires."
    SENSOR_WRONG = 14, "What answers is not the sensor that the chip was generated for."
    LOCKED = (
        15,
        "The serial bridge may only read and acknowledge, until a long press of the button.",
    )


CORE_STATUS = tuple(bit for bit in Status if bit <= Status.STORE_FULL)
"""The bits that every chip has. The rest come with an `Option`, and otherwise read as zero."""


class Flag(Bits):
    """The FLAGS and IRQ_MASK registers: what has happened since the bit was last cleared."""

    RESET = 0, "The chip was reset, and lost its profile and records."
    RISK = 1, "Fall Risk rose."
    FALL = 2, "A fall was counted."
    CANCELLED = 3, "The patient's button stopped the alarm."
    STORE_OVERFLOW = 4, "A fall found the store full."
    PROFILE_LIVE = 5, "An upload went live."
    UPLOAD_REJECTED = 6, "An upload failed its CRC, or was made for another chip."
    PROFILE_UPSET = 7, "The live profile no longer matches its CRC. Load it again."
    SPI_ERROR = 8, "A transfer was cut short or failed its check, and the rest was ignored."
    SENSOR_FAULT = 9, "The sensor was at fault."
    OVERRUN = 10, "A sample found the input queue full: a missed deadline."
    SAMPLE_SATURATED = 11, "A filtered sample was at full scale."
    FEATURE_SATURATED = 12, "A feature, or a value on the way to one, met its limit."
    RATIO_SATURATED = 13, "A quotient met its limit. COV does so whenever the mean is near zero."
    SCALE_SATURATED = 14, "A scaled feature was clipped to the SVM's range."


class Control(Bits):
    """The CONTROL register."""

    SILENCE = 0, "Stop the alarm, without marking the fall as cancelled."


class Option(Bits):
    """The OPTIONS register: what was added to the core when it was generated."""

    BUILT_IN_PROFILE = 0, "It arms itself from ROM. Gives BOOTING."
    FLASH_BOOT = 1, "It arms itself from SPI flash. Gives BOOTING and BOOT_FAILED."
    BRIDGE = 2, "The registers can be reached over a serial link."
    UPRIGHT = 3, "Gives the status bit UPRIGHT."
    TEST_MODE = 4, "Gives TEST and TESTING."
    SENSOR_CHECK = 5, "It reads a sensor itself. Gives SENSOR_ABSENT, SENSOR_WRONG and SENSOR_ID."
    BUS = 6, "A standard bus stands in place of SPI."
    BACK_PRESSURE = 7, "A sample waits on its port for room in the queue, and sets no OVERRUN."
    BRIDGE_LOCK = 8, "The serial bridge has a lock. Gives LOCKED and REFUSED."
    GRAVITY = 9, "Gives GRAVITY_X, GRAVITY_Y, GRAVITY_Z, WORN and AXES."
    MEMORY_TEST = 10, "Gives MEMORY_TEST and MEMORY_FAULTS."


class HostTest(Bits):
    """The TEST register."""

    START = 0, "Reset, and take samples from the host. Refused while a real fall is on the chip."
    END = 1, "If a test is on: reset, and go back to the sensor."


class MemoryTest(Bits):
    """The MEMORY_TEST register. A test destroys the profile and all counts, as a reset does."""

    START = 0, "Write 1 to start. Refused while a fall is on the chip. It reads as zero."
    RUNNING = 1, "The test is under way. The core is held in reset, and guards nobody."
    PASSED = 2, "The test that was last asked for has ended, and found no fault."
    FAILED = 3, "It has ended, and MEMORY_FAULTS says which memories are faulty."


class Worn(Bits):
    """The WORN register. Neither bit is set until the wearer has walked for long enough to tell."""

    RIGHTLY = 0, "The wearer last walked for long with gravity along y."
    WRONGLY = 1, "The wearer last walked for long with gravity off y, so falls would be missed."


DEFAULT_IRQ_MASK = sum(
    flag.mask
    for flag in (
        Flag.RESET,
        Flag.FALL,
        Flag.CANCELLED,
        Flag.STORE_OVERFLOW,
        Flag.UPLOAD_REJECTED,
        Flag.PROFILE_UPSET,
        Flag.SENSOR_FAULT,
        Flag.OVERRUN,
    )
)


class Register(enum.IntEnum):
    """Members are word addresses. Counters wrap. What cannot be read reads as zero."""

    access: str
    description: str

    def __new__(cls, address: int, access: str = "", description: str = "") -> Self:
        member = int.__new__(cls, address)
        member._value_ = address
        member.access = access
        member.description = description
        return member

    ID = 0, "r", f"Always 0x{CHIP_ID:04X}."
    VERSION = 1, "r", f"The version of this map: {MAP_VERSION}."
    FINGERPRINT_HIGH = 2, "r", "The fingerprint of the chip's Config, bits 31 to 16."
    FINGERPRINT_LOW = 3, "r", "The fingerprint, bits 15 to 0."
    SAMPLE_RATE = 4, "r", "Samples a second."
    RECORD_WORDS = 5, "r", "Length of an event record."
    STATUS = 6, "r", "The status bits."
    FLAGS = 7, "rw", "The flags. Writing 1 clears a flag."
    IRQ_MASK = 8, "rw", "The flags that raise `irq`. With FALL, a waiting record raises it too."
    PROFILE_ID_HIGH = 9, "r", "The live profile's CRC, bits 31 to 16."
    PROFILE_ID_LOW = 10, "r", "The live profile's CRC, bits 15 to 0."
    THRESHOLD = 11, "r", "The live profile's SVS threshold."
    TIME_HIGH = 12, "r", "Samples processed since reset, bits 31 to 16."
    TIME_LOW = 13, "r", "Samples processed since reset, bits 15 to 0."
    RISKS = 14, "r", "Times that Fall Risk rose."
    FALLS = 15, "r", "Falls, with or without a record."
    STORED = 16, "r", "Records stored: the sequence number of the next."
    OLDEST = 17, "rw", "The oldest waiting record's sequence number. Write it back to release it."
    CANCELLED = 18, "r", "FALLS as it stood when the button last stopped the alarm."
    CONTROL = 19, "w", "The control bits."
    SAMPLE_X = 20, "w", "x of a sample, in a test or with the `spi` front end."
    SAMPLE_Y = 21, "w", "y of that sample."
    SAMPLE_Z = 22, "w", "z of that sample. This write delivers it."
    OPTIONS = 23, "r", "The option bits. Zero on a bare core."
    SENSOR_ID = 24, "r", "What the sensor last answered when asked who it is."
    TEST = 25, "w", "The test bits. Any write, like any sample, keeps a test on for 30 s more."
    REFUSED = 26, "r", "Words that the serial bridge did not write, because it was locked."
    GRAVITY_X = 27, "r", "x of gravity over the last few seconds: signed, 4096 counts per g."
    GRAVITY_Y = 28, "r", "y of gravity. It is 4096 on a standing wearer."
    GRAVITY_Z = 29, "r", "z of gravity."
    WORN = 30, "r", "The bits that say how the sensor is worn."
    AXES = 31, "r", "`--axes` in three hex digits: 1, 2, 3 for x, y, z, plus 8 if it is reversed."
    MEMORY_TEST = 32, "rw", "The bits that start the memory test and give its result."
    MEMORY_FAULTS = 33, "r", "A bit for each memory in which the last test found a fault."


BIT_FIELDS: dict[Register, type[Bits]] = {
    Register.STATUS: Status,
    Register.FLAGS: Flag,
    Register.CONTROL: Control,
    Register.OPTIONS: Option,
    Register.TEST: HostTest,
    Register.WORN: Worn,
    Register.MEMORY_TEST: MemoryTest,
}

RESET_VALUES: dict[Register, int | None] = {
    **dict.fromkeys(Register, 0),
    Register.ID: CHIP_ID,
    Register.VERSION: MAP_VERSION,
    Register.FLAGS: Flag.RESET.mask,
    Register.IRQ_MASK: DEFAULT_IRQ_MASK,
    **dict.fromkeys((Register.FINGERPRINT_HIGH, Register.FINGERPRINT_LOW), None),
    **dict.fromkeys((Register.SAMPLE_RATE, Register.RECORD_WORDS), None),
    **dict.fromkeys((Register.OPTIONS, Register.AXES), None),
}
"""What each register reads after reset. None stands for a value that is fixed at generation."""
